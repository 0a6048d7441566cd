"""Lightbox and Orthanc behind one face, with a client light enough not to be what is measured."""

import http.client
import os
import re
import socket
import subprocess
from contextlib import ExitStack, closing
from dataclasses import dataclass, field
from pathlib import Path

import psutil

from tests.support import peers
from tests.support.orthanc import Orthanc
from tests.support.server import Server
from tests.support.waiting import free_port

_DISCARDED = bytearray(b"x") * (1 << 20)


@dataclass
class Archive:
    name: str
    http_port: int
    root: str
    ae_title: str
    dimse_port: int
    headers: dict[str, str] = field(default_factory=dict)

    def connect(self) -> http.client.HTTPConnection:
        return http.client.HTTPConnection("127.0.0.1", self.http_port, timeout=300)

    def ask(self, connection, path: str, accept: str, body: bytes | None = None, **headers) -> http.client.HTTPResponse:
        connection.request(
            "POST" if body else "GET", self.root + path, body, self.headers | headers | {"Accept": accept}
        )
        response = connection.getresponse()
        assert response.status == 200, (self.name, path, response.status, response.read()[:300])
        return response

    def get(self, path: str, accept: str = "application/dicom+json") -> bytes:
        with closing(self.connect()) as connection:
            return self.ask(connection, path, accept).read()

    def lengths_of(self, paths: list[str], accept: str) -> list[int]:
        """Receives each answer in turn on one connection. For a frame, http.client takes longer than the server."""
        fields = self.headers | {"Host": f"127.0.0.1:{self.http_port}", "Accept": accept}
        headers, lengths = "".join(f"{name}: {value}\r\n" for name, value in fields.items()), []
        with socket.create_connection(("127.0.0.1", self.http_port)) as connection:
            for path in paths:
                connection.sendall(f"GET {self.root}{path} HTTP/1.1\r\n{headers}\r\n".encode())
                head, blank, begun = connection.recv(2048).partition(b"\r\n\r\n")
                assert blank and head.startswith(b"HTTP/1.1 200"), (self.name, head)
                lengths.append(int(re.findall(rb"(?i)content-length: *(\d+)", head)[0]))
                rest = lengths[-1] - len(begun)
                assert connection.recv_into(_DISCARDED, rest, socket.MSG_WAITALL) == rest, self.name
        return lengths

    def dcmtk(self, program: str, *arguments: object, nodelay: bool = True) -> subprocess.Popen:
        command = [peers.program(program), "-aet", "TESTER", "-aec", self.ae_title, "127.0.0.1", self.dimse_port]
        environment = os.environ | {"TCP_NODELAY": str(int(nodelay))}
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
        return subprocess.Popen([*map(str, (*command, *arguments))], env=environment, **pipes)


def finish(*processes: subprocess.Popen) -> bytes:
    output = b"".join(process.communicate()[0] for process in processes)
    assert not any(process.returncode for process in processes), output[-500:]
    return output


def lightbox(stack: ExitStack, folder: Path, **settings: str) -> tuple[Archive, Server]:
    """As `serve` ships: authentication, audit and full syncs on, and its own number of processes."""
    folder.mkdir()
    server = Server(folder, environment={"PACS_WEB_PROCESSES": "", "PACS_DIMSE_PROCESSES": ""} | settings)
    stack.enter_context(server).add_tester()
    headers = {"Authorization": f"Bearer {server.admin.token}"}
    return Archive("Lightbox", server.http_port, "/dicomweb/", "LIGHTBOX", server.dimse_port, headers), server


def receiver(stack: ExitStack, server: Server) -> int:
    """The port of RECEIVER, which throws away what it gets."""
    server.pages.add("dimse/device/", ae_title="RECEIVER", host="127.0.0.1", port=(port := free_port()))
    command = [peers.program("storescp"), "--ignore", "--fork", "-pdu", "131072", str(port)]
    stack.callback(subprocess.Popen(command, env={"TCP_NODELAY": "1"}).kill)
    return port


def orthanc(stack: ExitStack, folder: Path, server: Server, receiver_port: int) -> Archive:
    """At its best: it syncs as Lightbox does, but checks no login, compresses nothing, and has TCP_NODELAY."""
    folder.mkdir()
    modalities = {"tester": ["TESTER", "127.0.0.1", 104], "receiver": ["RECEIVER", "127.0.0.1", receiver_port]}
    settings = {"SyncStorageArea": True, "HttpCompressionEnabled": False, "TcpNoDelay": True, "KeepAlive": True}
    running = stack.enter_context(Orthanc(folder, server, DicomModalities=modalities, **settings))
    return Archive("Orthanc", running.http_port, "/dicom-web/", running.title, running.dimse_port)


def settle() -> None:
    """Until the machine is idle, so that one side's background work is not charged to the other."""
    os.sync()
    for _ in range(100):
        if psutil.cpu_percent(0.2) < 15:
            return
