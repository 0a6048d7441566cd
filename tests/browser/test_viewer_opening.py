"""Opening a study: what comes first, what is fetched, and what the viewer says when something is wrong."""

import re

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.support import datasets
from tests.support.objects import open_study
from tests.support.peers import program
from tests.support.viewer import (
    cine,
    expect_caption,
    flat,
    grey_at_center,
    projection,
    series_beside,
    set_layout,
    tiles,
    turn_wheel,
    viewport,
)

MARKS = "() => performance.getEntriesByType('mark').map((mark) => mark.name)"


def graded(count):
    """Slice n has the grey level 10 n."""
    slices = datasets.series(count, flat(0), WindowCenter=128, WindowWidth=256)
    return [datasets.changed(each, PixelData=flat(10 * each.InstanceNumber).tobytes()) for each in slices]


def frames_of(image):
    return re.compile(f"/instances/{re.escape(image.SOPInstanceUID)}/frames/1$")


def test_the_first_image_needs_neither_the_imaging_bundle_nor_metadata(page, server):
    slices = graded(9)
    server.store(*slices)
    held = []
    page.route(re.compile(r"/assets/app-.*\.js$|/metadata$"), lambda route: held.append(route))

    page.goto(f"/viewer/{slices[0].StudyInstanceUID}", wait_until="commit")
    page.wait_for_function("() => performance.getEntriesByName('first-image').length > 0")

    preview = page.locator("img.preview")
    expect(preview).to_be_visible()
    expect(preview).to_have_js_property("naturalWidth", 16)
    expect(page.get_by_role("heading", level=1)).to_have_text("TEST, Patient")
    expect(page.get_by_text("Not a certified medical device")).to_be_visible()
    assert page.evaluate(MARKS) == ["first-image"]

    page.unroute_all()
    page.wait_for_function("() => performance.getEntriesByName('viewer-ready').length > 0")
    expect(preview).to_have_count(0)
    expect_caption(page, "Image 5 / 9")
    assert grey_at_center(page) == 50


def test_the_viewer_is_ready_while_other_series_have_no_metadata(page, server):
    slices = graded(5)
    other = series_beside(slices[0], range(5))
    server.store(*slices, *other)
    page.route(f"**/{other[0].SeriesInstanceUID}/metadata", lambda route: None)

    open_study(page, slices[0])
    turn_wheel(page, 1)

    expect_caption(page, "Image 4 / 5")
    expect(tiles(page)).to_have_count(2)


def test_the_visible_image_loads_first_and_its_neighbours_next(page, server):
    slices = graded(21)
    server.store(*slices)
    numbers = {each.SOPInstanceUID: each.InstanceNumber for each in slices}
    asked = []
    page.on("request", lambda sent: sent.url.endswith("/frames/1") and asked.append(numbers[sent.url.split("/")[-3]]))

    with page.expect_request(frames_of(slices[-1])):
        open_study(page, slices[0])

    distances = [abs(number - 11) for number in asked]
    assert distances == sorted(distances)
    assert len(asked) == len(set(asked)) >= 20


