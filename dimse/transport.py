"""pynetdicom's socket and message layers, changed to stream and to bound memory.

As shipped they queue a whole object before sending it, read a PDU of any length, cannot answer a full disk, and poll.
This module and `scp.association` are the only users of pynetdicom's internals; its version is capped for their sake.
"""

import queue
import select
import socket
import ssl
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from typing import Any

from django.conf import settings
from pynetdicom import AE, _config
from pynetdicom.association import Association
from pynetdicom.dimse import _RQ_TO_MESSAGE, _RSP_TO_MESSAGE, DIMSEServiceProvider
from pynetdicom.dimse_messages import C_STORE_RQ
from pynetdicom.dimse_primitives import C_CANCEL, C_STORE
from pynetdicom.pdu import P_DATA_TF
from pynetdicom.pdu_primitives import P_DATA
from pynetdicom.transport import AssociationSocket

from dimse import tls
from pacs import tls_contexts
from pacs.archive.incoming import Incoming
from pacs.dicom import part10

MAX_PDU_LENGTH = 16 << 20
MAX_MESSAGE_LENGTH = 4 << 20  # of anything but a stored object
MAX_WAITING_REQUESTS = 32
_POLL_SECONDS = 0.01
_COMMAND, _LAST = 1, 2  # message control header bits (PS3.8 E.2)


class PeerLost(Exception):
    """The association ended or went silent."""


class Entity(AE):
    """Lightbox as an application entity."""

    def __init__(self, tls_name: str = "") -> None:
        """With `tls_name`, it calls with TLS and expects that name in the certificate."""
        super().__init__(settings.PACS_AE_TITLE)
        self._tls = (tls_contexts.client_context(), tls_name) if tls_name else None
        _config.LOG_HANDLER_LEVEL = "none"  # its handlers format every message, patient data included
        self.implementation_class_uid = part10.IMPLEMENTATION_CLASS_UID
        self.implementation_version_name = part10.IMPLEMENTATION_VERSION_NAME
        self.maximum_pdu_size = settings.PACS_DIMSE_MAX_PDU
        self.connection_timeout = self.acse_timeout = settings.PACS_DIMSE_CONNECT_TIMEOUT
        self.dimse_timeout = self.network_timeout = settings.PACS_DIMSE_TIMEOUT

    def _create_socket(self, assoc: Association, address: Any, tls_args: Any) -> AssociationSocket:
        self.last_socket = Socket(assoc, address=address, secure=self._tls)
        return self.last_socket


class Socket(AssociationSocket):
    def __init__(
        self,
        assoc: Association,
        client_socket: socket.socket | None = None,
        address: Any = None,
        secure: tuple[ssl.SSLContext, str | None] | None = None,
    ) -> None:
        super().__init__(assoc, client_socket, address)
        self._sending = threading.Lock()
        self._secure = secure
        self._channel: socket.socket | tls.Channel | None = None
        self.tls_failure: OSError | None = None
        assoc.dimse = Messages(assoc)
        assoc.dul._run_loop_delay = 0.0001  # `ready` does the waiting

    @property
    def ready(self) -> bool:
        if self.socket is None or not self._is_connected or self.socket.fileno() < 0:
            return super().ready
        seconds = _POLL_SECONDS if self.event_queue.empty() else 0
        if not self._secure:
            poll = select.poll()
            poll.register(self.socket, select.POLLIN)
            return bool(poll.poll(seconds * 1000))
        try:
            return isinstance(self._channel, tls.Channel) and self._channel.has_data(seconds)
        except OSError as error:
            self._lose(error)
            return False

    def open_channel(self) -> socket.socket | tls.Channel:
        """Ready for PDUs, after the TLS handshake if there is one. Raises OSError."""
        if self.socket is None:
            raise ConnectionError("The connection is closed")
        if self._channel is None:
            self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._channel = tls.Channel(self.socket, *self._secure) if self._secure else self.socket
            self.socket.settimeout(settings.PACS_DIMSE_TIMEOUT)
        return self._channel

    def recv(self, nr_bytes: int) -> bytearray:
        if nr_bytes > MAX_PDU_LENGTH:
            raise ConnectionError(f"A PDU is longer than {MAX_PDU_LENGTH} bytes")
        channel, data, count = self.open_channel(), bytearray(nr_bytes), 0
        while count < nr_bytes:
            if hasattr(socket, "TCP_QUICKACK") and self.socket:
                # A sender without TCP_NODELAY would wait 40 ms for each delayed acknowledgement.
                self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_QUICKACK, 1)
            if not (received := channel.recv_into(memoryview(data)[count:])):
                return data[:count]
            count += received
        return data

    def send(self, bytestream: bytes) -> None:
        with suppress(PeerLost):
            self.send_or_raise(bytestream)

    def send_or_raise(self, data: bytes) -> None:
        try:
            with self._sending:
                self.open_channel().sendall(data)
        except OSError as error:
            self._lose(error)
            raise PeerLost("The connection broke") from error

    def close(self) -> None:
        if isinstance(self._channel, tls.Channel) and self.socket:
            self._channel.say_goodbye()
        super().close()

    def _lose(self, error: OSError) -> None:
        if self._secure and (self._channel is None or isinstance(error, ssl.SSLError)):
            self.tls_failure = self.tls_failure or error
        self._is_connected = self._is_connected and not self._secure
        self.event_queue.put("Evt17")  # transport connection closed


