"""Finds a study's order, and notices when the study and its order disagree about the patient."""

from typing import Any

from django.db.models import Exists, OuterRef, Q

from pacs.access.models import User
from pacs.archive import issuers
from pacs.archive.models import Study
from pacs.corrections import patients, studies
from pacs.orders.models import Order, State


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


def ordered_by(referrer: User) -> Q:
    """Studies of an order under this physician's identifier, for the same patient."""
    if not referrer.identifier:
        return Q()
    orders = Order.objects.filter(referring_physician_id=referrer.identifier).exclude(state=State.CANCELLED)
    same = orders.filter(
        Q(study_instance_uid=OuterRef("study_instance_uid")) | Q(accession_number=OuterRef("accession_number")),
        issuers.agreeing_with(OuterRef("issuer_of_patient_id")),
        patient_id=OuterRef("patient_id"),
    )
    of_their_patients = Q(patient_id__in=orders.values("patient_id"))  # implied, but an index can serve it
    return of_their_patients & Q(Exists(same))
