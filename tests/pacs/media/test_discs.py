"""Patient CDs as they really are."""

import io
import shutil
import struct
import zipfile
from pathlib import Path

import pycdlib
import pytest
from playwright.sync_api import expect
from pydicom.fileset import FileSet

from tests.support.datasets import encoded, image, series, sibling
from tests.support.remotes import unique


def burn(folder):
    """Lower-case names, a viewer, and a DICOMDIR that lists one file too many and one too few."""
    slices, file_set = series(3, PatientName="ELSEWHERE^Eve", StudyID="1", SeriesDescription="Axial"), FileSet()
    for each in slices:
        file_set.add(each)
    file_set.write(folder)
    max(folder.rglob("IM*")).unlink()
    (unlisted := sibling(slices[0])).save_as(folder / "EXTRA")
    (folder / "VIEWER.EXE").write_bytes(b"MZ" + bytes(500))
    (folder / "AUTORUN.INF").write_text("[autorun]")
    for path in sorted(folder.rglob("*"), reverse=True):
        path.rename(path.with_name(path.name.lower()))
    return [*slices[:2], unlisted]


def as_iso(folder, target):
    iso = pycdlib.PyCdlib()
    iso.new()
    for path in sorted(folder.rglob("*")):
        name = "/" + path.relative_to(folder).as_posix().upper()
        iso.add_directory(name) if path.is_dir() else iso.add_file(str(path), f"{name}{'' if path.suffix else '.'};1")
    iso.write(str(target))
    return target


def zip_of(files):
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return content.getvalue()


def upload(server, content):
    return server.admin.request(
        "POST", "/api/uploads", data=content, headers={"Content-Type": "application/octet-stream"}
    )


@pytest.mark.parametrize("form", ["zip", "iso"])
def test_every_object_on_a_packed_disc_is_stored(server, tmp_path, form):
    slices = burn(disc := tmp_path / "disc")
    packed = as_iso(disc, tmp_path / "disc.iso") if form == "iso" else shutil.make_archive(disc, "zip", disc)
    assert upload(server, Path(packed).read_bytes()).json()["counts"] == {"stored": 3, "skipped": 3}
    assert len(server.admin.search("instances", PatientID=slices[0].PatientID)) == 3


def test_the_command_previews_and_files_under_a_local_patient(server, tmp_path):
    slices = burn(tmp_path)
    server.store(ours := image(PatientName="OURS^Eve"))
    shown = server.manage("import", tmp_path, "--preview").stdout
    assert all(words in shown for words in ("ELSEWHERE^Eve", slices[0].StudyInstanceUID, "Axial  3 objects"))
    assert server.admin.search(PatientID=slices[0].PatientID) == []

    server.manage("import", tmp_path, "--patient-id", ours.PatientID)
    filed = server.admin.client.retrieve_study(slices[0].StudyInstanceUID)
    assert [(each.PatientID, each.PatientName) for each in filed] == [(ours.PatientID, "OURS^Eve")] * 3
    assert filed[0].OtherPatientIDsSequence[0].PatientID == slices[0].PatientID
    assert filed[0].OriginalAttributesSequence[0].ModifiedAttributesSequence[0].PatientName == "ELSEWHERE^Eve"

    server.store(another := image(PatientName="ANOTHER^Ann"))
    said = server.manage("import", tmp_path, "--patient-id", another.PatientID).stdout
    assert f"already under the ID {ours.PatientID}, and stays there" in said
    assert len(server.pages.table("corrections/correction/", slices[0].StudyInstanceUID)) == 1


def test_in_the_browser_nothing_is_filed_until_the_patient_is_confirmed(server, open_page, tmp_path):
    slices = burn(disc := tmp_path / "disc")
    (unwanted := image(PatientName="UNWANTED^Una")).save_as(disc / "other")
    server.store(ours := image(PatientName="OURS^Eve", PatientID=unique("P")))
    page = open_page(server.add_user("technologist"))
    page.goto("/imports")
    page.get_by_role("button", name="Add files").click()
    with page.expect_file_chooser() as chooser:
        page.get_by_role("menuitem", name="Files").click()
    chooser.value.set_files(as_iso(disc, tmp_path / "disc.iso"))

    patient = page.locator(".disc-patient", has_text="ELSEWHERE, Eve")
    expect(patient).to_contain_text("Axial 3 objects")
    expect(page.get_by_text("lists 1 object that is not on it")).to_be_visible()
    page.get_by_role("checkbox", name="UNWANTED").uncheck()
    patient.get_by_label("File under our patient").fill(ours.PatientID)
    page.get_by_role("button", name="Import", exact=True).click()
    expect(patient).to_contain_text("These become the images of OURS, Eve")
    assert server.admin.search(StudyInstanceUID=slices[0].StudyInstanceUID) == []

    page.get_by_role("button", name="Import", exact=True).click()
    expect(page.get_by_text("Stored: 3")).to_be_visible()
    assert len(server.admin.search("instances", PatientID=ours.PatientID)) == 4
    assert server.admin.search(PatientID=unwanted.PatientID) == []


@pytest.mark.parametrize("name", ["../outside", "a\\..\\..\\outside", "/outside", "C:outside"])
def test_an_archive_with_a_path_that_leaves_it_is_refused_whole(server, name):
    dataset = image()
    response = upload(server, zip_of({"good": encoded(dataset), name: b"x"}))
    assert (response.status_code, "leaves its folder" in response.text) == (409, True)
    assert server.admin.search(PatientID=dataset.PatientID) == []


def test_an_archive_past_the_limits_or_cut_short_is_refused(server, tmp_path):
    crowded = zip_of(dict.fromkeys(map(str, range(100_001)), b""))
    # Twenty members that each declare 4 GB.
    huge = zip_of(dict.fromkeys(map(str, range(20)), b"x")).replace(
        struct.pack("<LL", 1, 1), struct.pack("<LL", 1, 2**32 - 2)
    )
    for content in (crowded, huge):
        assert "more than 100000 files or 64 GB" in upload(server, content).text
    burn(disc := tmp_path / "disc")
    whole = as_iso(disc, tmp_path / "disc.iso").read_bytes()
    assert "damaged or incomplete" in upload(server, whole[:40_000]).text
    assert upload(server, whole[:-8000]).json()["counts"].get("failed")
