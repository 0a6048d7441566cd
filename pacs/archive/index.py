"""Adds and removes index rows, keeping counts and the change feed right. Callers hold a transaction and a lock."""

import uuid
from collections.abc import Iterable, Sequence

from django.db import models, transaction
from django.db.models import Count, Q, Sum

from pacs.archive import cache, feed, issuers, prepared, words
from pacs.archive.attributes import ATTRIBUTES
from pacs.archive.entry import Entry, Fields
from pacs.archive.models import Change, HeldObject, Instance, Patient, RequestAttributes, Series, Study
from pacs.archive.prepared import Prepared
from pacs.archive.storage import NEARLINE

_study = Prepared(lambda uid: Study.objects.filter(study_instance_uid=uid))
_series = Prepared(lambda uid: Series.objects.filter(series_instance_uid=uid))
_request = Prepared(
    lambda series, procedure, step: RequestAttributes.objects.filter(
        series=series, requested_procedure_id=procedure, scheduled_procedure_step_id=step
    )
)
_STUDY_SUMS = ("series_count", "instance_count", "size", "nearline_size", "modalities_in_study", "sop_classes_in_study")


class Conflict(Exception):
    """The object contradicts what is already filed."""

    def __init__(self, reason: HeldObject.Reason) -> None:
        self.reason = reason


def add(entry: Entry, file: Fields, overwrite: bool = False, kind: Change.Kind = Change.Kind.STORED) -> Instance:
    """The first value received for a study or series stands and later ones fill its gaps, unless `overwrite`."""
    study = _study.first(entry.study["study_instance_uid"])
    series = _series.first(entry.series["series_instance_uid"])
    if series and (study is None or series.study_id != study.pk):
        raise Conflict(HeldObject.Reason.OTHER_STUDY)
    if study and not _same_patient(study, entry.patient):
        raise Conflict(HeldObject.Reason.OTHER_PATIENT)

    study = study or Study()
    if has_news := _fill(study, entry.patient, overwrite) or study.pk is None:
        _attach_patient(study, overwrite)
    has_news |= _fill(study, entry.study, overwrite)
    study.series_count += series is None
    study.instance_count += 1
    study.size += file["size"]
    study.nearline_size += file["size"] if file["storage_key"].startswith(NEARLINE) else 0
    series = series or Series()
    has_news |= _fill(series, entry.series, overwrite) or series.pk is None
    study.modalities_in_study = _members([*study.modalities, series.modality])
    classes = study.sop_classes_in_study.split("\\")
    study.sop_classes_in_study = _members([*classes, entry.instance["sop_class_uid"]])
    series.instance_count += 1
    _renew(series)
    if has_news:
        study.save()
        words.renew(study)
        series.study = study
        series.save()
    else:  # as for all but the first image of a series
        prepared.update(study, (*_STUDY_SUMS, "updated_at"))
        prepared.update(series, ("instance_count", "revision"))

    for request in entry.requests:
        if not _request.first(series.pk, request["requested_procedure_id"], request["scheduled_procedure_step_id"]):
            RequestAttributes.objects.create(series=series, **request)
    instance = prepared.insert(Instance(study=study, series=series, **entry.instance, **file))
    if overwrite:
        _recount(study)
    feed.record(kind, [instance])
    return instance


def remove(instances: Sequence[Instance]) -> None:
    """Also removes each series, study and patient that is left empty."""
    Instance.objects.filter(pk__in=[instance.pk for instance in instances]).delete()
    for series in Series.objects.filter(pk__in={instance.series_id for instance in instances}):
        series.instance_count = series.instances.count()
        _renew(series)
        if series.instance_count:
            series.save()
        else:
            series.delete()
    for study in Study.objects.filter(pk__in={instance.study_id for instance in instances}):
        _recount(study)
        if not study.instance_count:
            study.delete()
            _drop_if_unused(study.patient_record_id)
    feed.record(Change.Kind.REMOVED, instances)


def correct(instances: Sequence[Instance], entry: Entry, keywords: Iterable[str]) -> None:
    """Take these patient and study attributes from a corrected file."""
    study = Study.objects.get(pk=instances[0].study_id)
    changed = tuple(ATTRIBUTES[keyword].field for keyword in keywords if keyword in ATTRIBUTES)
    changed += ("referring_physician_identity",) if "referring_physician_name" in changed else ()
    described = entry.patient | entry.study
    fields = {name: value for name, value in described.items() if name.removesuffix("_key") in changed}
    _fill(study, fields, overwrite=True)
    if fields.keys() & entry.patient.keys():
        _attach_patient(study, overwrite=True)
    words.renew(study)
    _note_new_files(study, instances, Change.Kind.CORRECTED)


def refile(instances: Sequence[Instance]) -> None:
    """For instances of one study whose rows now name other files with the same content."""
    study = Study.objects.get(pk=instances[0].study_id)
    _note_new_files(study, instances, Change.Kind.REFILED)


def _note_new_files(study: Study, instances: Sequence[Instance], kind: Change.Kind) -> None:
    _recount(study)
    for series in Series.objects.filter(pk__in={instance.series_id for instance in instances}):
        _renew(series)
        series.save()
    feed.record(kind, instances)


def _same_patient(study: Study, patient: Fields) -> bool:
    if study.patient_id != patient["patient_id"]:
        return False
    if study.patient_id:
        return issuers.agree(study.issuer_of_patient_id, patient["issuer_of_patient_id"])
    # Without an ID, only the name can tell two people apart.
    return len({study.patient_name_key, patient["patient_name_key"]} - {""}) < 2


def _attach_patient(study: Study, overwrite: bool) -> None:
    demographics = {field.name: getattr(study, field.name) for field in Patient._meta.fields if not field.primary_key}
    previous_id = study.patient_record_id
    if study.patient_id:
        same_id = Patient.objects.filter(patient_id=study.patient_id, issuer_of_patient_id=study.issuer_of_patient_id)
        patient = same_id.first() or Patient()
    else:
        patient = study.patient_record if previous_id else Patient()
    # A reused ID must not lend one person's birth date to another's name.
    agrees = overwrite or patient.patient_name_key in ("", study.patient_name_key)
    if (agrees and _fill(patient, demographics, overwrite)) or patient.pk is None:
        patient.save()
    study.patient_record = patient
    if previous_id and previous_id != patient.pk:
        study.save()
        transaction.on_commit(lambda: _drop_if_unused(previous_id), robust=True)


def _drop_if_unused(patient_pk: int) -> None:
    Patient.objects.filter(pk=patient_pk, studies=None).delete()


def _fill(row: models.Model, fields: Fields, overwrite: bool) -> bool:
    changed = False
    for name, value in fields.items():
        current = getattr(row, name)
        if value != current and (overwrite or current in ("", None)):
            setattr(row, name, value)
            changed = True
    return changed


def _recount(study: Study) -> None:
    study.series_count = study.series.count()
    study.instance_count, study.size, study.nearline_size = study.instances.aggregate(
        count=Count("id"),
        total=Sum("size", default=0),
        nearline=Sum("size", default=0, filter=Q(storage_key__startswith=NEARLINE)),
    ).values()
    study.modalities_in_study = _members(study.series.values_list("modality", flat=True))
    study.sop_classes_in_study = _members(study.instances.values_list("sop_class_uid", flat=True).distinct())
    study.save()


def _renew(series: Series) -> None:
    if series.revision:
        cache.forget_later(series)
    series.revision = uuid.uuid4()


def _members(values: Iterable[str]) -> str:
    return "\\".join(sorted(set(values) - {""}))
