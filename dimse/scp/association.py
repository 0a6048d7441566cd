"""One incoming association: negotiates it, hands each request to its service, and cleans up."""

import logging
import socket
from contextlib import suppress
from typing import Any

from django.db import Error as DatabaseError
from django.db import connections
from pynetdicom import evt
from pynetdicom.association import Association
from pynetdicom.dimse_primitives import C_ECHO, C_FIND, C_GET, C_MOVE, C_STORE
from pynetdicom.transport import AddressInformation

from dimse import devices
from dimse.scp import find, negotiation, retrieve, store
from dimse.scp.request import SUCCESS, Request
from dimse.scp.sop_classes import Service, service_of
from dimse.transport import Entity, Messages, PeerLost, Socket
from pacs.archive.errors import InvalidQuery
from pacs.archive.incoming import Incoming
from pacs.dicom.errors import DicomError

logger = logging.getLogger(__name__)

SOP_CLASS_NOT_SUPPORTED = 0x0122
NOT_AUTHORIZED = 0x0124
OUT_OF_RESOURCES = 0xA700
IDENTIFIER_DOES_NOT_MATCH = 0xA900
UNABLE_TO_PROCESS = 0xC000

# Result, source and reason of A-ASSOCIATE-RJ (PS3.8 9.3.4).
_CALLER_NOT_RECOGNIZED = (1, 1, 3)
_TEMPORARY_CONGESTION = (2, 3, 1)

_SERVICES = {
    C_ECHO: Service.ECHO,
    C_STORE: Service.STORE,
    C_FIND: Service.FIND,
    C_MOVE: Service.MOVE,
    C_GET: Service.GET,
}


class Acceptor(Association):
    """pynetdicom's own service classes want whole datasets in memory, so requests are dispatched here."""

    dimse: Messages

    def __init__(self, entity: Entity, connection: socket.socket, peer: tuple) -> None:
        super().__init__(entity, "acceptor")
        self._connection = connection
        self.set_socket(Socket(self, client_socket=connection))
        self.acceptor.ae_title = entity.ae_title
        self.acceptor.maximum_length = entity.maximum_pdu_size
        self.acceptor.implementation_version_name = entity.implementation_version_name
        self.acceptor.address_info = AddressInformation.from_tuple(connection.getsockname())
        self.requestor.address_info = AddressInformation.from_tuple(peer)
        self.dul.daemon = True
        self.bind(evt.EVT_REQUESTED, self._negotiate)

    def run(self) -> None:
        try:
            super().run()
        except Exception:
            logger.exception("An association from %s failed", self.requestor.address)
        finally:
            self.dul.kill_dul()
            with suppress(OSError):
                self._connection.shutdown(socket.SHUT_RDWR)
            self.dul.join()
            self._connection.close()
            self.dimse.discard_unserved()
            connections.close_all()

    def _negotiate(self, event: evt.Event) -> None:
        request: Any = self.requestor.primitive
        try:
            self._caller = devices.identify(request.calling_ae_title.strip(), self.requestor.address)
            if negotiation.prepare(self, self._caller, request.presentation_context_definition_list):
                return
            rejection = _CALLER_NOT_RECOGNIZED
        except Exception:
            logger.exception("Cannot negotiate with %s", self.requestor.address)
            rejection = _TEMPORARY_CONGESTION
        self.acse.send_reject(*rejection)
        self.kill()

    def _serve_request(self, msg: Any, context_id: int) -> None:
        context = self._accepted_cx.get(context_id)
        if context is None or context.abstract_syntax is None or type(msg) not in _SERVICES or msg.MessageID is None:
            return self.abort()
        syntax = context.transfer_syntax[0]
        request = Request(self, self.dimse, self._caller, msg, context_id, context.abstract_syntax, syntax)
        has_dataset = isinstance(msg, C_STORE) and self.dimse.received
        try:
            with self.dimse.received.popleft() if has_dataset else Incoming() as incoming:
                _answer(request, incoming)
        except PeerLost:
            self.abort()
        self.dul._idle_timer.restart()


def _answer(request: Request, incoming: Incoming) -> None:
    service = _SERVICES[type(request.command)]
    if service is not service_of(request.sop_class):
        return request.fail(SOP_CLASS_NOT_SUPPORTED, "The request does not fit its presentation context")
    if not negotiation.is_allowed(request.caller, service):
        return request.fail(NOT_AUTHORIZED, f"This device may not use C-{service.name}")
    try:
        match service:
            case Service.ECHO:
                request.respond(SUCCESS)
            case Service.STORE:
                store.handle(request, incoming)
            case Service.FIND:
                find.handle(request)
            case Service.MOVE:
                retrieve.move(request)
            case Service.GET:
                retrieve.get(request)
    except InvalidQuery as error:
        request.fail(IDENTIFIER_DOES_NOT_MATCH, str(error), error.key)
    except DicomError as error:
        request.fail(UNABLE_TO_PROCESS, str(error))
    except PeerLost:
        raise
    except Exception as error:
        logger.exception("C-%s from %s failed", service.name, request.caller)
        connections.close_all()
        passing = isinstance(error, DatabaseError) and service in (Service.STORE, Service.FIND)
        request.fail(OUT_OF_RESOURCES if passing else UNABLE_TO_PROCESS, "Internal error; see the archive's log")
