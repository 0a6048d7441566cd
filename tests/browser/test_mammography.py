import numpy as np
import pypdfium2
import pytest
from playwright.sync_api import expect
from pydicom import uid

from tests.support.datasets import changed, new_uid
from tests.support.mammograms import ROWS, SPACING, breast, mammogram, screening, tomosynthesis
from tests.support.objects import code, open_study
from tests.support.reports import figure_of
from tests.support.viewer import (
    bounds,
    center_of,
    drag,
    expect_caption,
    mode,
    picture,
    saved_values,
    tiles,
    turn_wheel,
    viewport,
)
from tests.support.waiting import wait_until

ORDER = ["R CC", "L CC", "R MLO", "L MLO"]


def expect_views(page, names):
    expect(page.locator(".viewport .corner.top span:first-child")).to_have_text(names)


def tissue(page, number):
    return bounds(picture(page, number)[..., 0] > 60)


def expect_height(page, number, expected):
    wait_until(lambda: np.diff(tissue(page, number)[1::2])[0] == pytest.approx(expected, abs=2), "the size", 20)


def test_four_views_hang_back_to_back_and_alike_however_they_are_stored(page, server):
    views = screening()
    study = {keyword: views["R CC"].get(keyword) for keyword in ("StudyInstanceUID", "PatientID")}
    views["L CC"] = mammogram("L CC", breast("L")[::-1, ::-1], PatientOrientation=["P", "L"], **study)
    views["R MLO"] = mammogram("R MLO", breast("R").T, PatientOrientation=["FL", "P"], **study)
    small = breast("L")[::2, ::2][:, :110]
    views["L MLO"] = mammogram("L MLO", np.pad(small, ((50, 50), (0, 0))), ImagerPixelSpacing=[1, 1], **study)
    raw = mammogram("R CC", SOPClassUID=uid.DigitalMammographyXRayImageStorageForProcessing, SeriesNumber=0, **study)
    magnified = mammogram("L CC", SeriesNumber=9, LossyImageCompression="01", **study)
    magnified.ViewCodeSequence[0].ViewModifierCodeSequence = code("399163009", "Magnification", "SCT")
    server.store(*views.values(), raw, magnified)
    open_study(page, raw)
    expect_views(page, ORDER)
    expect(page.get_by_text("not for interpretation")).to_have_count(0)

    box = viewport(page, 1).bounding_box()
    for number, name in enumerate(ORDER, start=1):
        expect_height(page, number, box["height"] * 180 / 300)
        left, top, right, bottom = tissue(page, number)
        spot = bounds(picture(page, number)[..., 0] > 220)
        assert (box["width"] - right if name[0] == "R" else left) == pytest.approx(0, abs=1.5)
        assert spot[3] < (top + bottom) / 2
        text = viewport(page, number).locator(".corner.bottom").bounding_box()
        assert (text["x"] < center_of(page, number)[0]) == (name[0] == "R")
    for words in (
        "TEST, Patient",
        raw.PatientID,
        "15 Jan 2024",
        "Phantom Breast Centre",
        "1 Test Road, Testville",
        "Station MAMMO2",
        "Operator TEST, Operator",
        "Detector DET-77",
    ):
        expect(viewport(page, 2)).to_contain_text(words)

    tiles(page).first.click()
    expect_caption(page, "For processing: not for interpretation", 1)
    tiles(page).last.click()
    expect_caption(page, "L MCC", 1)
    expect_caption(page, "Lossy: not for interpretation", 1)


