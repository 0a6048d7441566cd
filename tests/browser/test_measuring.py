"""Measurements on analytic phantoms, drawn with a real pointer."""

import math

import numpy as np
import pytest
from playwright.sync_api import expect
from pydicom import dcmread

from tests.support.datasets import image, series
from tests.support.objects import canvas_pixels, dciodvfy_errors, item, open_study, pick, retrieve
from tests.support.viewer import center_of, expect_caption, projection, tool, viewport
from tests.support.waiting import wait_until

SIZE = 200
HU = "[hnsf'U]"
COLUMN, ROW = np.meshgrid(np.arange(SIZE), np.arange(SIZE))
# In HU, 2 x column - 1000: a region's mean is at its centre, and its spread follows from its shape.
RAMP = {"pixels": COLUMN.astype(np.uint16), "RescaleSlope": 2, "RescaleIntercept": -1000}


class Sheet:
    """An image on screen, addressed in its own coordinates."""

    def __init__(self, page, server, dataset, aspect=1, store=True):
        self.page, self.server, self.dataset, self.aspect = page, server, dataset, aspect
        if store:
            server.store(dataset)
        open_study(page, dataset)

    def at(self, x, y):
        box = viewport(self.page).bounding_box()
        scale = min(box["width"] / SIZE, box["height"] / SIZE / self.aspect)
        middle = center_of(self.page)
        return middle[0] + (x - SIZE / 2) * scale, middle[1] + (y - SIZE / 2) * scale * self.aspect

    def drag(self, *points):
        first, *rest = [self.at(*point) for point in points]
        self.page.mouse.move(*first)
        self.page.mouse.down()
        for point in rest:
            self.page.mouse.move(*point)
        self.page.mouse.up()

    def draw(self, key, *strokes):
        """The saved annotation."""
        count = len(self.saved())
        self.page.keyboard.press(key)
        for stroke in strokes:
            self.drag(*stroke)
        return self.wait(lambda saved: len(saved) > count)[-1]

    def saved(self):
        return self.server.admin.get(f"/api/studies/{self.dataset.StudyInstanceUID}/annotations").json()["annotations"]

    def wait(self, condition):
        return wait_until(lambda: condition(saved := self.saved()) and [saved], "the measurements to be saved", 20)[0]


def values(annotation):
    return {each["name"]: (each["value"], each["unit"]) for each in annotation["values"]}


def near(value, unit, tolerance=0.2):
    """The image starts on a whole screen pixel, so the pointer lands within a fifth of an image pixel."""
    return pytest.approx(value, abs=tolerance), unit


def test_lengths_and_angles_on_pixels_twice_as_tall_as_wide(page, server):
    sheet = Sheet(page, server, image(**RAMP, PixelSpacing=[1, 0.5]), aspect=2)

    assert values(sheet.draw("l", [(20, 20), (80, 60)])) == {"length": near(50, "mm", 0.01)}
    by_clicks = sheet.draw("l", [(100, 20)], [(180, 20)])
    assert values(by_clicks) == {"length": near(40, "mm", 0.01)}
    assert values(sheet.draw("a", [(120, 100), (20, 100)], [(120, 50)])) == {"angle": near(45, "deg", 0.01)}
    tilted = [(20, 180), (120, 180 - 50 * math.tan(math.radians(30)))]
    for second in (tilted, tilted[::-1]):
        assert values(sheet.draw("c", [(20, 120), (120, 120)], second)) == {"angle": near(30, "deg", 0.01)}
    severe = sheet.draw("c", [(130, 60), (170, 36)], [(130, 140), (170, 164)])
    assert values(severe) == {"angle": near(2 * math.degrees(math.atan(24 / 20)), "deg", 0.01)}

    cross = sheet.draw("b", [(40, 80), (100, 120)])
    assert values(cross) == {"long_axis": near(50, "mm", 0.01), "short_axis": near(25, "mm", 0.01)}
    a, b, c, d = np.array(cross["points"]) * [0.5, 1]
    assert (b - a) @ (d - c) == pytest.approx(0, abs=1e-6)


def test_regions_and_the_probe_in_hounsfield_units(page, server):
    sheet = Sheet(page, server, image(**RAMP, PixelSpacing=[0.5, 0.5], WindowCenter=-900, WindowWidth=10))

    assert values(sheet.draw("q", [(20, 20), (60, 50)])) == {
        "area": near(300, "mm2", 0.01),
        "mean": near(2 * 39.5 - 1000, HU, 1e-9),
        "sd": near(2 * math.sqrt((40**2 - 1) / 12), HU, 1e-9),
        "min": (-960, HU),
        "max": (-882, HU),
    }
    ellipse = values(sheet.draw("e", [(80, 20), (180, 80)]))
    assert ellipse["area"] == near(math.pi * 25 * 15, "mm2", 0.01)
    assert (ellipse["mean"], ellipse["sd"]) == (near(2 * 129.5 - 1000, HU, 0.5), near(2 * 50 / 2, HU))
    triangle = values(sheet.draw("g", [(20, 100), (110, 100), (20, 190)]))
    assert triangle["area"] == near(45 * 45 / 2, "mm2", 0.01)
    assert (triangle["mean"], triangle["sd"]) == (near(2 * 49.5 - 1000, HU, 0.6), near(2 * 90 / math.sqrt(18), HU, 0.4))
    bow_tie = values(sheet.draw("g", [(130, 100), (190, 140), (190, 100), (130, 140)]))
    assert bow_tie["area"] == near(2 * 20 * 15 / 2, "mm2", 0.01)
    assert values(sheet.draw("d", [(150.5, 170.5)])) == {"value": (-700, HU)}


