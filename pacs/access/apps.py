from django.apps import AppConfig


class AccessConfig(AppConfig):
    name = "pacs.access"
    verbose_name = "People"
