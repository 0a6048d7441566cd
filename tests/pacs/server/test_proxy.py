"""Behind a reverse proxy, and called from other origins."""

import pytest
import requests

from tests.support.datasets import encoded, image, path_of

VIEWER = "https://viewer.example"
PREFLIGHT = {"Access-Control-Request-Method": "GET", "Access-Control-Request-Headers": "authorization"}


@pytest.fixture(scope="module")
def proxied(new_server):
    environment = {"PACS_PUBLIC_URL": "https://clinic.example/pacs/", "PACS_CORS_ORIGINS": VIEWER}
    with new_server(**environment, PACS_TRUSTED_PROXIES="127.0.0.1") as server:
        server.admin.token = server.manage("token", "admin").stdout.strip()  # its cookies are for HTTPS only
        yield server


@pytest.mark.parametrize("kept", ["", "/pacs"])
def test_links_use_the_public_url_whether_or_not_the_proxy_strips_the_prefix(proxied, kept):
    dataset = image()
    expected = f"https://clinic.example/pacs/dicomweb/{path_of(dataset)}"
    assert expected in proxied.admin.stow(dataset, path=f"{kept}/dicomweb/studies").text
    [header] = proxied.admin.search(f"{kept}/dicomweb/{path_of(dataset)}/metadata")
    assert header["7FE00010"]["BulkDataURI"].startswith(expected)

    redirect = requests.get(f"{proxied.url}{kept}/", allow_redirects=False)
    assert redirect.headers["Location"] == "/pacs/login?next=/pacs/"
    login = requests.get(f"{proxied.url}{kept}/login")
    assert '="/pacs/static/' in login.text
    assert '="/static/' not in login.text
    assert "Secure" in login.headers["Set-Cookie"]
    assert requests.get(f"{proxied.url}{kept}/static/css/tokens.css").status_code == 200


def test_without_a_public_url_links_follow_the_forwarded_headers(server):
    dataset = image()
    server.store(dataset)
    headers = {"X-Forwarded-Proto": "https", "X-Forwarded-Host": "clinic.example", "X-Forwarded-Prefix": "/imaging"}
    [study] = server.admin.get("studies", headers=headers, params={"PatientID": dataset.PatientID}).json()
    assert study["00081190"]["Value"] == [f"https://clinic.example/imaging/dicomweb/{path_of(dataset, 'studies')}"]
    hostile = requests.get(server.url, headers={"X-Forwarded-Prefix": "//evil.example"}, allow_redirects=False)
    assert hostile.headers["Location"].startswith("/login")


def test_a_trusted_proxy_names_the_client(proxied):
    dataset = image()
    headers = {"Content-Type": "application/dicom", "X-Forwarded-For": "198.51.100.1, 192.0.2.7"}
    proxied.admin.request("POST", "studies", data=encoded(dataset), headers=headers)
    assert '"sender_address": "192.0.2.7"' in proxied.manage("dumpdata", "archive.instance").stdout


def test_cors_is_off_until_an_origin_is_named(server, proxied):
    def allowed(target, origin, path="/dicomweb/studies"):
        response = requests.options(target.url + path, headers=PREFLIGHT | {"Origin": origin}, allow_redirects=False)
        return response.headers.get("Access-Control-Allow-Origin")

    assert allowed(proxied, VIEWER) == VIEWER
    assert allowed(proxied, "https://other.example") is None
    assert allowed(proxied, VIEWER, "/admin/") is None
    assert allowed(server, VIEWER) is None
    answer = proxied.admin.get("studies", headers={"Origin": VIEWER})
    assert answer.headers["Access-Control-Allow-Origin"] == VIEWER
    assert "Access-Control-Allow-Credentials" not in answer.headers
