from django.apps import AppConfig


class AuditConfig(AppConfig):
    name = "pacs.audit"

    def ready(self) -> None:
        from pacs.audit import events

        events.listen()
