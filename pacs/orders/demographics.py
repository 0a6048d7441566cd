"""Applies what the registration system says of a patient to their orders, reports and studies."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

from django.db.models import QuerySet

from pacs.archive import issuers
from pacs.archive.attributes import ATTRIBUTES
from pacs.archive.models import Patient
from pacs.corrections import patients, studies
from pacs.corrections.studies import Author
from pacs.orders.models import Order, Report

_Row = TypeVar("_Row", Order, Report)


@dataclass
class Outcome:
    orders: int = 0
    studies: int = 0
    conflicts: int = 0

    def __str__(self) -> str:
        waiting = f", studies waiting for a person: {self.conflicts}" if self.conflicts else ""
        return f"Orders updated: {self.orders}, studies being corrected: {self.studies}{waiting}"


def as_fields(values: Mapping[str, str]) -> dict[str, str]:
    return {ATTRIBUTES[keyword].field: value for keyword, value in values.items()}


def of_patient(rows: QuerySet[_Row], patient_id: str, issuer: str) -> QuerySet[_Row]:
    return rows.filter(issuers.agreeing_with(issuer), patient_id=patient_id)


def update(patient_id: str, issuer: str, values: Mapping[str, str], author: Author) -> Outcome:
    """A study in which both name and birth date differ may be another person's under a reused ID."""
    registered = [studies.values_of(order) for order in of_patient(Order.objects.all(), patient_id, issuer)]

    def is_doubtful(filed: Mapping[str, str]) -> bool:
        differs = all(patients.agree(filed, values, each) is False for each in ("PatientName", "PatientBirthDate"))
        return differs and not any(patients.agree(filed, earlier, "PatientName") for earlier in registered)

    return _apply(patient_id, issuer, values, author, is_doubtful)


def merge(prior_id: str, prior_issuer: str, values: Mapping[str, str], author: Author) -> Outcome:
    """What the message leaves out is taken from the patient who stays."""
    survivors = patients.studies_with_id(values["PatientID"], values.get("IssuerOfPatientID", ""))
    known = studies.current_values(survivors[-1]) if survivors else {}
    whole = {keyword: known[keyword] for keyword in studies.DEMOGRAPHICS if known.get(keyword)} | dict(values)
    kept = update(values["PatientID"], values.get("IssuerOfPatientID", ""), values, author)
    moved = _apply(prior_id, prior_issuer, whole, author, lambda filed: False)
    return Outcome(kept.orders + moved.orders, kept.studies + moved.studies, kept.conflicts + moved.conflicts)


def follow_patient(sender: Any, patient_id: str, issuer: str, values: Mapping[str, str], **options: Any) -> None:
    """An administrator has changed a patient of the archive."""
    _update_orders(patient_id, issuer, values, ambiguous=_has_several_issuers(patient_id))


def _apply(
    patient_id: str,
    issuer: str,
    values: Mapping[str, str],
    author: Author,
    is_doubtful: Callable[[Mapping[str, str]], bool],
) -> Outcome:
    ambiguous = _has_several_issuers(patient_id, issuer)
    outcome = Outcome(orders=_update_orders(patient_id, issuer, values, ambiguous))
    for study in patients.studies_with_id(patient_id, issuer):
        filed = studies.current_values(study)
        if ambiguous and filed["IssuerOfPatientID"] != issuer:
            doubt = "the ID is in use by several issuers"
        else:
            doubt = "both name and birth date differ" if is_doubtful(filed) else ""
        if doubt:
            studies.refer_to_a_person(study, values, f"{author.cause}: {doubt}")
            outcome.conflicts += 1
        else:
            outcome.studies += studies.correct(study, values, author)
    return outcome


def _has_several_issuers(patient_id: str, *named: str) -> bool:
    found = set(named)
    for rows in (Patient.objects.filter(patient_id=patient_id), Order.objects.filter(patient_id=patient_id)):
        found.update(rows.values_list("issuer_of_patient_id", flat=True))
    return len(found - {""}) > 1


def _update_orders(patient_id: str, issuer: str, values: Mapping[str, str], ambiguous: bool) -> int:
    exactly = {"issuer_of_patient_id": issuer} if ambiguous else {}
    fields = as_fields(values)
    identity = {name: fields[name] for name in ("patient_id", "issuer_of_patient_id", "patient_name") if name in fields}
    of_patient(Report.objects.filter(**exactly), patient_id, issuer).update(**identity)
    orders = list(of_patient(Order.objects.filter(**exactly), patient_id, issuer))
    for order in orders:
        for name, value in fields.items():
            setattr(order, name, value)
        order.save()
    return len(orders)