def test_a_dose_is_scaled_once(page, server):
    dose = {"Modality": "RTDOSE", "DoseGridScaling": 0.25, "DoseUnits": "GY"}
    sheet = Sheet(page, server, image(RAMP["pixels"], RescaleSlope=None, RescaleIntercept=None, **dose))
    assert values(sheet.draw("d", [(100.5, 50.5)])) == {"value": (25, "Gy")}


def test_a_turned_and_flipped_image_measures_the_same_pixels(page, server):
    sheet = Sheet(page, server, image(**RAMP))
    page.keyboard.press("r")
    page.keyboard.press("h")
    # A quarter turn and a flip swap rows and columns.
    probe = sheet.draw("d", [(30.5, 160.5)])
    assert values(probe) == {"value": (-680, HU)}
    assert probe["points"] == [pytest.approx([160.5, 30.5], abs=0.2)]


def test_padding_is_left_out_and_pet_is_never_called_suv(page, server):
    pixels = np.where(COLUMN < 100, 0, 500).astype(np.uint16)
    pet = image(pixels, SOPClassUID="1.2.840.10008.5.1.4.1.1.128", Modality="PT", Units="BQML", RescaleSlope=0.25)
    pet.add_new("PixelPaddingValue", "US", 0)
    region = values(Sheet(page, server, pet).draw("q", [(50, 50), (150, 150)]))
    assert (region["mean"], region["min"]) == ((125, "Bq/ml"), (125, "Bq/ml"))


@pytest.mark.parametrize(
    ("attributes", "length", "source"),
    [
        ({"PixelSpacing": [0.1, 0.1], "ImagerPixelSpacing": [0.2, 0.2]}, (10, "mm"), "Calibrated by the device"),
        ({"ImagerPixelSpacing": [0.2, 0.2], "EstimatedRadiographicMagnificationFactor": 1.25}, (16, "mm"), "Corrected"),
        ({"ImagerPixelSpacing": [0.2, 0.2]}, (20, "mm"), "not corrected for magnification"),
        ({}, (100, "{pixels}"), "Not calibrated"),
    ],
)
def test_a_radiograph_says_where_its_scale_came_from(page, server, attributes, length, source):
    sheet = Sheet(page, server, projection(RAMP["pixels"], **attributes))
    assert values(sheet.draw("l", [(50, 50), (150, 50)])) == {"length": near(*length, 0.01)}
    tool(page, "List").click()
    expect(page.locator(".measurements li")).to_contain_text(source)


def test_ultrasound_uses_the_region_that_holds_both_ends(page, server):
    def region(top, bottom, x_units):
        corners = {"RegionLocationMinX0": 0, "RegionLocationMaxX1": 199}
        corners |= {"RegionLocationMinY0": top, "RegionLocationMaxY1": bottom}
        units = {"PhysicalUnitsXDirection": x_units, "PhysicalUnitsYDirection": 3}
        return item(PhysicalDeltaX=0.03, PhysicalDeltaY=0.03, **units, **corners)

    regions = [region(0, 99, x_units=3), region(100, 199, x_units=4)]  # centimetres, then seconds
    sheet = Sheet(page, server, projection(RAMP["pixels"], Modality="US", SequenceOfUltrasoundRegions=regions))
    assert values(sheet.draw("l", [(20, 20), (120, 20)])) == {"length": near(30, "mm", 0.01)}
    assert values(sheet.draw("l", [(20, 150), (120, 150)])) == {"length": near(100, "{pixels}", 0.01)}
    assert values(sheet.draw("l", [(170, 50), (170, 150)])) == {"length": near(100, "{pixels}", 0.01)}


def test_manual_calibration_applies_at_once_and_after_a_reload(page, server):
    sheet = Sheet(page, server, projection(RAMP["pixels"]))
    sheet.draw("l", [(50, 50), (150, 50)])
    pick(page, "More", "Calibrate…")
    sheet.drag((20, 100), (70, 100))
    page.get_by_label("True length").fill("25")
    page.keyboard.press("Enter")
    [line] = sheet.wait(lambda saved: saved[0]["calibration"] == "Calibrated by hand")
    assert values(line) == {"length": near(50, "mm", 0.01)}

    open_study(page, sheet.dataset)
    expect_caption(page, "Calibrated by hand")
    assert values(sheet.draw("l", [(50, 150), (70, 150)])) == {"length": near(10, "mm", 0.01)}
    pick(page, "More", "Remove the calibration")
    sheet.wait(lambda saved: all(each["values"][0]["unit"] == "{pixels}" for each in saved))