def test_a_stack_larger_than_the_cache_scrolls_without_being_fetched_whole(page, server):
    """3,000 frames of 256 KB against the smallest cache, 256 MB. One bit a pixel keeps the file small."""
    bits = np.zeros((3000, 512 * 512 // 8), np.uint8)
    bits[-1] = 0xFF
    one_bit = {"BitsAllocated": 1, "BitsStored": 1, "HighBit": 0, "Rows": 512, "Columns": 512}
    stack = projection(Modality="OT", NumberOfFrames=3000, PixelData=bits.tobytes(), **one_bit)
    server.store(stack)
    page.add_init_script("Object.defineProperty(navigator, 'deviceMemory', {value: 1})")
    asked = set()
    page.on("request", lambda sent: asked.update(map(int, re.findall(r"/frames/(\d+)$", sent.url))))

    open_study(page, stack)
    page.keyboard.press("End")

    expect_caption(page, "Image 3000 / 3000")
    assert grey_at_center(page) == 255
    assert not asked & set(range(1100, 2000))


def test_a_failed_image_is_reported_and_can_be_tried_again(page, server):
    slices = graded(9)
    server.store(*slices)
    page.route(frames_of(slices[6]), lambda route: route.fulfill(status=503, content_type="text/plain", body="No disk"))
    open_study(page, slices[0])

    viewport(page).get_by_role("button", name="1 of 9 images failed to load").click()

    expect(page.get_by_role("alert")).to_contain_text("Image 7 of 9 could not be shownNo disk")
    assert grey_at_center(page) == 0
    page.unroute_all()
    page.get_by_role("button", name="Try again").click()
    expect_caption(page, "Image 7 / 9")
    assert grey_at_center(page) == 70
    expect(page.get_by_text("failed to load")).to_have_count(0)


def test_cine_stops_at_a_failed_frame(page, server):
    loop = cine()
    server.store(loop)
    page.route("**/frames/6", lambda route: route.abort())
    open_study(page, loop)

    page.keyboard.press("Space")

    expect(page.get_by_role("alert")).to_contain_text("Image 6 of 10 could not be shown")
    expect(page.locator("#cine").get_by_role("button", name="Play")).to_be_visible()


def test_a_series_whose_metadata_fails_says_so(page, server):
    slices = graded(3)
    server.store(*slices)
    page.route("**/metadata", lambda route: route.abort())
    page.goto(f"/viewer/{slices[0].StudyInstanceUID}")

    expect(page.get_by_role("alert")).to_contain_text("This series could not be openedThe server cannot be reached.")
    assert "viewer-ready" not in page.evaluate(MARKS)
    page.unroute_all()
    page.get_by_role("button", name="Try again").click()
    expect_caption(page, "Image 2 / 3")


def test_a_study_that_is_arriving_says_so_and_grows(page, server):
    slices = graded(12)
    server.store(*slices[:4], *slices[6:8])
    open_study(page, slices[0])
    expect(page.locator("#study-status")).to_have_text("Still arriving · 6 received")
    expect_caption(page, "2 images appear to be missing")
    page.keyboard.press("End")
    page.keyboard.press("i")

    server.store(*slices[4:6], *slices[8:], *series_beside(slices[0], range(2)))

    expect_caption(page, "Image 8 / 12")
    expect(page.locator("#study-status")).to_have_text("Still arriving · 14 received")
    expect(tiles(page)).to_have_count(2)
    expect(page.get_by_text("to be missing")).to_have_count(0)
    assert grey_at_center(page) == 255 - 80


def test_a_series_that_is_removed_leaves_the_screen(page, server):
    slices = graded(5)
    server.store(*slices, *series_beside(slices[0], range(2)))
    open_study(page, slices[0])

    assert server.admin.request("DELETE", datasets.path_of(slices[0], "series")).ok

    expect(page.get_by_role("alert")).to_have_text("The series on screen was removed from the study.")
    expect(viewport(page)).to_contain_text("Drag a series here")
    expect(tiles(page)).to_have_count(1)


def test_header_text_stays_text(page, server):
    markup = "</script><img src=x>"
    image = datasets.image(PatientName="<img src>", StudyDescription=markup, SeriesDescription=markup)
    server.store(image)
    open_study(page, image)

    expect(page.get_by_role("heading", level=1)).to_have_text("<img src>")
    expect(tiles(page)).to_contain_text(markup)
    expect(viewport(page).locator(".corner.top.right")).to_contain_text(markup)
    expect(page.locator("img[src=x]")).to_have_count(0)


@pytest.fixture
def browser_without_webgl(playwright):
    chromium = playwright.chromium.launch(executable_path=program("chromium"), args=["--disable-3d-apis"])
    yield chromium
    chromium.close()


def test_stacks_work_without_webgl(browser_without_webgl, open_page, server):
    slices = graded(5)
    server.store(*slices)
    page = open_page(server.admin, browser=browser_without_webgl)
    open_study(page, slices[0])
    assert page.evaluate("['webgl', 'webgl2'].every((kind) => !document.createElement('canvas').getContext(kind))")

    set_layout(page, 1, 2)
    turn_wheel(page, 1)

    expect_caption(page, "Image 4 / 5")
    assert grey_at_center(page) == 40


def test_a_series_with_a_lost_file_opens_without_it_and_says_so(page, server):
    before = set(server.files())
    server.store(*(slices := datasets.series(5)))
    lost = sorted(set(server.files()) - before)[2]
    content = lost.read_bytes()
    lost.unlink()
    try:
        answer = server.admin.get(f"{datasets.path_of(slices[0], 'series')}/metadata")
        assert (answer.status_code, slices[2].SOPInstanceUID in answer.json()["detail"]) == (500, True)
        open_study(page, slices[0])
        expect_caption(page, "Incomplete: 1 of 5 files cannot be read")
        expect(viewport(page)).to_contain_text("/ 4")
    finally:
        lost.write_bytes(content)
