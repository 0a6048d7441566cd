"""Annotations as the API takes them, and outside judges of the objects that Lightbox makes."""

import uuid

import numpy as np
from PIL import Image

from tests.support.peers import run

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
    assert any(line.endswith(("PresentationState", "SelectionDocument", "SR")) for line in lines), lines
    return [line for line in lines if "Error" in line]


def dcmtk_pixels(image_path, state_path, folder):
    """The image as DCMTK shows it under the presentation state."""
    run("dcmp2pgm", "--pstate", state_path, image_path, folder / "expected.pgm")
    with Image.open(folder / "expected.pgm") as picture:
        return np.asarray(picture).astype(int)
