"""Exports, and file sets as other toolkits read them."""

import io
import zipfile

from pydicom import dcmread
from pydicom.fileset import FileSet


def export(account, folder, *datasets, **options):
    """Exports their studies as a ZIP, and unpacks it. Returns what the job said."""
    studies = list({each.StudyInstanceUID for each in datasets})
    job = account.finished(account.post("/api/exports", 202, studies=studies, **options))
    assert job["state"] == "done", job
    zipfile.ZipFile(io.BytesIO(account.get(f"/api/exports/{job['id']}").content)).extractall(folder)
    return job["result"]


def listed_in(folder):
    """The datasets that pydicom reaches by way of the DICOMDIR."""
    return [each.load() for each in FileSet(dcmread(folder / "DICOMDIR"))]


def uids_of(datasets):
    return sorted(each.SOPInstanceUID for each in datasets)
