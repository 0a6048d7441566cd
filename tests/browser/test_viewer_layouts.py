"""Several viewports: layouts, priors, linked scrolling and reference lines."""

import math

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.support import datasets
from tests.support.objects import canvas_pixels, open_study, pick
from tests.support.viewer import (
    CORONAL,
    bounds,
    expect_caption,
    flat,
    series_beside,
    set_layout,
    tiles,
    turn_wheel,
    viewport,
)


def tilted(degrees):
    return [1, 0, 0, 0, round(math.cos(math.radians(degrees)), 8), round(math.sin(math.radians(degrees)), 8)]


def test_layouts_fill_with_series_which_can_be_dragged_in(page, server):
    first = datasets.series(5, SeriesDescription="First")
    others = [series_beside(first[0], range(5), SeriesNumber=n, SeriesDescription=f"Other {n}") for n in (2, 3)]
    server.store(*first, *others[0], *others[1])
    open_study(page, first[0])
    expect(page.locator(".viewport")).to_have_count(1)

    set_layout(page, 3, 3)
    for number, name in enumerate(["First", "Other 2", "Other 3"], 1):
        expect_caption(page, name, number)
    expect(viewport(page, 9)).to_have_text("Drag a series here")
    tiles(page).nth(1).drag_to(viewport(page, 9))
    expect_caption(page, "Other 2", 9)

    viewport(page, 9).dblclick()
    expect(viewport(page, 1)).to_be_hidden()
    page.keyboard.press("Enter")
    expect(viewport(page, 1)).to_be_visible()

    set_layout(page, 1, 1)
    expect_caption(page, "Other 2")
    page.keyboard.press("PageDown")
    expect_caption(page, "Other 3")
    tiles(page).first.click()
    expect_caption(page, "First")


def test_only_parallel_series_in_one_frame_of_reference_scroll_together(page, server):
    thin = datasets.series(21, flat(0), Modality="MR")
    positions = [0, 5, 10, 15, 20]
    others = [
        series_beside(thin[0], positions, SeriesNumber=2, ImageOrientationPatient=tilted(0.08)),
        series_beside(thin[0], positions, SeriesNumber=3, ImageOrientationPatient=tilted(0.12)),
        series_beside(thin[0], positions, SeriesNumber=4, FrameOfReferenceUID=datasets.new_uid()),
    ]
    server.store(*thin, *[image for series in others for image in series])
    open_study(page, thin[0])
    for number in (2, 3, 4):
        expect_caption(page, "Image 3 / 5", number)

    turn_wheel(page, 4, number=1)

    expect_caption(page, "Image 15 / 21", 1)
    expect_caption(page, "Image 4 / 5", 2)
    expect_caption(page, "Image 3 / 5", 3)
    expect_caption(page, "Image 3 / 5", 4)

    pick(page, "Link", "Scroll parallel series together")
    page.keyboard.press("Home")
    expect_caption(page, "Image 1 / 21", 1)
    expect_caption(page, "Image 4 / 5", 2)


def test_a_prior_opens_beside_the_study_marked_and_can_be_linked_by_hand(page, server):
    current = datasets.series(21, flat(0))
    earlier = datasets.image(flat(0), PatientID=current[0].PatientID, StudyDate="20200301")
    scout = series_beside(earlier, [0], SeriesNumber=1, ImageOrientationPatient=CORONAL)
    prior = series_beside(earlier, range(500, 542, 2), SeriesNumber=2)
    server.store(*current, *scout, *prior)
    open_study(page, current[0])

    page.get_by_role("button", name="Compare side by side").click()
    expect_caption(page, "Prior · 1 Mar 2020", 2)
    expect_caption(page, "Location 520 mm", 2)
    expect(viewport(page, 1).locator(".mark")).to_have_count(0)
    turn_wheel(page, 2, number=1)
    expect_caption(page, "Location 12 mm", 1)
    expect_caption(page, "Location 520 mm", 2)

    pick(page, "Link", "Link all at their present images")
    expect_caption(page, "Linked", 2)
    turn_wheel(page, 4, number=1)
    expect_caption(page, "Location 524 mm", 2)
    turn_wheel(page, -3, number=2)
    expect_caption(page, "Location 10 mm", 1)


def test_the_reference_line_is_where_the_active_image_cuts_the_other(page, server):
    axial = datasets.series(41, flat(0, 64), Modality="MR")
    first = series_beside(axial[0], [0], ImageOrientationPatient=CORONAL)[0]
    coronal = [datasets.sibling(first, InstanceNumber=n, ImagePositionPatient=[0, 20 + n, 50]) for n in range(4)]
    server.store(*axial, *coronal)
    open_study(page, axial[0])
    expect_caption(page, "Image 2 / 4", 2)

    def line():
        pixels = canvas_pixels(page, ".viewport:nth-child(2) .surface canvas")
        return pixels[..., 2] > pixels[..., 0] + 40

    for key, z in [("Home", 0), ("End", 40)]:
        page.keyboard.press(key)
        expect_caption(page, f"Location {z} mm", 1)
        height, width = line().shape
        left, top, right, bottom = bounds(line())
        row = 50 - z + 0.5
        assert (top + bottom) / 2 == pytest.approx(height / 2 + (row - 32) * width / 64, abs=1.5)
        assert (left, right) == (0, width)

    page.keyboard.press("x")
    assert not np.any(line())
