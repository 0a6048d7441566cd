"""C-FIND's own behaviour. Matching is tested with the archive."""

import numpy as np
import pydicom
import pytest
from pynetdicom import sop_class

from tests.support import dimse
from tests.support.datasets import image, series

pytestmark = pytest.mark.database

STUDY_ROOT = sop_class.StudyRootQueryRetrieveInformationModelFind


@pytest.fixture(scope="module")
def patient(server):
    slices = series(2, PatientName="PRÜFUNG^Test")
    server.store(*slices, image(PatientID=slices[0].PatientID, PatientName="PRÜFUNG^Test"))
    return slices[0]


@pytest.mark.parametrize(
    ("model", "level", "count"),
    [
        ("-P", "PATIENT", 1),
        ("-P", "STUDY", 2),
        ("-P", "SERIES", 2),
        ("-P", "IMAGE", 3),
        ("-S", "STUDY", 2),
        ("-S", "SERIES", 2),
        ("-S", "IMAGE", 3),
        ("-O", "PATIENT", 1),
        ("-O", "STUDY", 2),
    ],
)
def test_findscu_at_every_level_of_every_model(server, patient, tmp_path, model, level, count):
    keys = [f"QueryRetrieveLevel={level}", f"PatientID={patient.PatientID}", "PatientName", "PatientBirthDate"]
    options = [option for key in [*keys, "NumberOfPatientRelatedInstances"] for option in ("-k", key)]
    dimse.dcmtk("findscu", server, model, "-X", "-od", tmp_path, *options)

    matches = [pydicom.dcmread(file) for file in tmp_path.iterdir()]
    assert len(matches) == count
    for match in matches:
        assert (match.QueryRetrieveLevel, match.RetrieveAETitle) == (level, "LIGHTBOX")
        assert (match.SpecificCharacterSet, match.PatientName) == ("ISO_IR 192", "PRÜFUNG^Test")
        assert (match.PatientBirthDate, match.NumberOfPatientRelatedInstances) == ("", 3)


def test_a_device_that_asks_in_latin_1_is_answered_in_it(server, patient):
    keys = {"SpecificCharacterSet": "ISO_IR 100", "PatientName": "Prü*", "StudyInstanceUID": patient.StudyInstanceUID}
    [match], _ = dimse.find(server, "STUDY", **keys)
    assert (match.SpecificCharacterSet, match.PatientName) == ("ISO_IR 100", "PRÜFUNG^Test")


def test_an_unsupported_key_is_left_out_with_a_warning(server, patient):
    keys = dimse.identifier("STUDY", StudyInstanceUID=patient.StudyInstanceUID, Occupation="", AccessionNumber="")
    with dimse.associate(server, STUDY_ROOT) as assoc:
        (status, match), _ = assoc.send_c_find(keys, STUDY_ROOT)
    assert (status.Status, "Occupation" in match, match.AccessionNumber) == (0xFF01, False, "")


@pytest.mark.parametrize(
    ("level", "keys", "offender"),
    [("PATIENT", {}, 0x00080052), ("", {}, 0x00080052), ("STUDY", {"StudyDate": "20201399"}, 0x00080020)],
)
def test_a_bad_identifier_is_a900_and_names_the_element(server, level, keys, offender):
    matches, status = dimse.find(server, level, **keys)
    assert (matches, status.Status, status.OffendingElement) == ([], 0xA900, offender)


def test_cancel_stops_the_matches_and_not_the_next_request(server):
    slices = series(400, np.zeros((2, 2), np.uint8))
    server.store(*slices)
    keys = dimse.identifier("IMAGE", SeriesInstanceUID=slices[0].SeriesInstanceUID)
    with dimse.associate(server, STUDY_ROOT) as assoc:
        responses = assoc.send_c_find(keys, STUDY_ROOT, msg_id=7)
        assoc.send_c_cancel(7, query_model=STUDY_ROOT)
        statuses = [status.Status for status, _ in responses]
        assert statuses[-1] == 0xFE00
        assert len(statuses) < 400

        assoc.send_c_cancel(7, query_model=STUDY_ROOT)
        assert [status.Status for status, _ in assoc.send_c_find(keys, STUDY_ROOT, msg_id=7)] == [0xFF00] * 400 + [0]