class _Inbox(queue.Queue):
    """Sets responses aside for whoever waits on one; pynetdicom's own loop would throw them away."""

    def __init__(self) -> None:
        super().__init__()
        self.responses: queue.Queue[Any] = queue.Queue()

    def put(self, item: Any, block: bool = True, timeout: float | None = None) -> None:
        message = item[1]
        if message is None or (message.MessageIDBeingRespondedTo is not None and not isinstance(message, C_CANCEL)):
            self.responses.put(message)
        else:
            super().put(item, block, timeout)


class Messages(DIMSEServiceProvider):
    msg_queue: _Inbox

    def __init__(self, assoc: Association) -> None:
        super().__init__(assoc)
        self.msg_queue = _Inbox()
        self.received: deque[Incoming] = deque()  # one for each C-STORE request, in order
        self._incoming: Incoming | None = None
        self._buffered = 0
        self._message_lock = threading.Lock()

    @property
    def maximum_pdu_size(self) -> int:
        return min(super().maximum_pdu_size or 1 << 20, 1 << 20)  # zero means no limit

    def get_msg(self, block: bool = False) -> Any:
        try:
            return self.msg_queue.get(timeout=self.dimse_timeout if block else _POLL_SECONDS)
        except queue.Empty:
            return None, None

    def receive_primitive(self, primitive: P_DATA) -> None:
        try:
            for context_id, value in primitive.presentation_data_value_list:
                self._receive_fragment(context_id, value)
        except Exception:
            self.dul.event_queue.put("Evt19")  # invalid PDU: abort

    def respond(self, response: Any, context_id: int) -> None:
        message = _RSP_TO_MESSAGE[type(response)]()
        message.primitive_to_message(response)
        with self._message_lock:
            self._send(message.encode_msg(context_id, self.maximum_pdu_size))

    def store(self, request: C_STORE, context_id: int, dataset: Iterable[bytes]) -> int:
        """Send an encoded dataset as it is read, and return the peer's status."""
        message = C_STORE_RQ()
        message.primitive_to_message(request)
        message.command_set.CommandDataSetType = 1
        with self._message_lock:
            self._send(message.encode_msg(context_id, self.maximum_pdu_size))
            self._send(_fragments(context_id, dataset, self.maximum_pdu_size - 6))
        return self.response_to(request).Status

    def request(self, request: Any, context_id: int) -> None:
        message = _RQ_TO_MESSAGE[type(request)]()
        message.primitive_to_message(request)
        with self._message_lock:
            self._send(message.encode_msg(context_id, self.maximum_pdu_size))

    def response_to(self, request: Any, while_waiting: Callable[[], bool] = lambda: False) -> Any:
        """`while_waiting` is called each second, and says whether the peer has shown life in some other way."""
        waited = 0
        while waited < settings.PACS_DIMSE_TIMEOUT:
            try:
                response = self.msg_queue.responses.get(timeout=1)
            except queue.Empty:
                waited = 0 if while_waiting() else waited + 1
                self.dul._idle_timer.restart()
                if self.assoc.is_established:
                    continue
                break
            if response and response.Status is not None and response.MessageIDBeingRespondedTo == request.MessageID:
                return response
            break
        raise PeerLost("The receiver did not answer")

    def discard_unserved(self) -> None:
        while self.received:
            self.received.popleft().discard()

    def _send(self, fragments: Iterable[P_DATA]) -> None:
        # Straight to the socket: a slow peer then slows the sender, and the reading thread stays free for C-CANCEL.
        for fragment in fragments:
            if not isinstance(self.dul.socket, Socket) or not self.assoc.is_established:
                raise PeerLost("The association has ended")
            self.dul.socket.send_or_raise(P_DATA_TF(fragment).encode())
            self.dul._idle_timer.restart()

    def _receive_fragment(self, context_id: int, value: bytes) -> None:
        if self._incoming and not value[0] & _COMMAND:
            self._incoming.write(memoryview(value)[1:])
            if not value[0] & _LAST:
                return
            self._incoming, value = None, value[:1]
        self._buffered += len(value)
        if self._incoming or self._buffered > MAX_MESSAGE_LENGTH or self.msg_queue.qsize() > MAX_WAITING_REQUESTS:
            raise ValueError("The peer sent too much, or out of turn")

        super().receive_primitive(_p_data(context_id, value))
        if self.message is None:
            self._buffered = 0
        elif value[0] & _COMMAND and value[0] & _LAST:
            self._begin_dataset(context_id)

    def _begin_dataset(self, context_id: int) -> None:
        if not isinstance(self.message, C_STORE_RQ):
            # A late C-CANCEL must not stop the next request that reuses its message ID.
            self.cancel_req.clear()
            return
        command = self.message.command_set
        self._incoming = Incoming()
        self.received.append(self._incoming)
        self._incoming.write(
            part10.file_meta(
                str(command.get("AffectedSOPClassUID") or ""),
                str(command.get("AffectedSOPInstanceUID") or ""),
                self.assoc._accepted_cx[context_id].transfer_syntax[0],
                self.assoc.requestor.ae_title,
            )
        )


def _fragments(context_id: int, chunks: Iterable[bytes], size: int) -> Iterator[P_DATA]:
    size -= size % 2  # fragments are of even length
    pending = b""
    for chunk in chunks:
        pending += chunk
        whole = max(len(pending) - 1, 0) // size * size  # something is always left for the last fragment
        for start in range(0, whole, size):
            yield _p_data(context_id, b"\0" + pending[start : start + size])
        pending = pending[whole:]
    yield _p_data(context_id, bytes([_LAST]) + pending + bytes(len(pending) % 2))


def _p_data(context_id: int, value: bytes) -> P_DATA:
    primitive = P_DATA()
    primitive.presentation_data_value_list.append((context_id, value))
    return primitive
