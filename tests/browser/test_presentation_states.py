"""Applying other systems' presentation states, and saving a view as one."""

import numpy as np
import pytest
from playwright.sync_api import expect
from pydicom import dcmread, uid

from tests.support import datasets
from tests.support.objects import (
    canvas_pixels,
    companion,
    dciodvfy_errors,
    dcmtk_pixels,
    item,
    open_study,
    pick,
    reference_to,
    retrieve,
)

BLOCKS = np.arange(64, dtype=np.uint16).reshape(8, 8) * 64
PIXELS = np.kron(BLOCKS, np.ones((8, 8), np.uint16))
RED, GREEN = [0x8AFC, 0xD19F, 0xC6AC], [0xE0CF, 0x30E9, 0xD1D0]  # sRGB primaries in CIELab


def window(center, width):
    return [item(WindowCenter=center, WindowWidth=width)]


def table(first, data):
    lut = item()
    lut.add_new("LUTDescriptor", "US", [len(data), first, 16])
    lut.add_new("LUTData", "OW", np.asarray(data, "<u2").tobytes())
    return [lut]


def area(top_left=(1, 1), bottom_right=(64, 64), **attributes):
    defaults = {"PresentationSizeMode": "SCALE TO FIT", "PresentationPixelAspectRatio": [1, 1]}
    corners = {"DisplayedAreaTopLeftHandCorner": [*top_left], "DisplayedAreaBottomRightHandCorner": [*bottom_right]}
    return [item(**corners | defaults | attributes)]


def state(image, name, sop_class=uid.GrayscaleSoftcopyPresentationStateStorage, **attributes):
    defaults = {
        "ContentLabel": "TEST",
        "ContentDescription": name,
        "PresentationCreationDate": "20240115",
        "PresentationCreationTime": "1200",
        "ReferencedSeriesSequence": [
            item(SeriesInstanceUID=image.SeriesInstanceUID, ReferencedImageSequence=[reference_to(image)])
        ],
        "DisplayedAreaSelectionSequence": area(),
        "SoftcopyVOILUTSequence": window(2048, 4096),
        "PresentationLUTShape": "IDENTITY",
    }
    return companion(image, sop_class, "PR", **defaults | attributes)


def add_overlay(dataset, group, block):
    """An overlay that covers one block of the image."""
    values = [(0x10, "US", 8), (0x11, "US", 8), (0x50, "SS", [8 * block[0] + 1, 8 * block[1] + 1])]
    for element, vr, value in [*values, (0x100, "US", 1), (0x3000, "OW", b"\xff" * 8)]:
        dataset.add_new((group, element), vr, value)


def layer(name, order, **colour):
    return item(GraphicLayer=name, GraphicLayerOrder=order, **colour)


def filled(layer_name, graphic_type, units, data, **attributes):
    graphic = item(GraphicAnnotationUnits=units, GraphicType=graphic_type, GraphicData=data, GraphicFilled="Y")
    return item(GraphicLayer=layer_name, GraphicObjectSequence=[graphic], **attributes)


def on_screen(page, rows=8, columns=8):
    """The colour at the centre of each cell of a grid of squares that is fitted to the viewport."""
    pixels = canvas_pixels(page)
    height, width, _ = pixels.shape
    cell = min(height / rows, width / columns)
    y = height / 2 + (np.arange(rows) + 0.5 - rows / 2) * cell
    x = width / 2 + (np.arange(columns) + 0.5 - columns / 2) * cell
    return pixels[np.ix_(y.astype(int), x.astype(int))]


def apply(page, name):
    pick(page, "Views", name)
    expect(page.locator(".marks")).to_contain_text(name)


def show(server, page, image, *states):
    server.store(image, *states)
    open_study(page, image)
    expect(page.locator(".marks")).to_contain_text(f"{len(states)} saved view")


def assert_grey(shown, expected):
    assert np.abs(shown - np.asarray(expected)[..., None]).max() <= 2


