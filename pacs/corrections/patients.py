"""Corrections to all the studies of a patient."""

from collections.abc import Mapping

from django.db import transaction
from django.db.models import Q, QuerySet
from django.dispatch import Signal

from pacs.archive import issuers
from pacs.archive.models import Patient, Study
from pacs.corrections import studies
from pacs.corrections.models import Correction
from pacs.corrections.studies import Author
from pacs.dicom import names

# Sent with `patient_id`, `issuer` and `values` when an administrator changes a patient.
patient_changed = Signal()


def studies_with_id(patient_id: str, issuer: str) -> list[Study]:
    """Also those that name no issuer, and those whose correction to this ID is still under way."""
    renamed = Correction.objects.filter(is_standing=True, patient_id=patient_id).values("study_instance_uid")
    candidates: QuerySet[Study] = Study.objects.filter(Q(patient_id=patient_id) | Q(study_instance_uid__in=renamed))
    identities = ((study, studies.current_values(study)) for study in candidates.order_by("id"))
    return [
        study
        for study, values in identities
        if values["PatientID"] == patient_id and issuers.agree(values["IssuerOfPatientID"], issuer)
    ]


def agree(first: Mapping[str, str | None], second: Mapping[str, str | None], keyword: str) -> bool | None:
    """None if either does not say. Names agree in family and given name, whatever their case and accents."""
    one, other = first.get(keyword) or "", second.get(keyword) or ""
    if keyword == "PatientName":
        one, other = (names.fold(names.identity_key(name)) for name in (one, other))
    return one == other if one and other else None


@transaction.atomic
def change(patient: Patient, values: Mapping[str, str], author: Author) -> int:
    """Edits a patient, or with another's ID merges it into that one. Returns how many studies change."""
    if patient.patient_id:
        patient_changed.send(Patient, patient_id=patient.patient_id, issuer=patient.issuer_of_patient_id, values=values)
    return sum(studies.correct(study, values, author) for study in patient.studies.all())
