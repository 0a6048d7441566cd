"""File sets that Lightbox writes, judged by pydicom, dicom3tools, Orthanc and Chromium."""

import io
import zipfile

import numpy as np
import pycdlib
import pytest
from playwright.sync_api import expect
from pydicom import dcmread, uid

from tests.support import peers, reports
from tests.support.datasets import image, new_uid, series
from tests.support.media import export, listed_in, uids_of
from tests.support.objects import annotation_json, dciodvfy_errors, open_study, pick
from tests.support.orthanc import Orthanc
from tests.support.samples import read
from tests.support.viewer import series_beside


@pytest.fixture(scope="module")
def study(server):
    """Two series and a report."""
    slices = series(3, PatientName="Müller<b>^Zoë", IssuerOfPatientID="HERE", StudyDescription="Chest")
    slices += series_beside(slices[0], [0])
    server.store(*slices)
    reports.sign(server.add_user("radiologist"), slices[0], "final", "Normal")
    return [*slices, *map(read, reports.filed_documents(server, slices[0]))]


def test_an_export_from_the_browser_is_valid_opens_without_software_and_goes_into_orthanc(
    server, study, page, browser, tmp_path
):
    open_study(page, study[0])
    pick(page, "Save", "Export for a disc…")
    page.get_by_role("button", name="Export", exact=True).click()
    with page.expect_download() as download:
        page.get_by_role("link", name="Download", exact=True).click()
    zipfile.ZipFile(download.value.path()).extractall(disc := tmp_path / "disc")

    assert dciodvfy_errors(disc / "DICOMDIR") == []
    assert uids_of(listed_in(disc)) == uids_of(study)
    with Orthanc(tmp_path, server) as orthanc:
        orthanc.call("/instances", download.value.path().read_bytes())
        imported = list(map(read, orthanc.files(study[0].StudyInstanceUID)))
    assert uids_of(imported) == uids_of(study)
    assert [each.PixelData for each in imported if each.Modality == "CT"] == [study[0].PixelData] * 4

    with browser.new_context(java_script_enabled=False) as context:
        index = context.new_page()
        index.goto((disc / "INDEX.HTM").as_uri())
        expect(index.get_by_text("Müller<b>, Zoë")).to_be_visible()
        targets = index.locator("a, img").evaluate_all("all => all.map(each => each.href ?? each.src)")
    contents = [(disc / each.removeprefix(disc.as_uri() + "/")).read_bytes()[:4] for each in targets]
    assert b"%PDF" in contents
    assert b"\xff\xd8\xff\xe0" in contents


def test_the_directory_is_valid_for_every_kind_of_object_that_we_create(server, tmp_path):
    server.store(dataset := image(StudyDate="", PatientID=""))
    path, note = f"/api/studies/{dataset.StudyInstanceUID}", annotation_json(dataset, "length")
    frames = [{"instance": dataset.SOPInstanceUID, "frame": 1}]
    view = {
        "displayed_area": {"left": 0, "top": 0, "right": 64, "bottom": 64},
        "grayscale": {"window": {"center": 40, "width": 400}},
    }
    for kind, body in {
        "presentation-states": {"instance": dataset.SOPInstanceUID, "view": view, "annotations": [note]},
        "key-object-selections": {"images": frames},
        "measurement-reports": {"annotations": [note]},
    }.items():
        server.admin.post(f"{path}/{kind}", 201, **body)
    export(server.admin, tmp_path, dataset)
    assert dciodvfy_errors(tmp_path / "DICOMDIR") == []
    kinds = {each.DirectoryRecordType for each in dcmread(tmp_path / "DICOMDIR").DirectoryRecordSequence}
    assert kinds == {"PATIENT", "STUDY", "SERIES", "IMAGE", "PRESENTATION", "KEY OBJECT DOC", "SR DOCUMENT"}


def test_a_series_comes_with_the_report_and_a_national_identifier(server, study, tmp_path):
    national = {"national_id": "756.1234", "national_issuer": "NATION"}
    export(server.admin, tmp_path, study[0], series=[study[3].SeriesInstanceUID], **national)
    found = listed_in(tmp_path)
    assert uids_of(found) == uids_of(study[3:])
    for each in found:
        [local] = each.OtherPatientIDsSequence
        assert (each.PatientID, each.IssuerOfPatientID) == ("756.1234", "NATION")
        assert (local.PatientID, local.IssuerOfPatientID) == (study[0].PatientID, "HERE")
    refusal = server.admin.post("/api/exports", 400, studies=[study[0].StudyInstanceUID], national_id="1")
    assert "issuer" in refusal["detail"]


@pytest.mark.parametrize(
    ("profile", "syntax"), [("STD-GEN-CD", uid.ExplicitVRLittleEndian), ("STD-GEN-DVD-JPEG", uid.JPEGLosslessSV1)]
)
def test_a_profile_gets_only_its_own_syntaxes(server, tmp_path, profile, syntax):
    (dataset := image()).save_as(tmp_path / "plain.dcm")
    peers.run("dcmcjpeg", tmp_path / "plain.dcm", tmp_path / "jpeg.dcm")
    server.store(tmp_path / "jpeg.dcm")
    export(server.admin, tmp_path / "disc", dataset, profile=profile)
    [written] = listed_in(tmp_path / "disc")
    assert written.file_meta.TransferSyntaxUID == syntax
    peers.run("dcmdjpeg", written.filename, tmp_path / "again.dcm")
    assert np.array_equal(dcmread(tmp_path / "again.dcm").pixel_array, dataset.pixel_array)


def test_an_iso_holds_the_file_set(server, study):
    job = server.admin.finished(
        server.admin.post("/api/exports", 202, studies=[study[0].StudyInstanceUID], format="iso")
    )
    iso = pycdlib.PyCdlib()
    iso.open_fp(io.BytesIO(server.admin.get(f"/api/exports/{job['id']}").content))

    def dataset_at(*file_id):
        with iso.open_file_from_iso(iso_path="/" + "/".join(file_id) + ".;1") as file:
            return dcmread(io.BytesIO(file.read()))

    records = [each for each in dataset_at("DICOMDIR").DirectoryRecordSequence if "ReferencedFileID" in each]
    assert uids_of(dataset_at(*each.ReferencedFileID) for each in records) == uids_of(study)


def test_the_command_adds_to_another_programs_set_and_to_a_zip(server, study, tmp_path):
    (disc := tmp_path / "disc").mkdir()
    (theirs := image(StudyID="1")).save_as(disc / "THEIRS")
    peers.run("dcmmkdir", "+I", "+id", disc, "+D", disc / "DICOMDIR", "THEIRS")
    before = (disc / "THEIRS").read_bytes()
    server.manage("export", study[0].StudyInstanceUID, "--to", disc)
    assert uids_of(listed_in(disc)) == uids_of([theirs, *study])
    assert (disc / "THEIRS").read_bytes() == before

    packed = tmp_path / "disc.zip"
    server.manage("export", study[0].StudyInstanceUID, "--series", study[3].SeriesInstanceUID, "--to", packed)
    assert "Already in the set: 2" in server.manage("export", study[0].StudyInstanceUID, "--to", packed).stdout
    zipfile.ZipFile(packed).extractall(tmp_path / "unpacked")
    assert uids_of(listed_in(tmp_path / "unpacked")) == uids_of(study)
    assert "There is no study" in server.manage("export", new_uid(), "--to", disc, check=False).stderr
