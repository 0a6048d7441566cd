"""Orthanc as a DICOMweb and DIMSE client."""

import numpy as np
import pytest

from tests.support.datasets import series
from tests.support.orthanc import Orthanc
from tests.support.samples import read


@pytest.fixture(scope="module")
def orthanc(server, tmp_path_factory):
    with Orthanc(tmp_path_factory.mktemp("orthanc"), server) as running:
        address = ["--host", "127.0.0.1", "--port", running.dimse_port]
        server.manage("device", "add", running.title, *address, "--allow", "store,query,retrieve")
        yield running


def same_pixels(received, sent):
    by_uid = {each.SOPInstanceUID: each.pixel_array for each in received}
    return len(by_uid) == len(sent) and all(
        np.array_equal(by_uid[each.SOPInstanceUID], each.pixel_array) for each in sent
    )


@pytest.mark.parametrize("route", ["/modalities/lightbox/store", "/dicom-web/servers/lightbox/stow"])
def test_orthanc_sends(server, orthanc, route):
    slices = series(3)
    orthanc.call(route, {"Resources": [orthanc.store(*slices)], "Synchronous": True})
    assert same_pixels(server.admin.client.retrieve_study(slices[0].StudyInstanceUID), slices)


def test_orthanc_echoes_finds_and_moves(server, orthanc):
    server.store(*(slices := series(3, PatientName="Überweg^Zoë")))
    orthanc.call("/modalities/lightbox/echo", {})
    keys = {"PatientID": slices[0].PatientID, "PatientName": "uberweg*", "NumberOfStudyRelatedInstances": ""}
    query = orthanc.call("/modalities/lightbox/query", {"Level": "Study", "Query": keys, "Normalize": False})["Path"]
    [answer] = orthanc.call(f"{query}/answers?expand&simplify")
    assert (answer["PatientName"], answer["NumberOfStudyRelatedInstances"]) == ("Überweg^Zoë", "3")

    move = {"Level": "Study", "Resources": [{"StudyInstanceUID": slices[0].StudyInstanceUID}]}
    orthanc.call("/modalities/lightbox/move", move)
    assert same_pixels(map(read, orthanc.files(slices[0].StudyInstanceUID)), slices)


def test_orthanc_searches_and_retrieves_over_dicomweb(server, orthanc):
    server.store(*(slices := series(3)))
    search = {"Uri": "/studies", "Arguments": {"PatientID": slices[0].PatientID}}
    [study] = orthanc.call("/dicom-web/servers/lightbox/get", search)
    [study_uid] = study["0020000D"]["Value"]

    orthanc.call("/dicom-web/servers/lightbox/retrieve", {"Resources": [{"Study": study_uid}]})
    assert same_pixels(map(read, orthanc.files(slices[0].StudyInstanceUID)), slices)
