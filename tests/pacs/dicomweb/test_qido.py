from xml.etree import ElementTree

import pytest

from tests.support.datasets import image, new_uid, path_of, series, sibling
from tests.support.multipart import parts_of

pytestmark = pytest.mark.database

# PS3.18 tables 10.6.3-3 to 10.6.3-5.
STUDY_TAGS = {"00080020", "00080030", "00080050", "00080056", "00080061", "00080090", "00081190", "00100010"}
STUDY_TAGS |= {"00100020", "00100030", "00100040", "0020000D", "00200010", "00201206", "00201208"}
SERIES_TAGS = {"00080060", "0008103E", "00081190", "0020000E", "00200011", "00201209"}
INSTANCE_TAGS = {"00080016", "00080018", "00080056", "00081190", "00200013", "00280010", "00280011", "00280100"}
XML = 'multipart/related; type="application/dicom+xml"'


@pytest.fixture(scope="module")
def stored(server):
    datasets = series(3, PatientName='<b>"TEST"&^Ünï', BodyPartExamined="HEAD", PatientWeight="70")
    datasets.append(sibling(datasets[0], SeriesInstanceUID=new_uid(), SeriesNumber=2))
    server.store(*datasets)
    return datasets[0]


@pytest.mark.parametrize(
    ("path", "count", "tags"),
    [
        ("studies", 1, STUDY_TAGS),
        ("series", 2, STUDY_TAGS | SERIES_TAGS),
        ("instances", 4, STUDY_TAGS | SERIES_TAGS | INSTANCE_TAGS),
        ("studies/{study}/series", 2, SERIES_TAGS),
        ("studies/{study}/instances", 4, SERIES_TAGS | INSTANCE_TAGS),
        ("studies/{study}/series/{series}/instances", 3, INSTANCE_TAGS),
    ],
)
def test_the_six_resources(server, stored, path, count, tags):
    keys = {} if "{" in path else {"00100020": stored.PatientID}
    results = server.admin.search(path.format(study=stored.StudyInstanceUID, series=stored.SeriesInstanceUID), **keys)
    assert len(results) == count
    assert all(tags <= set(result) and list(result) == sorted(result) for result in results)
    assert server.admin.http.get(results[0]["00081190"]["Value"][0]).status_code == 200


@pytest.mark.parametrize(
    "fields", [["00101030", "BodyPartExamined", "Rows"], "PatientWeight,00180015,00280010,00091001", "all"], ids=str
)
def test_includefield_in_every_form_and_with_keys_of_other_levels(server, stored, fields):
    result = server.admin.search(f"{path_of(stored, 'studies')}/series", includefield=fields)[0]
    assert (result["00101030"]["Value"], result["00180015"]["Value"]) == ([70], ["HEAD"])
    assert "00280010" not in result


def test_an_empty_element_has_only_its_vr_and_no_match_is_an_empty_list(server, stored):
    assert server.admin.search(PatientID=stored.PatientID)[0]["00080050"] == {"vr": "SH"}
    assert server.admin.search(PatientID="nobody") == []
    assert server.admin.search("studies/1.2.3/series") == []


def test_pages_neither_overlap_nor_skip_and_warn_of_the_rest(server):
    patient = new_uid()[-20:]
    studies = [image(PatientID=patient) for _ in range(7)]
    server.store(*studies, *(sibling(each, SeriesInstanceUID=new_uid()) for each in studies))
    keys = {"PatientID": patient, "ModalitiesInStudy": "CT", "limit": 3}
    pages = [server.admin.get("studies", params=keys | {"offset": offset}) for offset in (0, 3, 6)]

    seen = [each["0020000D"]["Value"][0] for page in pages for each in page.json()]
    assert sorted(seen) == sorted(each.StudyInstanceUID for each in studies)
    assert pages[0].headers["Warning"].startswith("299 ")
    assert "There are 4 additional results" in pages[0].headers["Warning"]
    assert "Warning" not in pages[2].headers


def test_xml(server, stored):
    [(headers, content)] = parts_of(server.admin.get("studies", XML, params={"PatientID": stored.PatientID}))
    name = ElementTree.fromstring(content).find("{*}DicomAttribute[@keyword='PatientName']/{*}PersonName/{*}Alphabetic")
    assert headers.get_content_type() == "application/dicom+xml"
    assert (name.findtext("{*}FamilyName"), name.findtext("{*}GivenName")) == ('<b>"TEST"&', "Ünï")


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("StudyDate", "2020"),
        ("StudyDate", "20201340-"),
        ("00080020", "yesterday"),
        ("StudyTime", "25"),
        ("SeriesNumber", "one"),
        ("StudyInstanceUID", "1.2.*"),
        ("PatientNam", "x"),
        ("patientid", "x"),
        ("limit", "-1"),
        ("offset", "x"),
        ("fuzzymatching", "maybe"),
        ("includefield", "Nonsense"),
    ],
)
def test_a_malformed_value_is_a_400_that_names_the_key(server, key, value):
    response = server.admin.get("studies", params={key: value})
    assert response.status_code == 400
    assert key in response.json()["detail"]


def test_an_unsupported_key_is_ignored_with_a_warning(server, stored):
    response = server.admin.get("studies", params={"PatientID": stored.PatientID, "KVP": "120"})
    assert len(response.json()) == 1
    assert "ignored: KVP" in response.headers["Warning"]


@pytest.mark.parametrize(
    ("accept", "answer"),
    [
        ("application/json", "application/json"),
        ("text/html, */*;q=0.1", "application/dicom+json"),
        (f"application/dicom+json;q=0.5, {XML}", "multipart/related"),
        ("application/*, application/dicom+json;q=0", "application/json"),
        ("image/png", 406),
    ],
)
def test_accept(server, stored, accept, answer):
    response = server.admin.get("studies", accept, params={"PatientID": stored.PatientID})
    assert (response.headers["Content-Type"].partition(";")[0] if response.ok else response.status_code) == answer


def test_a_search_opens_no_file(server):
    before = set(server.files())
    dataset = image()
    server.store(dataset)
    [file] = set(server.files()) - before
    file.unlink()
    assert len(server.admin.search("instances", PatientID=dataset.PatientID, includefield="all")) == 1
    assert server.admin.request("DELETE", path_of(dataset)).status_code == 204
