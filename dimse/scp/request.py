"""One DIMSE request, and the means to answer it."""

from dataclasses import dataclass
from io import BytesIO
from typing import Any

from pydicom import Dataset
from pydicom.datadict import tag_for_keyword
from pydicom.uid import UID
from pynetdicom.association import Association
from pynetdicom.dsutils import encode

from dimse.devices import Caller
from dimse.scp.sop_classes import QUERY_RETRIEVE
from dimse.transport import Messages
from pacs.archive.attributes import Level
from pacs.archive.errors import InvalidQuery
from pacs.dicom import structure
from pacs.dicom.header import Header

SUCCESS = 0x0000
PENDING = 0xFF00
CANCEL = 0xFE00


@dataclass(frozen=True)
class Request:
    assoc: Association
    messages: Messages
    caller: Caller
    command: Any  # a pynetdicom DIMSE primitive
    context_id: int
    sop_class: UID
    transfer_syntax: UID

    @property
    def cancelled(self) -> bool:
        return self.command.MessageID in self.messages.cancel_req

    def identifier(self) -> tuple[Header, Level]:
        """The identifier and its Query/Retrieve Level. Raises InvalidQuery or DicomError."""
        stream = self.command.Identifier or BytesIO()
        encoding = structure.Encoding(self.transfer_syntax.is_implicit_VR, self.transfer_syntax.is_little_endian)
        header = Header(stream, structure.scan(stream, 0, len(stream.getvalue()), encoding), encoding)
        levels = {level.name: level for level in QUERY_RETRIEVE[self.sop_class][1]}
        if level_name := next((name for name in levels if name == header.text("QueryRetrieveLevel").upper()), None):
            return header, levels[level_name]
        raise InvalidQuery("QueryRetrieveLevel", "not " + "/".join(levels))

    def respond(self, status: int, identifier: Dataset | None = None, **parameters: Any) -> None:
        response = type(self.command)()
        response.MessageIDBeingRespondedTo = self.command.MessageID
        response.AffectedSOPClassUID = self.command.AffectedSOPClassUID
        response.Status = status
        if uid := getattr(self.command, "AffectedSOPInstanceUID", None):
            response.AffectedSOPInstanceUID = uid
        if identifier is not None:
            syntax = self.transfer_syntax
            encoded = encode(identifier, syntax.is_implicit_VR, syntax.is_little_endian)
            if encoded is None:
                raise ValueError("A response could not be encoded")
            response.Identifier = BytesIO(encoded)
        for name, value in parameters.items():
            setattr(response, name, value)
        self.messages.respond(response, self.context_id)

    def fail(self, status: int, comment: str, key: str = "") -> None:
        offending = {"OffendingElement": [tag]} if key and (tag := tag_for_keyword(key)) else {}
        self.respond(status, None, ErrorComment=error_comment(comment), **offending)


def error_comment(text: str) -> str:
    """An LO value in the default repertoire."""
    return text.encode("ascii", errors="replace").decode().replace("\\", "/")[:64]
