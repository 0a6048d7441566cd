"""Which reports belong to which study. One that was received is never shown with another patient's."""

from collections.abc import Sequence

from django.db.models import Q

from pacs.archive import issuers
from pacs.archive.models import Study
from pacs.orders.models import Report

Status = Report.Status
CONCLUSIVE = (Status.FINAL, Status.CORRECTED, Status.ADDENDUM)


def belongs(report: Report, study: Study) -> bool:
    names_uid = report.study_instance_uid == study.study_instance_uid
    if report.written_by_id:
        return names_uid
    issuers_agree = issuers.agree(report.issuer_of_patient_id, study.issuer_of_patient_id)
    is_named = names_uid or report.accession_number == study.accession_number != ""
    return is_named and report.patient_id == study.patient_id and issuers_agree


def reports_on(study: Study) -> list[Report]:
    """Newest first."""
    return [report for report in _naming([study]) if belongs(report, study)]


def reported_among(studies: Sequence[Study]) -> set[int]:
    reports = _naming(studies)
    return {study.pk for study in studies if is_concluded([each for each in reports if belongs(each, study)])}


def is_concluded(newest_first: Sequence[Report]) -> bool:
    """Whether a final report stands."""
    return next((each.status for each in newest_first if each.status != Status.PRELIMINARY), None) in CONCLUSIVE


def study_of(report: Report) -> Study | None:
    named = Q(study_instance_uid=report.study_instance_uid)
    if report.accession_number:
        named |= Q(accession_number=report.accession_number)
    return next((study for study in Study.objects.filter(named).order_by("id") if belongs(report, study)), None)


def _naming(studies: Sequence[Study]) -> list[Report]:
    uids = [study.study_instance_uid for study in studies]
    numbers = [study.accession_number for study in studies if study.accession_number]
    named = Report.objects.filter(Q(study_instance_uid__in=uids) | Q(accession_number__in=numbers))
    return list(named.defer("pdf").order_by("-reported_at", "-id"))
