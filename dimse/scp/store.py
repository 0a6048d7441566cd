"""C-STORE (PS3.4 annex B)."""

import logging

from dimse.scp.request import SUCCESS, Request
from pacs.archive.errors import Refused
from pacs.archive.incoming import Incoming
from pacs.archive.ingest import ingest

logger = logging.getLogger(__name__)


def handle(request: Request, incoming: Incoming) -> None:
    command = request.command
    expected = {"SOPClassUID": command.AffectedSOPClassUID, "SOPInstanceUID": command.AffectedSOPInstanceUID}
    try:
        ingest(incoming, request.caller.origin, expected)
    except Refused as refusal:
        logger.warning("Refused an object from %s with %04X: %s", request.caller, refusal.status, refusal)
        request.fail(refusal.status, str(refusal))
    else:
        # Also for a held object: it is safe, and a modality that is told otherwise sends it again for ever.
        request.respond(SUCCESS)
