"""What a disc holds, by patient, study and series."""

from collections.abc import Iterable, Mapping
from typing import Any

from pacs.archive.entry import describe
from pacs.corrections.studies import fingerprint
from pacs.dicom.part10 import DicomFile

_PATIENT = ("patient_id", "issuer_of_patient_id", "patient_name", "patient_birth_date", "patient_sex")
_STUDY = ("study_instance_uid", "study_date", "study_description", "accession_number")
_SERIES = ("series_instance_uid", "modality", "series_number", "series_description")

Summary = Mapping[str, Any]


def summary_of(file: DicomFile) -> dict[str, Any]:
    """Raises Refused for an object that could not be filed."""
    entry = describe(file)
    known = entry.patient | entry.study | entry.series
    return {name: known[name] for name in (*_PATIENT, *_STUDY, *_SERIES)}


def patient_key(summary: Summary) -> str:
    """The name counts too: discs from different places use the same IDs."""
    return fingerprint([summary[name] for name in _PATIENT[:3]])[:16]


class Tree:
    def __init__(self, summaries: Iterable[Summary] = ()) -> None:
        self.patients: dict[str, dict[str, Any]] = {}
        for summary in summaries:
            self.add(summary)

    def add(self, summary: Summary) -> None:
        patient = self.patients.setdefault(patient_key(summary), {**summary, "studies": {}})
        study = patient["studies"].setdefault(summary["study_instance_uid"], {**summary, "series": {}})
        series = study["series"].setdefault(summary["series_instance_uid"], {**summary, "count": 0})
        series["count"] += 1
