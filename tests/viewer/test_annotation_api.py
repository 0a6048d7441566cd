import pytest

from tests.support.datasets import image, new_uid, path_of
from tests.support.objects import annotation_json

pytestmark = pytest.mark.database


@pytest.fixture(scope="module")
def referrer(server):
    return server.add_user("referrer", "MEASURES^Ann")


def put(account, dataset, annotation):
    url = f"/api/studies/{dataset.StudyInstanceUID}/annotations/{annotation['id']}"
    return account.request("PUT", url, json=annotation).status_code


def listed(account, dataset):
    return account.get(f"/api/studies/{dataset.StudyInstanceUID}/annotations")


def test_everyone_who_sees_the_study_reads_and_only_the_author_writes(server, referrer):
    server.store(shared := image(ReferringPhysicianName="MEASURES^Ann"), hidden := image())
    theirs = annotation_json(shared, "length", label="Lesion")
    assert put(server.admin, shared, theirs) == put(referrer, shared, annotation_json(shared, "probe")) == 204

    assert put(referrer, shared, theirs | {"label": "Changed"}) == 403
    url = f"/api/studies/{shared.StudyInstanceUID}/annotations/{theirs['id']}"
    assert referrer.request("DELETE", url).status_code == 403
    seen = [(each["label"], each["author"], each["own"]) for each in listed(referrer, shared).json()["annotations"]]
    assert seen == [("Lesion", "admin", False), ("", referrer.name, True)]

    assert listed(referrer, hidden).status_code == put(referrer, hidden, annotation_json(hidden, "text")) == 404
    assert put(referrer, shared, annotation_json(hidden, "text")) == 400


def test_a_calibration_is_its_authors_alone(server, referrer):
    server.store(dataset := image(ReferringPhysicianName="MEASURES^Ann"))
    url = f"/api/studies/{dataset.StudyInstanceUID}/calibrations/{dataset.SOPInstanceUID}"
    assert referrer.request("PUT", url, json={"pixel_width": 0.3}).status_code == 204
    assert referrer.request("PUT", url, json={"pixel_width": 0}).status_code == 400
    assert listed(referrer, dataset).json()["calibrations"] == [
        {"instance": dataset.SOPInstanceUID, "pixel_width": 0.3}
    ]
    assert listed(server.admin, dataset).json()["calibrations"] == []


@pytest.mark.parametrize("fault", [{"frame": 2}, {"points": [[1, 1]]}, {"instance": new_uid()}, {"label": "a\0b"}])
def test_a_bad_annotation_is_refused(server, fault):
    server.store(dataset := image())
    assert put(server.admin, dataset, annotation_json(dataset, "length", **fault)) == 400


def test_measurements_come_back_with_their_study(server):
    server.store(dataset := image())
    put(server.admin, dataset, annotation_json(dataset, "angle"))
    server.admin.request("DELETE", path_of(dataset, "studies"))
    assert listed(server.admin, dataset).status_code == 404
    server.store(dataset)
    assert len(listed(server.admin, dataset).json()["annotations"]) == 1
