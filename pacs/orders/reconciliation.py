"""Finds a study's order and reports, and notices when the study and its order disagree about the patient."""

from typing import Any

from django.db.models import Q, QuerySet

from pacs.archive.models import Study
from pacs.corrections import patients, studies
from pacs.orders import demographics
from pacs.orders.models import Order, Report, State


def order_of(study: Study) -> Order | None:
    orders = Order.objects.exclude(state=State.CANCELLED).order_by("id")
    by_uid = orders.filter(study_instance_uid=study.study_instance_uid).first()
    return by_uid or orders.filter(accession_number=study.accession_number).first()


def values_from(order: Order, study: Study) -> dict[str, str | None]:
    """What the study should say. Where the order is silent about the same patient, the study's value stays."""
    said = studies.values_of(order, (*studies.DEMOGRAPHICS, "AccessionNumber", "ReferringPhysicianName"))
    known: dict[str, str | None] = {keyword: value for keyword, value in said.items() if value}
    if study.patient_id == order.patient_id:
        return known
    return studies.OF_THE_OLD_PATIENT | dict.fromkeys(studies.DEMOGRAPHICS, "") | known


def check(study: Study) -> None:
    if order := order_of(study):
        filed, ordered = studies.current_values(study), studies.values_of(order)
        differs = any(patients.agree(filed, ordered, keyword) is False for keyword in studies.DEMOGRAPHICS)
        if differs or not filed["PatientID"]:
            studies.refer_to_a_person(study, values_from(order, study), f"Order {order} names the patient differently")


def check_new_order(sender: Any, instance: Order, created: bool, **options: Any) -> None:
    """In an emergency the images come first."""
    named = Q(study_instance_uid=instance.study_instance_uid) | Q(accession_number=instance.accession_number)
    for study in Study.objects.filter(named) if created else []:
        check(study)


def reports_on(study: Study) -> QuerySet[Report]:
    """Newest first. A report is never shown with another patient's study."""
    about = Q(study_instance_uid=study.study_instance_uid)
    if study.accession_number:
        about |= Q(accession_number=study.accession_number)
    reports = demographics.of_patient(Report.objects.filter(about), study.patient_id, study.issuer_of_patient_id)
    return reports.order_by("-reported_at", "-id")
