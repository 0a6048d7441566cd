"""The public samples, rendered and converted, against DCMTK and pydicom."""

import io
import re

import numpy as np
import pytest
from PIL import Image
from pydicom import dcmread, uid
from pydicom.pixels import apply_color_lut, pixel_array

from tests.support import peers
from tests.support.datasets import changed, path_of
from tests.support.samples import DEFLATED_FRAMES, read, sample_images
from tests.support.server import PROJECT

LOSSLESS = [uid.JPEGLSLossless, uid.JPEG2000Lossless, uid.HTJ2KLossless, uid.RLELossless]


@pytest.fixture(scope="module")
def samples(server, shared_dicom):
    found = list(sample_images(shared_dicom))
    for _, _, dataset in found:
        server.store(dataset)
    return found


def ours(server, dataset):
    response = server.admin.get(f"{path_of(dataset)}/frames/1/rendered", "image/png")
    assert response.status_code == 200, response.text
    return np.asarray(Image.open(io.BytesIO(response.content))).astype(int)


def by_dcmtk(path, dataset, folder):
    """None if DCMTK cannot read it."""
    if dataset.get("VOILUTSequence") or dataset.get("WindowWidth"):
        voi = ["+Wl" if dataset.get("VOILUTSequence") else "+Wi", "1"]
    else:
        voi = ["-W" if dataset.get("BitsStored", 32) <= 8 or "ModalityLUTSequence" in dataset else "+Wm"]
    tool = "dcml2pnm" if dataset.file_meta.TransferSyntaxUID in uid.JPEGLSTransferSyntaxes else "dcmj2pnm"
    if peers.run(tool, "+on", *voi, path, folder / "dcmtk.png", check=False).returncode:
        return None
    return np.asarray(Image.open(folder / "dcmtk.png")).astype(int)


def stretched(picture, shape):
    return np.asarray(Image.fromarray(picture.astype(np.uint8)).resize(shape[1::-1], Image.Resampling.BICUBIC))


def spanned(values):
    return np.rint(255 * (values - values.min()) / (values.max() - values.min()))


def compare(dataset, shown, expected):
    """Holds `shown` to DCMTK's picture, or to the standard where DCMTK departs from it. Returns which it was."""
    if dataset.BitsStored == 1:
        assert np.array_equal(shown, (expected > 0) * 255)
        return "one bit"
    if dataset.get("SegmentationType") == "LABELMAP" and shown.ndim == 2:
        labels = dataset.pixel_array[0].astype(float)
        present = labels[labels != dataset.get("PixelPaddingValue")]
        assert abs(shown - 255 * ((labels - present.min()) / (np.ptp(present) or 1)).clip(0, 1)).max() <= 1
        return "label map"
    if dataset.get("PixelPresentation") == "COLOR":
        stored = dataset.pixel_array[0]
        coloured = stored >= dataset.RedPaletteColorLookupTableDescriptor[1]
        assert abs(shown - apply_color_lut(stored, changed(dataset, PixelPresentation=None)) / 257)[coloured].max() <= 1
        return "supplemental palette"
    if shown.shape != expected.shape:
        height, width = dataset.get("PixelSpacing") or dataset.PixelAspectRatio
        assert shown.shape[:2] == (round(dataset.Rows * height / width), dataset.Columns)
        assert abs(shown - stretched(expected, shown.shape)).mean() < 2
        return "non-square pixels"
    if dataset.get("ShutterShape"):
        differing = abs(shown - expected) > 1
        assert len(set(shown[differing])) == 1
        assert not differing.all()
        return "shutter"
    if dataset.get("Modality") == "PT" and abs(shown - expected).max() > 1:
        assert abs(shown - spanned(dataset.pixel_array.astype(float))).max() <= 1
        return "fractional rescale"
    if dataset.PhotometricInterpretation == "YBR_FULL" and abs(shown - expected).max() > 1:
        assert abs(shown - dataset.pixel_array).max() <= 1
        return "YBR rounding"
    assert abs(shown - expected).max() <= 1
    return "within one level"


