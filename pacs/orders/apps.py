from django.apps import AppConfig
from django.db.models.signals import post_save


class OrdersConfig(AppConfig):
    name = "pacs.orders"

    def ready(self) -> None:
        from pacs.access.rules import REFERRALS
        from pacs.corrections.patients import patient_changed
        from pacs.orders.demographics import follow_patient
        from pacs.orders.reconciliation import check_new_order, ordered_by

        REFERRALS.append(ordered_by)
        patient_changed.connect(follow_patient)
        post_save.connect(check_new_order, self.get_model("Order"))
