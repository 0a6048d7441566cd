import socket
from xml.etree import ElementTree

import pytest

from tests.support.datasets import encoded, image, new_uid, path_of, series
from tests.support.multipart import body_of
from tests.support.waiting import wait_until


def post(server, body, content_type, **headers):
    return server.admin.request("POST", "studies", data=body, headers={"Content-Type": content_type} | headers)


def failures(response):
    return [
        (each["00081197"]["Value"][0], each["00000902"]["Value"][0]) for each in response.json()["00081198"]["Value"]
    ]


def test_dicomweb_client_stores_and_is_told_where(server):
    datasets = series(2)
    answer = server.admin.client.store_instances(datasets, datasets[0].StudyInstanceUID)
    assert answer.RetrieveURL == f"{server.url}/dicomweb/{path_of(datasets[0], 'studies')}"
    urls = [item.RetrieveURL for item in answer.ReferencedSOPSequence]
    assert urls == [f"{server.url}/dicomweb/{path_of(each)}" for each in datasets]


@pytest.mark.parametrize(
    "content_type",
    [
        "multipart/related; type=application/dicom; boundary=AbC",
        'Multipart/Related;BOUNDARY="AbC";Type="Application/DICOM"',
        "multipart/related; boundary=AbC",
    ],
)
def test_a_chunked_upload_whose_parts_have_their_own_headers(server, content_type):
    first, second = series(2)
    pieces = [
        b"preamble\r\n--AbC\r\nContent-Type: application/dicom; transfer-syntax=1.2.840.10008.1.2.1\r\n\r\n",
        encoded(first),
        b"\r\n--AbC\r\ncontent-location: x\r\ncontent-type: APPLICATION/DICOM\r\n\r\n",
        encoded(second),
        b"\r\n--AbC--",
    ]
    assert post(server, iter(pieces), content_type).status_code == 200
    for dataset in (first, second):
        assert server.admin.get(path_of(dataset), "application/dicom; transfer-syntax=*").content == encoded(dataset)


def test_one_bad_part_does_not_sink_the_others(server):
    good, no_series = image(), image(SeriesInstanceUID=None)
    response = server.admin.stow(b"not DICOM", encoded(image())[:-3], no_series, good)

    assert response.status_code == 202
    assert failures(response) == [
        (0xC000, "Not a DICOM file"),
        (0xC000, "Truncated: (7FE0,0010) lacks 3 of 8192 bytes"),
        (0xA900, "Missing SeriesInstanceUID"),
    ]
    assert response.json()["00081198"]["Value"][2]["00081155"]["Value"] == [no_series.SOPInstanceUID]
    assert [each["00081155"]["Value"] for each in response.json()["00081199"]["Value"]] == [[good.SOPInstanceUID]]


def test_an_object_of_another_study_than_the_url_is_a_conflict(server):
    dataset = image()
    response = server.admin.stow(dataset, path=f"studies/{new_uid()}")
    assert (response.status_code, failures(response)[0][0]) == (409, 0xA900)
    assert server.admin.search(StudyInstanceUID=dataset.StudyInstanceUID) == []


def test_a_body_that_ends_early_keeps_the_whole_parts_and_says_so(server):
    body, content_type = body_of(map(encoded, series(2)))
    response = post(server, body[:-500], content_type)
    assert (response.status_code, failures(response)) == (202, [(0xC000, "The body ends inside a part")])
    assert len(response.json()["00081199"]["Value"]) == 1


@pytest.mark.parametrize(
    ("body", "content_type", "status"),
    [
        (b"--x--", "multipart/related; boundary=x", 400),
        (b"", "multipart/related; boundary=x", 400),
        (b"--x\r\n\r\n\r\n--x--", "multipart/related", 400),
        (b"--x\r\n\r\n\r\n--x--", "multipart/related; boundary=x", 409),
        (b"--x--", 'multipart/related; type="application/dicom+json"; boundary=x', 415),
        (b"{}", "application/json", 415),
    ],
)
def test_never_200_with_nothing_stored(server, body, content_type, status):
    assert post(server, body, content_type).status_code == status


def test_the_answer_in_xml(server):
    dataset = image()
    response = post(server, encoded(dataset), "application/dicom", Accept="application/dicom+xml")
    value = ElementTree.fromstring(response.content).find(".//{*}Item/{*}DicomAttribute[@tag='00081155']/{*}Value")
    assert value.text == dataset.SOPInstanceUID


def begin_upload(server, token):
    connection = socket.create_connection(("127.0.0.1", server.http_port), timeout=30)
    connection.sendall(
        f"POST /dicomweb/studies HTTP/1.1\r\nHost: x\r\nAuthorization: Bearer {token}\r\nContent-Length: {1 << 40}\r\n"
        "Content-Type: multipart/related; boundary=x\r\n\r\n".encode()
    )
    return connection


def test_an_upload_is_refused_before_its_body_is_sent(server):
    for token, status in (("wrong", b" 401 "), (server.add_user("referrer").token, b" 403 ")):
        with begin_upload(server, token) as connection:
            assert status in connection.recv(100)


def test_a_dropped_upload_leaves_nothing(server):
    with begin_upload(server, server.admin.token) as connection:
        connection.sendall(b"--x\r\n\r\n" + bytes(4 << 20))
        wait_until(lambda: server.files("incoming"), "the upload to begin")
    wait_until(lambda: not server.files("incoming"), "the partial file to go")