def test_grey_levels_and_orientation_agree_with_dcmtk(server, page, tmp_path):
    image = datasets.image(
        PIXELS, PhotometricInterpretation="MONOCHROME1", RescaleIntercept=-1024, WindowCenter=0, WindowWidth=50
    )
    curve = np.sqrt(np.linspace(0, 1, 4096)) * 65535
    voi_table = [item(VOILUTSequence=table(500, curve[::2]))]
    states = [
        state(image, "Rescaled", RescaleSlope=2, RescaleIntercept=-2000, RescaleType="US"),
        state(image, "No VOI", SoftcopyVOILUTSequence=None, PresentationLUTShape="INVERSE"),
        state(image, "VOI table", SoftcopyVOILUTSequence=voi_table, ImageRotation=90, ImageHorizontalFlip="Y"),
        state(image, "P table", PresentationLUTSequence=table(0, curve), PresentationLUTShape=None),
        state(image, "Turned", SoftcopyVOILUTSequence=window(1000, 900), ImageRotation=270, ImageHorizontalFlip="N"),
    ]
    show(server, page, image, *states)
    original = on_screen(page)
    image.save_as(tmp_path / "image.dcm")
    for each in states:
        each.save_as(tmp_path / "state.dcm")
        apply(page, each.ContentDescription)
        assert_grey(on_screen(page), dcmtk_pixels(tmp_path / "image.dcm", tmp_path / "state.dcm", tmp_path)[4::8, 4::8])

    pick(page, "Views", "Original image")
    expect(page.locator(".marks")).to_contain_text("5 saved views")
    assert (on_screen(page) == original).all()


def test_areas_shutters_overlays_and_palettes(server, page):
    image = datasets.image(PIXELS, ShutterShape="CIRCULAR", CenterOfCircularShutter=[32, 32], RadiusOfCircularShutter=9)
    add_overlay(image, 0x6000, (0, 0))
    add_overlay(image, 0x6002, (0, 1))
    masked = state(
        image,
        "Masked",
        ShutterShape="BITMAP",
        ShutterOverlayGroup=0x6006,
        ShutterPresentationValue=0x8080,
        GraphicLayerSequence=[layer("A", 1, GraphicLayerRecommendedDisplayGrayscaleValue=0xC8C8)],
    )
    add_overlay(masked, 0x6004, (1, 0))
    add_overlay(masked, 0x6006, (7, 7))
    for group in (0x6000, 0x6004):
        masked.add_new((group, 0x1001), "CS", "A")
    coloured = state(image, "Coloured", uid.PseudoColorSoftcopyPresentationStateStorage, PresentationLUTShape=None)
    for number, entries in enumerate([np.arange(256) * 257, np.zeros(256), np.full(256, 65535)], start=1):
        coloured.add_new(0x00281100 + number, "US", [256, 0, 16])
        coloured.add_new(0x00281200 + number, "OW", entries.astype("<u2").tobytes())
    magnify = area(PresentationSizeMode="MAGNIFY", PresentationPixelMagnificationRatio=3)
    cropped = area((17, 40), (48, 25))
    show(
        server,
        page,
        image,
        masked,
        coloured,
        state(image, "Cropped", DisplayedAreaSelectionSequence=cropped, ImageRotation=90),
        state(image, "Magnified", DisplayedAreaSelectionSequence=magnify, PresentationLUTShape="INVERSE"),
    )
    grey = BLOCKS / 4095 * 255

    apply(page, "Masked")
    expected = grey.copy()
    expected[0, 0], expected[1, 0], expected[7, 7] = 200, 200, 128
    assert_grey(on_screen(page), expected)

    apply(page, "Cropped")
    assert_grey(on_screen(page, rows=4, columns=2), np.rot90(grey[3:5, 2:6], -1))

    apply(page, "Magnified")
    assert canvas_pixels(page).any(axis=(0, 2)).sum() == 3 * 64

    apply(page, "Coloured")
    assert np.abs(on_screen(page) - np.dstack([grey, 0 * grey, 0 * grey + 255])).max() <= 2


