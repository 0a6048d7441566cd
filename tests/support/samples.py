"""The public sample files."""

import io

import pydicom
import pynetdicom  # noqa: F401  (teaches pydicom the newer transfer syntaxes)
from pydicom import uid

from tests.support.datasets import new_uid

DEFLATED_FRAMES = uid.UID("1.2.840.10008.1.2.8.1")
PIXEL_KEYWORDS = ("PixelData", "FloatPixelData", "DoubleFloatPixelData")


def sample_images(shared_dicom, *folders):
    """Each image's name, path, and dataset under UIDs of its own. Of a plain series, only the first."""
    for folder in folders or sorted(each.name for each in shared_dicom.iterdir() if each.is_dir()):
        paths = sorted(each for each in (shared_dicom / folder).rglob("*") if each.is_file())
        if folder.startswith(("ct-", "mr-", "pet-")):
            paths = {each.parent: each for each in reversed(paths)}.values()
        for path in paths:
            dataset = pydicom.dcmread(path, force=True)
            if any(keyword in dataset for keyword in PIXEL_KEYWORDS):
                yield str(path.relative_to(shared_dicom)), path, _apart(dataset)


def _apart(dataset):
    for keyword in ("StudyInstanceUID", "SeriesInstanceUID", "SOPInstanceUID"):
        setattr(dataset, keyword, new_uid())
    dataset.SOPClassUID = dataset.get("SOPClassUID") or uid.SecondaryCaptureImageStorage
    dataset.file_meta.MediaStorageSOPInstanceUID = dataset.SOPInstanceUID
    dataset.file_meta.setdefault("TransferSyntaxUID", uid.ImplicitVRLittleEndian)
    dataset.PatientID = dataset.StudyInstanceUID[-16:]
    return dataset


def read(content):
    return pydicom.dcmread(io.BytesIO(content))