def test_editing_deleting_undo_and_redo(page, server):
    sheet = Sheet(page, server, image(**RAMP, WindowCenter=-800, WindowWidth=400))
    sheet.draw("l", [(50, 50), (100, 50)])

    def length_becomes(*expected):
        sheet.wait(lambda saved: [round(each["values"][0]["value"]) for each in saved] == list(expected))

    page.keyboard.press("w")
    sheet.drag((100, 50), (120, 50), (150, 50))
    length_becomes(100)
    sheet.drag((80, 50), (80, 70), (80, 90))
    sheet.wait(lambda saved: round(saved[0]["points"][0][1]) == 90)
    expect_caption(page, "W 400 · L -800")
    page.keyboard.press("Delete")
    length_becomes()
    for key, expected in [("Control+z", 100), ("Control+z", 100), ("Control+z", 50), ("Control+Shift+z", 100)]:
        page.keyboard.press(key)
        length_becomes(expected)


def test_another_reader_sees_them_and_jumps_there_but_cannot_change_them(page, open_page, server):
    server.store(*(slices := series(9, RAMP["pixels"])))
    sheet = Sheet(page, server, slices[0], store=False)
    page.keyboard.press("End")
    expect_caption(page, "Image 9 / 9")
    for key, stroke, text in [("j", [(50, 50), (90, 90)], "<b>Nodule</b>"), ("n", [(100, 150)], "Compare")]:
        page.keyboard.press(key)
        sheet.drag(*stroke)
        page.get_by_role("textbox", name="Text").fill(text)
        page.keyboard.press("Enter")
        sheet.wait(lambda saved, text=text: text in [each["label"] for each in saved])

    other = open_page(server.add_user("radiologist"))
    open_study(other, slices[0])
    tool(other, "List").click()
    expect(other.locator(".measurements li")).to_have_text(
        [r"<b>Nodule</b>Series 1 · instance 9 · by admin", "CompareSeries 1 · instance 9 · by admin"]
    )
    expect(other.get_by_role("button", name="Delete")).to_have_count(0)
    assert np.ptp(canvas_pixels(other), axis=2).max() == 0
    other.get_by_text("<b>Nodule</b>").click()
    expect_caption(other, "Image 9 / 9")
    assert np.ptp(canvas_pixels(other), axis=2).max() > 50


def test_a_measurement_waits_out_a_lost_connection(page, server):
    sheet = Sheet(page, server, image(**RAMP))
    tool(page, "List").click()
    page.route("**/annotations/*", lambda route: route.abort())
    page.keyboard.press("l")
    sheet.drag((50, 50), (100, 50))
    expect(page.locator(".measurements footer")).to_contain_text("Not saved")
    page.unroute("**/annotations/*")
    expect(page.locator(".measurements footer")).to_contain_text("All changes saved")
    assert len(sheet.saved()) == 1


def test_a_finger_measures(open_page, server):
    page = open_page(server.admin, viewport={"width": 820, "height": 1100}, has_touch=True, is_mobile=True)
    sheet = Sheet(page, server, image(**RAMP))
    tool(page, "Length").tap()
    touch = page.context.new_cdp_session(page)
    for kind, points in [("touchStart", [(50, 50)]), ("touchMove", [(110, 130)]), ("touchEnd", [])]:
        places = [dict(zip("xy", sheet.at(*point), strict=True)) for point in points]
        touch.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": places})
    assert values(sheet.wait(len)[0]) == {"length": near(100, "mm", 0.5)}


def test_drawn_measurements_become_a_valid_report(page, server, tmp_path):
    sheet = Sheet(page, server, image(**RAMP))
    sheet.draw("l", [(20, 20), (50, 60)])
    sheet.draw("e", [(80, 80), (120, 120)])
    pick(page, "Save", "Save measurements as a report…")
    page.get_by_role("dialog").get_by_role("button", name="Save").click()
    expect(page.get_by_text("The report is saved.")).to_be_visible()

    path = retrieve(server, sheet.dataset, "SR", tmp_path)
    assert dciodvfy_errors(path) == []
    numbers = [float(each.value) for each in dcmread(path).iterall() if each.keyword == "NumericValue"]
    assert numbers[:2] == pytest.approx([50, math.pi * 400], abs=0.01)


@pytest.mark.parametrize("key", ["l", "d"])
def test_a_double_click_with_a_tool_in_hand_labels_the_line_beneath(page, server, key):
    sheet = Sheet(page, server, image(**RAMP, PixelSpacing=[1, 1]))
    sheet.draw("l", [(20, 20), (120, 20)])
    sheet.draw("l", [(20, 120), (70, 120)])
    page.keyboard.press(key)
    page.mouse.dblclick(*sheet.at(60, 20))
    page.get_by_role("dialog").get_by_label("Text").fill("Nodule")
    page.keyboard.press("Enter")
    saved = sheet.wait(lambda saved: any(each["label"] for each in saved))
    assert {each["label"]: round(values(each)["length"][0]) for each in saved} == {"Nodule": 100, "": 50}
