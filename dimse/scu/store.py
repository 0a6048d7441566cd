"""Sends stored instances by C-STORE: as they are where the receiver allows it, and converted where it does not."""

from collections.abc import Generator, Iterator
from dataclasses import dataclass
from itertools import count
from typing import cast

from django.conf import settings
from django.db.models import QuerySet
from pydicom.uid import ExplicitVRLittleEndian, ImplicitVRLittleEndian
from pynetdicom import build_context
from pynetdicom.association import Association
from pynetdicom.dimse_primitives import C_STORE
from pynetdicom.presentation import PresentationContext
from pynetdicom.status import code_to_category

from dimse.models import Device
from dimse.transport import Entity, Messages, PeerLost
from pacs.archive import retrieval
from pacs.archive.models import Instance
from pacs.archive.objects import Unreadable, in_order
from pacs.dicom.errors import DicomError

MAX_CONTEXTS = 128  # in one association (PS3.8 9.3.2.2)
MAX_UID_LENGTH = 64
FALLBACK: list[str] = [ExplicitVRLittleEndian, ImplicitVRLittleEndian]

Originator = tuple[str, int]  # the AE title and message ID of a C-MOVE request


@dataclass(frozen=True)
class Sent:
    sop_instance_uid: str
    failure: str = ""
    warning: bool = False


def send_to(device: Device, instances: QuerySet[Instance], originator: Originator | None = None) -> Generator[Sent]:
    """Open as many associations as the instances' classes and syntaxes need."""
    for classes, contexts in _proposals(instances):
        batch = instances.filter(sop_class_uid__in=classes)
        assoc = _associate(device, contexts)
        if assoc is None or not assoc.is_established:
            cause = _why_not(assoc)
            yield from (Sent(uid, cause) for uid in list(batch.values_list("sop_instance_uid", flat=True)))
            continue
        try:
            yield from send_over(assoc, batch, originator)
        finally:
            assoc.release()


def send_over(
    assoc: Association, instances: QuerySet[Instance], originator: Originator | None = None
) -> Generator[Sent]:
    for number, instance in zip(count(), in_order(instances, skip_removed=True)):
        try:
            status = _send(assoc, instance, number % 0xFFFF + 1, originator)
        except (DicomError, Unreadable) as error:
            yield Sent(instance.sop_instance_uid, str(error))
        except PeerLost as error:
            assoc.abort()
            yield Sent(instance.sop_instance_uid, str(error))
        else:
            category = code_to_category(status)
            failure = "" if category in ("Success", "Warning") else f"The receiver answered {status:04X}"
            yield Sent(instance.sop_instance_uid, failure, warning=category == "Warning")


def _send(assoc: Association, instance: Instance, message_id: int, originator: Originator | None) -> int:
    if not assoc.is_established:
        raise PeerLost("The association has ended")
    if len(instance.sop_instance_uid) > MAX_UID_LENGTH:
        raise DicomError("SOPInstanceUID is too long for DIMSE")
    context_id, syntax = _context_for(assoc, instance)
    request = C_STORE()
    request.MessageID = message_id
    request.AffectedSOPClassUID = instance.sop_class_uid
    request.AffectedSOPInstanceUID = instance.sop_instance_uid
    if originator:
        request.MoveOriginatorApplicationEntityTitle, request.MoveOriginatorMessageID = originator
    with retrieval.open_as(instance, syntax) as file:
        try:
            return cast(Messages, assoc.dimse).store(request, context_id, file.chunks(file.dataset_offset))
        except OSError as error:
            # Half a dataset has gone out, and only an abort can take it back.
            raise PeerLost(f"The stored file cannot be read: {error.strerror}") from error


def _context_for(assoc: Association, instance: Instance) -> tuple[int, str]:
    accepted: dict[str, int] = {
        context.transfer_syntax[0]: context.context_id or 0
        for context in assoc.accepted_contexts
        if context.abstract_syntax == instance.sop_class_uid
    }
    for syntax in (instance.transfer_syntax_uid, *FALLBACK, *accepted):
        if syntax in accepted and retrieval.is_available(retrieval.Form.of(instance), syntax):
            return accepted[syntax], syntax
    if accepted:
        raise DicomError(f"The receiver cannot take {instance.transfer_syntax_uid}")
    raise DicomError(f"The receiver refused {instance.sop_class_uid}")


def _proposals(instances: QuerySet[Instance]) -> Iterator[tuple[list[str], list[PresentationContext]]]:
    """A context for each stored class and syntax pair, and an uncompressed one for each class."""
    stored: dict[str, list[str]] = {}
    pairs = instances.order_by("sop_class_uid").values_list("sop_class_uid", "transfer_syntax_uid").distinct()
    for sop_class, syntax in pairs:
        stored.setdefault(sop_class, []).append(syntax)

    classes: list[str] = []
    contexts: list[PresentationContext] = []
    for sop_class, syntaxes in stored.items():
        lists: list[list[str]] = [*([syntax] for syntax in syntaxes[: MAX_CONTEXTS - 1]), FALLBACK]
        own = [build_context(sop_class, [*each]) for each in lists] if len(sop_class) <= MAX_UID_LENGTH else []
        if len(contexts) + len(own) > MAX_CONTEXTS:
            yield classes, contexts
            classes, contexts = [], []
        classes.append(sop_class)
        contexts += own
    if classes:
        yield classes, contexts


def _associate(device: Device, contexts: list[PresentationContext]) -> Association | None:
    try:
        host = device.host.partition("/")[0]
        return Entity().associate(host, device.port or 0, contexts, device.ae_title, settings.PACS_DIMSE_MAX_PDU)
    except (OSError, RuntimeError):
        return None


def _why_not(assoc: Association | None) -> str:
    if assoc and assoc.is_rejected:
        return "The destination rejected the association"
    if assoc and assoc.rejected_contexts:
        return "The destination refused every class and syntax"
    return "The destination cannot be reached"
