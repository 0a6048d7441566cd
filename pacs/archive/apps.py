from django.apps import AppConfig


class ArchiveConfig(AppConfig):
    name = "pacs.archive"
    verbose_name = "Archive"
