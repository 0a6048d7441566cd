"""TLS in both directions, with DCMTK at the other end."""

import socket
import ssl
import subprocess

import numpy as np
import pytest
from pydicom import dcmread

from tests.support import peers
from tests.support.datasets import image
from tests.support.remotes import add_device, add_remote, send_by_hand, unique
from tests.support.waiting import free_port, is_listening, wait_until


@pytest.fixture(scope="module")
def keys(tmp_path_factory):
    """Three self-signed certificates for 127.0.0.1, of which Lightbox trusts `peer` alone."""
    folder = tmp_path_factory.mktemp("keys")
    for name in ("lightbox", "peer", "stranger"):
        peers.self_signed(folder, name)
    return folder


@pytest.fixture(scope="module")
def secure(new_server, keys):
    settings = {"CERTIFICATE": keys / "lightbox.pem", "KEY": keys / "lightbox.key", "CA": keys / "peer.pem"}
    environment = {
        f"PACS_TLS_{name}": str(value) for name, value in (settings | {"CLIENT_CERTIFICATES": "required"}).items()
    }
    with new_server(PACS_DIMSE_TLS_PORT=str(port := free_port()), **environment) as server:
        server.tls_port = port
        server.manage("device", "add", "SECURE", "--host", "127.0.0.1", "--allow", "store,query,retrieve", "--tls")
        yield server


def identity(keys, name):
    return ["+tls", keys / f"{name}.key", keys / f"{name}.pem", "+cf", keys / "lightbox.pem"]


def big_image():
    return image(np.random.default_rng(0).integers(0, 4096, (1500, 1500), np.uint16))


def test_dcmtk_stores_over_tls_with_a_trusted_certificate_only(secure, keys, tmp_path):
    (dataset := big_image()).save_as(tmp_path / "a.dcm")

    def store(port, *options):
        return peers.run("storescu", *options, "-aet", "SECURE", "127.0.0.1", port, tmp_path / "a.dcm", check=False)

    assert store(secure.tls_port, *identity(keys, "stranger")).returncode
    assert store(secure.tls_port, "+tla", "+cf", keys / "lightbox.pem").returncode
    assert store(secure.tls_port).returncode
    assert "Rejected" in store(secure.dimse_port).stdout
    assert secure.admin.search(PatientID=dataset.PatientID) == []

    done = store(secure.tls_port, *identity(keys, "peer"))
    assert (done.returncode, done.stdout) == (0, "")
    [stored] = secure.admin.client.retrieve_study(dataset.StudyInstanceUID)
    assert stored.PixelData == dataset.PixelData


@pytest.mark.filterwarnings("ignore:ssl.TLSVersion")
def test_nothing_older_than_tls_1_2(secure, keys):
    def version_with(newest):
        context = ssl.create_default_context(cafile=keys / "lightbox.pem")
        context.load_cert_chain(keys / "peer.pem", keys / "peer.key")
        context.set_ciphers("ALL:@SECLEVEL=0")
        context.minimum_version, context.maximum_version = ssl.TLSVersion.TLSv1, newest
        connection = socket.create_connection(("127.0.0.1", secure.tls_port), timeout=30)
        with context.wrap_socket(connection, server_hostname="127.0.0.1") as session:
            return session.version()

    assert version_with(ssl.TLSVersion.TLSv1_2) == "TLSv1.2"
    with pytest.raises(ssl.SSLError, match="PROTOCOL_VERSION"):
        version_with(ssl.TLSVersion.TLSv1_1)


@pytest.mark.parametrize(
    ("name", "options", "outcome"),
    [
        ("peer", {}, ["Done"]),
        ("stranger", {}, ["Failed", "No TLS", "self-signed"]),
        ("peer", {"tls_name": "other.example"}, ["Failed", "Hostname mismatch"]),
    ],
)
def test_sending_to_dcmtk_checks_its_certificate(secure, keys, tmp_path, name, options, outcome):
    admin, port = secure.pages, free_port()
    secure.store(dataset := big_image())
    command = [peers.program("storescp"), *identity(keys, name), "-od", tmp_path, str(port)]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as receiver:
        try:
            wait_until(lambda: is_listening(port), "storescp")
            device = add_device(admin, unique("SCP"), port, tls="on", **options)
            send_by_hand(secure, dataset, add_remote(admin, None, device=device)[1])
            admin.wait_for_job(dataset.StudyInstanceUID, *outcome)
        finally:
            receiver.kill()
    assert [dcmread(each).PixelData for each in tmp_path.iterdir()] == [dataset.PixelData] * (outcome == ["Done"])


def test_a_bad_certificate_setting_is_one_line(new_server):
    server = new_server(PACS_DIMSE_TLS_PORT=str(free_port()), PACS_TLS_CERTIFICATE="absent.pem")
    [line] = server.manage("serve", check=False).stderr.splitlines()
    assert "PACS_TLS_CERTIFICATE" in line
