"""Objects other than images: making them, showing them, and having other toolkits judge them."""

import base64
import io
import uuid

import numpy as np
from PIL import Image
from pydicom import Dataset, FileMetaDataset, uid

from tests.support.datasets import changed, new_uid
from tests.support.multipart import parts_of
from tests.support.peers import run

KNOWN_TO_DCIODVFY = ("PresentationState", "SelectionDocument", "SR", "EncapsulatedPDF", "BasicDirectory", "Image")
REGION_VALUES = [("area", 314.2, "mm2"), *[(name, 12.5, "[hnsf'U]") for name in ("mean", "sd", "min", "max")]]
EVERY_KIND = {
    "length": ([(10, 10), (40, 50)], [("length", 50, "mm")]),
    "angle": ([(10, 10), (10, 30), (30, 30)], [("angle", 90, "deg")]),
    "cobb": ([(5, 5), (25, 5), (5, 20), (25, 40)], [("angle", 45, "deg")]),
    "bidirectional": ([(0, 8), (30, 8), (15, 3), (15, 13)], [("long_axis", 30, "mm"), ("short_axis", 10, "mm")]),
    "ellipse": ([(30, 25), (30, 35), (10, 30), (50, 30)], REGION_VALUES),
    "rectangle": ([(2, 2), (12, 2), (12, 7), (2, 7)], [("area", 50, "{pixels}"), ("mean", 1 / 3, "1")]),
    "freehand": ([(2, 2), (12, 2), (7, 9)], [("perimeter", 27.2, "mm"), ("max", 4, "{SUVbw}g/ml")]),
    "probe": ([(20.5, 20.5)], [("value", -1000, "[hnsf'U]")]),
    "arrow": ([(30, 30), (50, 10)], []),
    "text": ([(4, 60)], []),
}


def annotation_json(image, kind, **changes):
    points, values = EVERY_KIND[kind]
    return {
        "id": str(uuid.uuid4()),
        "kind": kind,
        "instance": image.SOPInstanceUID,
        "frame": 1,
        "points": points,
        "label": "",
        "values": [{"name": name, "value": value, "unit": unit} for name, value, unit in values],
    } | changes


def dciodvfy_errors(path):
    lines = run("dciodvfy", path, check=False).stdout.splitlines()
    assert any(line.endswith(KNOWN_TO_DCIODVFY) for line in lines), lines
    return [line for line in lines if "Error" in line]


def dcmtk_pixels(image_path, state_path, folder):
    """The image as DCMTK shows it under the presentation state."""
    run("dcmp2pgm", "--pstate", state_path, image_path, folder / "expected.pgm")
    with Image.open(folder / "expected.pgm") as picture:
        return np.asarray(picture).astype(int)


def retrieve(server, image, modality, folder):
    """The path of the one object of this modality in the image's study."""
    study = f"studies/{image.StudyInstanceUID}"
    [series] = server.admin.search(f"{study}/series", Modality=modality)
    [(_, content)] = parts_of(server.admin.get(f"{study}/series/{series['0020000E']['Value'][0]}"))
    path = folder / f"{modality}.dcm"
    path.write_bytes(content)
    return path


def item(**attributes):
    dataset = Dataset()
    dataset.update(attributes)
    return dataset


def code(value, meaning, scheme="DCM"):
    """A code sequence."""
    return [item(CodeValue=value, CodingSchemeDesignator=scheme, CodeMeaning=meaning)]


def reference_to(image, **attributes):
    return item(ReferencedSOPClassUID=image.SOPClassUID, ReferencedSOPInstanceUID=image.SOPInstanceUID, **attributes)


def companion(image, sop_class, modality, **attributes):
    """An object without pixels, in a series of its own in the image's study."""
    shared = ("SpecificCharacterSet", "PatientID", "PatientName", "StudyInstanceUID", "StudyDate", "StudyTime")
    dataset = item(**{keyword: image[keyword].value for keyword in shared})
    dataset.file_meta = FileMetaDataset()
    dataset.file_meta.TransferSyntaxUID = uid.ExplicitVRLittleEndian
    own = {"SOPInstanceUID": new_uid(), "SeriesInstanceUID": new_uid(), "SeriesNumber": 9, "InstanceNumber": 1}
    return changed(dataset, SOPClassUID=sop_class, Modality=modality, **own | attributes)


def open_study(page, dataset):
    page.goto(f"/viewer/{dataset.StudyInstanceUID}")
    page.wait_for_function("() => performance.getEntriesByName('viewer-ready').length > 0")


def canvas_pixels(page, selector=".viewport.active .surface canvas"):
    """Rows, columns and RGB, once pending drawing is done."""
    url = page.locator(selector).first.evaluate(
        """async (canvas) => {
            for (const _ of [1, 2]) await new Promise(requestAnimationFrame);
            return canvas.toDataURL();
        }"""
    )
    with Image.open(io.BytesIO(base64.b64decode(url.partition(",")[2]))) as picture:
        return np.asarray(picture.convert("RGB")).astype(int)


def pick(page, button, entry):
    """Picks from a menu of the toolbar."""
    page.locator("#toolbar").get_by_role("button", name=button, exact=True).click()
    page.get_by_role("menu").get_by_text(entry, exact=True).click()
