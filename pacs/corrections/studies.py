"""Asks for a study's patient or study attributes to be corrected. The request commits with its record and its job."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from django.db import transaction

from pacs.archive.attributes import ATTRIBUTES
from pacs.archive.models import Study
from pacs.corrections.models import Correction, IdentityConflict
from pacs.dicom.values import parse_date
from pacs.jobs.queue import NewJob, enqueue

DEMOGRAPHICS = ("PatientID", "IssuerOfPatientID", "PatientName", "PatientBirthDate", "PatientSex")
# What describes the old person, and goes when a study turns out to be another's.
OF_THE_OLD_PATIENT = dict.fromkeys(
    [
        "IssuerOfPatientIDQualifiersSequence",
        "OtherPatientIDs",
        "OtherPatientIDsSequence",
        "OtherPatientNames",
        "PatientBirthName",
        "PatientBirthTime",
        "PatientAddress",
        "PatientTelephoneNumbers",
    ]
)

Values = Mapping[str, str | None]  # by keyword; None removes


@dataclass(frozen=True)
class Author:
    name: str
    cause: str


def values_of(row: Any, keywords: tuple[str, ...] = DEMOGRAPHICS) -> dict[str, str]:
    """Of a patient, a study or an order."""
    return {keyword: getattr(row, ATTRIBUTES[keyword].field) for keyword in keywords}


def standing_values(study: Study) -> dict[str, str | None]:
    """Not those of an earlier study that had this UID and was deleted: it may have been another patient's."""
    own = Correction.objects.filter(study_instance_uid=study.study_instance_uid, made_at__gte=study.created_at)
    corrections = own.filter(is_standing=True).order_by("id")
    return {keyword: value for new in corrections.values_list("new", flat=True) for keyword, value in new.items()}


def current_values(study: Study) -> dict[str, str]:
    """The indexed values, as they will be once the corrections that are under way are done."""
    indexed = values_of(study, (*DEMOGRAPHICS, "AccessionNumber", "ReferringPhysicianName", "StudyDescription"))
    standing = standing_values(study)
    return {keyword: standing.get(keyword, value) or "" for keyword, value in indexed.items()}


def job_for(study_instance_uid: str, created_by: str = "") -> NewJob:
    name = f"correct {study_instance_uid}"
    arguments = {"study": study_instance_uid}
    return NewJob("correct", f"Correct study {study_instance_uid}", arguments, name, name, created_by=created_by)


@transaction.atomic
def correct(study: Study, values: Values, author: Author) -> bool:
    """False if the study says all this already."""
    old = current_values(study)
    if all(value is None or old[keyword] == value for keyword, value in values.items()):
        return False
    new = dict(values)
    if (born := new.get("PatientBirthDate")) not in (None, old["PatientBirthDate"]):
        new["PatientAge"] = _age(born or "", study.study_date)
    Correction.objects.create(
        study_instance_uid=study.study_instance_uid,
        patient_id=new.get("PatientID") or old["PatientID"],
        patient_name=new.get("PatientName") or old["PatientName"],
        old={keyword: value for keyword, value in (old | {"PatientAge": study.patient_age}).items() if keyword in new},
        new=new,
        is_standing=True,
        cause=author.cause,
        made_by=author.name,
    )
    enqueue(job_for(study.study_instance_uid, author.name))
    now = current_values(study)
    waiting = IdentityConflict.objects.filter(
        study_instance_uid=study.study_instance_uid, state=IdentityConflict.State.WAITING
    )
    for conflict in waiting:
        if is_outdated(conflict, now) or all(value in (None, now.get(key)) for key, value in conflict.proposed.items()):
            waiting.filter(pk=conflict.pk).update(state=IdentityConflict.State.DISMISSED, decided_by=author.name)
    return True


def is_outdated(conflict: IdentityConflict, now: Values) -> bool:
    """The study has gone to another patient since, so the question was about someone else."""
    return any(conflict.filed[keyword] != now[keyword] for keyword in ("PatientID", "IssuerOfPatientID"))


def refer_to_a_person(study: Study, proposed: Values, cause: str) -> None:
    """Asks once: a question that was dismissed is not asked again."""
    filed = current_values(study)
    question = {
        "study_instance_uid": study.study_instance_uid,
        "patient_id": filed["PatientID"],
        "patient_name": filed["PatientName"],
        "filed": {keyword: filed[keyword] for keyword in DEMOGRAPHICS},
        "proposed": dict(proposed),
    }
    conflict = IdentityConflict(**question, cause=cause, fingerprint=fingerprint(question))
    IdentityConflict.objects.bulk_create([conflict], ignore_conflicts=True)


def fingerprint(facts: Any) -> str:
    return hashlib.sha256(json.dumps(facts, sort_keys=True).encode()).hexdigest()


def _age(birth_date: str, study_date: str) -> str:
    born, examined = parse_date(birth_date), parse_date(study_date)
    if not born or not examined or examined < born:
        return ""
    months = (examined.year - born.year) * 12 + examined.month - born.month - (examined.day < born.day)
    if months < 1:
        return f"{(examined - born).days:03}D"
    return f"{months:03}M" if months < 24 else f"{min(months // 12, 999):03}Y"
