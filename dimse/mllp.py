"""Listens for HL7 messages framed by MLLP, from registered hosts."""

import asyncio
import logging
import socket
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import TypeVar

from django.db import Error as DatabaseError
from django.db import close_old_connections

from dimse import devices
from pacs.orders.hl7.receiving import receive, refusal

logger = logging.getLogger(__name__)

START, END = b"\x0b", b"\x1c"
MAX_MESSAGE_LENGTH = 32 << 20
MAX_CONNECTIONS = 128
MAX_STRANGERS = 16
STRANGER_SECONDS = 5
STALL_SECONDS = 120
_HEAD_LENGTH = 4096

Result = TypeVar("Result")


class Listener:
    """A connection may stay open and idle for as long as its sender likes."""

    def __init__(self) -> None:
        self._pool = ThreadPoolExecutor(4, "hl7")
        self._open = {True: 0, False: 0}  # by whether the host is registered

    async def serve(self, listening: socket.socket, stopping: threading.Event) -> None:
        server = await asyncio.start_server(self._on_connection, sock=listening)
        await asyncio.to_thread(stopping.wait)
        server.close()

    async def _on_connection(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        with suppress(OSError, DatabaseError, asyncio.CancelledError, TypeError):
            host = writer.get_extra_info("peername")[0]
            writer.get_extra_info("socket").setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
            known = await self._in_thread(devices.may_send_hl7, host)
            if self._open[known] < (MAX_CONNECTIONS if known else MAX_STRANGERS):
                self._open[known] += 1
                try:
                    async with asyncio.timeout(None if known else STRANGER_SECONDS):
                        await self._converse(reader, writer, host, MAX_MESSAGE_LENGTH if known else _HEAD_LENGTH)
                finally:
                    self._open[known] -= 1
            elif known:
                logger.warning("Closed an HL7 connection from %s: %d are open", host, MAX_CONNECTIONS)
        writer.close()

    async def _converse(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter, host: str, most: int) -> None:
        buffer = bytearray()
        while (content := await _next_message(reader, buffer, most)) is not None:
            if not await self._in_thread(devices.may_send_hl7, host):
                logger.warning("%s may not send HL7; see `device add`", host)
                return await _answer(writer, refusal(content, f"The host {host} is not registered to send HL7"))
            if len(content) > most:
                answer = refusal(content, f"The message is longer than {most >> 20} MB")
            else:
                answer = await self._in_thread(lambda sender: receive(content, sender), host)
            await _answer(writer, answer)

    async def _in_thread(self, function: Callable[[str], Result], host: str) -> Result:
        def run() -> Result:
            close_old_connections()
            return function(host)

        return await asyncio.get_running_loop().run_in_executor(self._pool, run)


async def _next_message(reader: asyncio.StreamReader, buffer: bytearray, most: int) -> bytes | None:
    """None at the end of the stream. Of a message that is too long, a little more than `most` bytes are kept."""
    searched = 0
    while (end := buffer.find(END, searched)) < 0:
        del buffer[most + _HEAD_LENGTH :]
        searched = len(buffer)
        # The carriage return that closes a frame is not the beginning of another.
        async with asyncio.timeout(STALL_SECONDS if len(buffer) > 2 else None):
            data = await reader.read(1 << 16)
        if not data:
            return None
        buffer += data
    # A start byte begins afresh, so that what is left of an abandoned message does not spoil the next.
    start = buffer.rfind(START + b"MSH", 0, end)
    content = bytes(buffer[max(start, buffer.find(START, 0, end)) + 1 : end])
    del buffer[: end + 1]
    return content


def framed(acknowledgement: bytes) -> bytes:
    """It echoes the sender's own fields, in which a start byte would begin another frame."""
    return START + acknowledgement.translate(None, START + END) + END + b"\r"


async def _answer(writer: asyncio.StreamWriter, acknowledgement: bytes) -> None:
    writer.write(framed(acknowledgement))
    async with asyncio.timeout(STALL_SECONDS):
        await writer.drain()
