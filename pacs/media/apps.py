from django.apps import AppConfig


class MediaConfig(AppConfig):
    name = "pacs.media"
    verbose_name = "Export"
