from django.apps import AppConfig


class JobsConfig(AppConfig):
    name = "pacs.jobs"
    verbose_name = "Background work"