def test_rendering_agrees_with_dcmtk(server, samples, tmp_path):
    """docs/rendering.md explains each kind of exception, and quotes these counts."""
    outcomes = {}
    for name, path, dataset in samples:
        shown, expected = ours(server, dataset), by_dcmtk(path, dataset, tmp_path)
        try:
            outcome = "DCMTK cannot read it" if expected is None else compare(dataset, shown, expected)
        except AssertionError as error:
            raise AssertionError(name) from error
        outcomes[outcome] = outcomes.get(outcome, 0) + 1
    documented = re.findall(r"^\| ([A-Za-z -]+) \| (\d+) \|", (PROJECT / "docs/rendering.md").read_text(), re.MULTILINE)
    assert outcomes == {outcome: int(count) for outcome, count in documented}, sorted(outcomes.items())


def reference_pixels(path, dataset, folder):
    """Decoded by pydicom, or by DCMTK for the JPEG processes, with colour as RGB."""
    syntax = dataset.file_meta.TransferSyntaxUID
    if syntax in uid.JPEGTransferSyntaxes:
        peers.run("dcmdjpeg", path, folder / "plain.dcm")
        return dcmread(folder / "plain.dcm").pixel_array
    if dataset.BitsAllocated == 1 and syntax.is_compressed:
        # The same picture is among the samples uncompressed.
        return dcmread(path.with_name(path.stem.rpartition("_")[0] + ".dcm")).pixel_array
    return pixel_array(dataset)


def converted(server, dataset, syntax):
    response = server.admin.get(path_of(dataset), f"application/dicom; transfer-syntax={syntax}")
    assert response.status_code == 200, response.text
    result = read(response.content)
    assert (result.file_meta.TransferSyntaxUID, result.SOPInstanceUID) == (syntax, dataset.SOPInstanceUID)
    return result


def test_every_sample_converts_to_explicit_little_endian(server, samples, tmp_path):
    syntaxes, wrong = set(), []
    for name, path, dataset in samples:
        syntax = dataset.file_meta.TransferSyntaxUID
        if syntax == uid.ExplicitVRLittleEndian:
            continue
        expected = reference_pixels(path, dataset, tmp_path)
        pixels = converted(server, dataset, uid.ExplicitVRLittleEndian).pixel_array
        # Decoders of lossy JPEG may differ by a rounding.
        allowed = 1 if syntax in (uid.JPEGBaseline8Bit, uid.JPEGExtended12Bit) else 0
        if pixels.shape != expected.shape or abs(pixels.astype(float) - expected).max() > allowed:
            wrong.append((name, pixels.shape == expected.shape and abs(pixels.astype(float) - expected).max()))
        syntaxes.add(syntax)
    assert not wrong
    assert {uid.JPEGLSNearLossless, uid.HTJ2K, uid.ExplicitVRBigEndian, DEFLATED_FRAMES} <= syntaxes


@pytest.mark.parametrize("target", LOSSLESS, ids=lambda syntax: syntax.keyword)
def test_compressing_loses_nothing(server, samples, target):
    """One sample of each pixel format."""
    keywords = (
        "PhotometricInterpretation",
        "BitsAllocated",
        "BitsStored",
        "PixelRepresentation",
        "PlanarConfiguration",
    )
    largest_first = sorted(samples, key=lambda sample: -sample[1].stat().st_size)
    formats = {tuple(each.get(keyword) for keyword in keywords): each for _, _, each in largest_first}
    compressible = [dataset for dataset in formats.values() if dataset.BitsAllocated in (8, 16)]
    assert len(compressible) > 15
    for dataset in compressible:
        plain = converted(server, dataset, uid.ExplicitVRLittleEndian).pixel_array
        assert np.array_equal(converted(server, dataset, target).pixel_array, plain), dataset.filename