def test_priors_sizes_and_air_that_stays_black(page, server):
    current = screening()
    prior = screening(ORDER[:3], PatientID=current["R CC"].PatientID, StudyDate="20220110", StationName=None)
    server.store(*current.values(), *prior.values())
    open_study(page, current["R CC"])
    expect_views(page, ORDER + ORDER[:3])
    expect_caption(page, "Prior · 10 Jan 2022", 5)
    expect_caption(page, "Station not recorded", 5)
    expect(viewport(page, 8)).to_contain_text("No L MLO in the prior")

    controls = mode(page, "Mammography")
    controls.get_by_role("button", name="MLO", exact=True).click()
    expect_views(page, ["R MLO", "L MLO", "R MLO"])
    controls.get_by_label("Prior").select_option("None")
    expect_views(page, ["R MLO", "L MLO"])
    controls.get_by_label("Size").select_option("One-to-one pixels")
    expect_caption(page, "One-to-one pixels", 2)
    shown = picture(page, 2)[..., 0]
    top = int((len(shown) - ROWS) / 2 + 0.5)
    assert abs(shown[top : top + ROWS, :300] - np.where(breast("L") > 9, breast("L") / 4095 * 255, 0)).max() <= 1

    controls.get_by_label("Size").select_option("True size")
    page.get_by_label("Width of the bar").fill("214")
    page.get_by_role("dialog").get_by_role("button", name="Save").click()
    expect_caption(page, "True size", 1)
    expect_height(page, 1, 360 * SPACING * 214 / 85.6)

    before = picture(page, 1)[..., 0]
    page.keyboard.press("i")
    drag(page, 0, 120)
    after = picture(page, 1)[..., 0]
    assert after[len(after) // 2, -20] > before[len(after) // 2, -20] + 60
    assert not after[:, : tissue(page, 1)[0] - 4].any() and tissue(page, 1)[0] == pytest.approx(
        after.shape[1] - 250, abs=2
    )


def test_tomosynthesis_says_where_it_is_and_saves_the_slab_that_it_shows(page, server):
    volume = tomosynthesis()
    server.store(volume, changed(volume, SOPInstanceUID=new_uid(), InstanceNumber=2))
    open_study(page, volume)
    expect(viewport(page, 2)).to_contain_text("No L CC in this study")
    expect(tiles(page)).to_have_count(2)
    turn_wheel(page, -12, 1)
    turn_wheel(page, 4, 1)
    expect_caption(page, "Slice 5 / 12 · 1 mm thick", 1)
    expect_caption(page, "4 mm from the F end", 1)

    controls = mode(page, "Tomosynthesis")
    controls.get_by_label("Slab").fill("5")
    expect_caption(page, "MIP 5 mm, frames 3 to 7", 1)
    page.keyboard.press("d")
    box = viewport(page, 1).bounding_box()
    place = box["x"] + box["width"] - 50, center_of(page, 1)[1]
    page.mouse.click(*place)
    assert saved_values(server, volume, 1, "on_computed_images")["value"][0] == 1600

    controls.get_by_role("button", name="Save slabs…").click()
    page.get_by_label("Extent").select_option("one")
    page.get_by_role("dialog").get_by_role("button", name="Save").click()
    expect(page.get_by_role("dialog")).to_contain_text("Saved as series 2")
    page.keyboard.press("Escape")
    tiles(page).filter(has_text="R CC MIP 5 mm").click()
    expect(viewport(page, 1)).not_to_contain_text("Slice 5")
    expect_caption(page, "R CC", 1)
    page.mouse.click(*place)
    assert saved_values(server, volume)["value"][0] == 1600

    open_study(page, volume)
    expect(controls.get_by_role("button", name="Save slabs…")).to_be_visible()  # the slices hang, and not their slab


def test_a_film_has_the_identifiers_and_black_air(server):
    view = mammogram("L MLO")
    server.store(view)
    body = {"figures": [figure_of(view) | {"invert": True, "marks": []}]}
    film = server.admin.request("POST", f"/api/studies/{view.StudyInstanceUID}/film/pdf", json=body)
    [sheet] = pypdfium2.PdfDocument(film.content)
    words = sheet.get_textpage().get_text_range()
    assert all(each in words for each in ("medio-lateral oblique", "1 Test Road", "MAMMO2", "DET-77", "TEST, Operator"))
    [image] = (each for each in sheet.get_objects() if isinstance(each, pypdfium2.PdfImage))
    pixels = np.asarray(image.get_bitmap().to_pil().convert("L"))
    assert (pixels[200, 290], pixels[70, 30]) == (0, 6)
