"""Every public sample file goes in and comes out again."""

import pydicom
import pytest

from tests.support import raw
from tests.support.datasets import path_of

UIDS = ("SOPClassUID", "SOPInstanceUID", "StudyInstanceUID", "SeriesInstanceUID")
REUSING_UIDS = ("encodings", "derived")  # so their files go in one at a time


@pytest.fixture(scope="module")
def archive(new_server):
    with new_server() as server:
        yield server


def test_each_file_with_its_uids_is_stored_and_retrieved_and_the_others_are_named(archive, shared_dicom):
    refused = []
    files = [each for each in shared_dicom.rglob("*") if each.is_file() and each.suffix != ".md"]
    for path in sorted(files, key=lambda each: (each.parent.name not in REUSING_UIDS, each)):
        header = pydicom.dcmread(path, force=True, specific_tags=UIDS)
        response = archive.admin.stow(path)
        if missing := [keyword for keyword in UIDS if not header.get(keyword)]:
            assert response.status_code == 409, path
            assert all(keyword in response.text for keyword in missing), path
            refused.append(path.name)
            continue

        assert response.status_code == 200, (path, response.text)
        content = archive.admin.get(path_of(header), "application/dicom; transfer-syntax=*").content
        sent = path.read_bytes()
        assert content == sent or (sent[128:132] != b"DICM" and raw.dataset_bytes(content) == sent), path
        [metadata] = archive.admin.search(f"{path_of(header)}/metadata")
        assert metadata["00080018"]["Value"] == [header.SOPInstanceUID]
        if path.parent.name in REUSING_UIDS:
            archive.admin.request("DELETE", path_of(header, "studies"))
    assert len(refused) == 8