def test_graphics_and_text_on_layers(server, page):
    image = datasets.image(np.zeros((64, 64), np.uint16))
    words = item(
        UnformattedTextValue="<b>Left</b>",
        BoundingBoxAnnotationUnits="DISPLAY",
        BoundingBoxTopLeftHandCorner=[0.5, 0.875],
        BoundingBoxBottomRightHandCorner=[1, 1],
    )
    annotations = [
        filled("TOP", "CIRCLE", "PIXEL", [4, 4, 7, 4]),
        filled("BOTTOM", "POLYLINE", "PIXEL", [0, 0, 16, 0, 16, 8, 0, 8, 0, 0]),
        filled("TOP", "ELLIPSE", "DISPLAY", [0, 0.5625, 0.25, 0.5625, 0.125, 0.5, 0.125, 0.625]),
        filled("TOP", "CIRCLE", "PIXEL", [32, 32, 64, 32], ReferencedImageSequence=[reference_to(datasets.image())]),
        item(GraphicLayer="BOTTOM", TextObjectSequence=[words]),
    ]
    layers = [
        layer("TOP", 2, GraphicLayerRecommendedDisplayCIELabValue=RED),
        layer("BOTTOM", 1, GraphicLayerRecommendedDisplayCIELabValue=GREEN),
    ]
    drawn = state(image, "Drawn", GraphicAnnotationSequence=annotations, GraphicLayerSequence=layers, ImageRotation=90)
    show(server, page, image, drawn)
    page.locator(".tile", has_text="PR").click()
    page.get_by_role("button", name="Drawn").click()
    expect(page.locator(".marks")).to_contain_text("Drawn")

    def cells(channel):
        return np.argwhere(on_screen(page)[:7, :, channel] > 200).tolist()

    # Image coordinates turn with the image, and display coordinates do not.
    assert (cells(0), cells(1)) == ([[0, 7], [4, 0], [4, 1]], [[1, 7]])
    green = canvas_pixels(page)[..., 1] > 200
    height, width = green.shape
    rows, columns = np.nonzero(green[height // 2 :])
    assert len(rows) > 100
    assert rows.min() >= height * 3 / 8 - 1
    assert width / 2 - 1 <= columns.min() < columns.max() <= (width + height) / 2

    pick(page, "Views", "Layer TOP")
    assert (cells(0), cells(1)) == ([], [[0, 7], [1, 7]])


def test_a_saved_view_looks_the_same_in_dcmtk_and_after_a_reload(server, page, tmp_path):
    image = datasets.image(PIXELS, PhotometricInterpretation="MONOCHROME1", RescaleIntercept=-1024)
    server.store(image)
    open_study(page, image)
    for key in "3IRH":  # the bone window, invert, rotate, flip
        page.keyboard.press(key)
    whole = on_screen(page)
    page.keyboard.press("+")
    zoomed = on_screen(page, 6, 6)
    pick(page, "Save", "Save this view…")
    page.get_by_label("Name").fill("Knöchel <i>")
    page.keyboard.press("Enter")
    expect(page.locator(".tile", has_text="Knöchel <i>")).to_be_visible()

    path = retrieve(server, image, "PR", tmp_path)
    assert dciodvfy_errors(path) == []
    image.save_as(tmp_path / "image.dcm")
    assert_grey(whole, dcmtk_pixels(tmp_path / "image.dcm", path, tmp_path)[4::8, 4::8])
    assert dcmread(path).SoftcopyVOILUTSequence[0].WindowWidth == 2000

    open_study(page, image)
    expect(page.locator(".marks")).to_contain_text("1 saved view")
    apply(page, "Knöchel <i>")
    assert (on_screen(page, 6, 6) == zoomed).all()


@pytest.mark.parametrize("number", [2, 8, 9])
def test_presentation_luts_of_the_ihe_test_set(server, page, shared_dicom, tmp_path, number):
    folder = shared_dicom / "display" / "pr-plut"
    state_path, image_path = (folder / f"1.2.276.0.7230010.3.200.5.{end}" for end in (f"0.{number}", f"{number}.1"))
    image, applied = datasets.with_new_uids(dcmread(image_path)), datasets.with_new_uids(dcmread(state_path))
    applied.StudyInstanceUID, applied.PatientID = image.StudyInstanceUID, image.PatientID
    applied.ReferencedSeriesSequence[0].ReferencedImageSequence = [reference_to(image)]
    show(server, page, image, applied)
    apply(page, applied.ContentDescription)

    expected = dcmtk_pixels(image_path, state_path, tmp_path)
    is_flat = np.ptp(expected.reshape(32, 16, 32, 16)[:, 5:11, :, 5:11], axis=(1, 3)) == 0
    assert is_flat.sum() > 400
    assert_grey(on_screen(page, 32, 32)[is_flat], expected[8::16, 8::16][is_flat])
