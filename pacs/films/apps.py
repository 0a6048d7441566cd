from django.apps import AppConfig


class FilmsConfig(AppConfig):
    name = "pacs.films"
    verbose_name = "Printing"
