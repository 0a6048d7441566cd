"""Which service each SOP class belongs to."""

from enum import Enum, auto

from pydicom.uid import UID
from pynetdicom import sop_class

from pacs.archive.attributes import Level


class Service(Enum):
    ECHO = auto()
    STORE = auto()
    FIND = auto()
    MOVE = auto()
    GET = auto()


_INFORMATION_MODELS = {
    "PatientRoot": (Level.PATIENT, Level.STUDY, Level.SERIES, Level.IMAGE),
    "StudyRoot": (Level.STUDY, Level.SERIES, Level.IMAGE),
    "PatientStudyOnly": (Level.PATIENT, Level.STUDY),
}

# SOP class: its service and the levels of its information model.
QUERY_RETRIEVE: dict[str, tuple[Service, tuple[Level, ...]]] = {
    getattr(sop_class, f"{model}QueryRetrieveInformationModel{service.name.title()}"): (service, levels)
    for model, levels in _INFORMATION_MODELS.items()
    for service in (Service.FIND, Service.MOVE, Service.GET)
}


def service_of(uid: UID) -> Service | None:
    """A class that the standard does not list is taken for storage: private classes nearly always are."""
    if uid == sop_class.Verification:  # type: ignore[attr-defined]
        return Service.ECHO
    if uid in QUERY_RETRIEVE:
        return QUERY_RETRIEVE[uid][0]
    is_listed = uid.name not in (uid, "")
    return Service.STORE if not is_listed or ("Storage" in uid.name and "Commitment" not in uid.name) else None
