from collections.abc import Iterator

import numpy as np
from pydicom.uid import CTImageStorage

from pacs.demo.chest import Chest
from pacs.demo.study import Image

SLICES, SIZE, SPACING, THICKNESS = 64, 448, 0.8, 3.0
INTERCEPT = -1024


def images(nodule_diameter: float) -> Iterator[Image]:
    chest, noise = Chest(nodule_diameter), np.random.default_rng(int(nodule_diameter))
    corner = round(-(SIZE - 1) / 2 * SPACING, 3)
    for index in range(SLICES):
        z = (SLICES // 2 - 1 - index) * THICKNESS
        pixels = chest.slice(z, SIZE, SPACING) + 7 * noise.standard_normal((SIZE, SIZE), np.float32)
        attributes = {
            "SOPClassUID": CTImageStorage,
            "Modality": "CT",
            "ImageType": ["ORIGINAL", "PRIMARY", "AXIAL"],
            "SeriesDescription": "Axial 3 mm",
            "BodyPartExamined": "CHEST",
            "KVP": 120,
            "AcquisitionNumber": 1,
            "ImagePositionPatient": [corner, corner, z],
            "ImageOrientationPatient": [1, 0, 0, 0, 1, 0],
            "PixelSpacing": [SPACING, SPACING],
            "SliceThickness": THICKNESS,
            "RescaleIntercept": INTERCEPT,
            "RescaleSlope": 1,
            "WindowCenter": [-250, 40, -600],
            "WindowWidth": [1500, 400, 1500],
        }
        yield pixels - INTERCEPT, attributes
