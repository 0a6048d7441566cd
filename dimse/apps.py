from django.apps import AppConfig
from django.db.models.signals import post_save


class DimseConfig(AppConfig):
    name = "dimse"
    verbose_name = "DICOM network"

    def ready(self) -> None:
        from dimse import prefetch

        post_save.connect(prefetch.on_order, "orders.Order")
