"""How series are split and sorted, and how loops play."""

import re

import numpy as np
import pytest
from playwright.sync_api import expect
from pydicom import uid

from tests.support import datasets
from tests.support.objects import item, open_study, pick
from tests.support.viewer import CORONAL, cine, expect_caption, flat, grey_at_center, set_layout, tiles, viewport

IDENTITY_WINDOW = {"WindowCenter": 128, "WindowWidth": 256}


def grey(base, level, z, **attributes):
    return datasets.sibling(base, PixelData=flat(level).tobytes(), ImagePositionPatient=[0, 0, z], **attributes)


def levels_in_order(page, count):
    page.keyboard.press("Home")
    levels = []
    for number in range(1, count + 1):
        expect_caption(page, f"Image {number} / {count}")
        levels.append(grey_at_center(page))
        page.keyboard.press("ArrowDown")
    return levels


def heart(base, slices, phases, beat, **attributes):
    """The grey level is 100 for each slice and 1 for each phase."""
    first = datasets.changed(base, SeriesInstanceUID=datasets.new_uid(), Modality="MR", **attributes)
    return [
        grey(first, 100 * z + phase, z, InstanceNumber=z * phases + phase + 1, TriggerTime=phase * beat / phases)
        for z in range(slices)
        for phase in range(phases)
    ]


def test_images_are_sorted_by_position_and_by_each_order_on_request(page, server):
    base = datasets.image(flat(0), **IDENTITY_WINDOW)
    rows = [
        (1, 1, 4, "20240116000100"),
        (2, 3, 2, "20240115235900"),
        (3, 2, 1, "20240116000200"),
        (4, 4, 3, "20240115235800"),
    ]
    server.store(
        *[
            grey(base, z, z, InstanceNumber=number, TemporalPositionIdentifier=position, AcquisitionDateTime=time)
            for z, number, position, time in rows
        ]
    )
    open_study(page, base)

    assert levels_in_order(page, 4) == [1, 2, 3, 4]
    for order, expected in [
        ("By instance number", [1, 3, 2, 4]),
        ("By temporal position", [3, 2, 4, 1]),
        ("By acquisition time", [4, 2, 1, 3]),
        ("By position", [1, 2, 3, 4]),
        ("Reversed", [4, 3, 2, 1]),
    ]:
        pick(page, "Sort", order)
        assert levels_in_order(page, 4) == expected, order


def test_a_series_is_split_by_orientation_phase_and_echo(page, server):
    base = datasets.image(flat(0), **IDENTITY_WINDOW)
    phases = [
        grey(base, 10 * phase + z, z, InstanceNumber=2 * z + phase, AcquisitionNumber=phase)
        for z in range(3)
        for phase in (1, 2)
    ]
    coronal = [
        datasets.sibling(base, InstanceNumber=20 + y, ImagePositionPatient=[0, y, 0], ImageOrientationPatient=CORONAL)
        for y in range(2)
    ]
    second = datasets.changed(base, SeriesInstanceUID=datasets.new_uid(), SeriesNumber=2)
    echoes = [grey(second, time + z, z, InstanceNumber=time + z, EchoTime=time) for time in (30, 90) for z in range(2)]
    server.store(*phases, *coronal, *echoes)
    open_study(page, base)

    labels = [
        "#1 · Axial · Acquisition 1",
        "#1 · Axial · Acquisition 2",
        "#1 · Coronal",
        "#2 · TE 30 ms",
        "#2 · TE 90 ms",
    ]
    expect(tiles(page).locator(".detail")).to_have_text([f"CT · {label}" for label in labels])
    for position, expected in [(0, [10, 11, 12]), (1, [20, 21, 22]), (4, [90, 91])]:
        tiles(page).nth(position).click()
        assert levels_in_order(page, len(expected)) == expected


def test_an_enhanced_object_is_split_by_its_functional_groups(page, server):
    shuffled = [(2, 2), (0, 1), (1, 2), (2, 1), (0, 2), (1, 1)]
    groups = [
        item(
            PlanePositionSequence=[item(ImagePositionPatient=[0, 0, z])],
            FrameContentSequence=[item(TemporalPositionIndex=phase)],
            PixelValueTransformationSequence=[item(RescaleSlope=1, RescaleIntercept=10 * phase)],
        )
        for z, phase in shuffled
    ]
    shared = item(
        PlaneOrientationSequence=[item(ImageOrientationPatient=[1, 0, 0, 0, 1, 0])],
        PixelMeasuresSequence=[item(PixelSpacing=[1, 1])],
        FrameVOILUTSequence=[item(**IDENTITY_WINDOW)],
    )
    enhanced = datasets.image(
        np.stack([flat(z) for z, _ in shuffled]),
        SOPClassUID=uid.EnhancedCTImageStorage,
        SharedFunctionalGroupsSequence=[shared],
        PerFrameFunctionalGroupsSequence=groups,
        **dict.fromkeys(["ImagePositionPatient", "ImageOrientationPatient", "PixelSpacing"]),
    )
    server.store(enhanced)
    open_study(page, enhanced)

    expect(tiles(page).locator(".detail")).to_have_text(["CT · #1 · Phase 1", "CT · #1 · Phase 2"])
    for position, expected in enumerate([[10, 11, 12], [20, 21, 22]]):
        tiles(page).nth(position).click()
        assert levels_in_order(page, 3) in (expected, expected[::-1])


def test_a_cardiac_stack_scrolls_by_slice_and_steps_by_phase(page, server):
    images = heart(datasets.image(flat(0), **IDENTITY_WINDOW), slices=3, phases=5, beat=1000)
    server.store(*images)
    open_study(page, images[0])
    expect(tiles(page)).to_have_count(1)

    for key, z, phase in [
        ("Home", 0, 2),
        ("ArrowRight", 0, 3),
        ("ArrowDown", 1, 3),
        ("ArrowRight", 1, 4),
        ("ArrowRight", 1, 0),
    ]:
        page.keyboard.press(key)
        expect_caption(page, f"Slice {z + 1} / 3 · Phase {phase + 1} / 5")
        assert grey_at_center(page) == 100 * z + phase


def frame_numbers(page):
    return [int(re.search(r"Image (\d+)", text)[1]) for text in page.locator(".corner.bottom.left").all_inner_texts()]


def hold_the_clock(page, dataset, frames):
    """Opens the study with every frame loaded, and from then on lets time pass only when told."""
    loaded = set()
    page.on("requestfinished", lambda sent: re.search(r"/frames/\d+$", sent.url) and loaded.add(sent.url))
    page.clock.install(time=0)
    page.goto(f"/viewer/{dataset.StudyInstanceUID}")
    while len(loaded) < frames:
        page.wait_for_event("requestfinished")
    page.clock.pause_at(3600)


@pytest.mark.parametrize(
    ("timing", "rate", "after_each_250_ms"),
    [
        ({"FrameTime": 100}, "10 fps", [3, 5, 8, 10, 3]),
        ({"FrameTime": None, "FrameTimeVector": [0, 400, 400] + [100 / 7] * 7}, "10 fps", [1, 2, 2, 10, 1]),
    ],
)
def test_cine_plays_at_the_recorded_rate(page, server, timing, rate, after_each_250_ms):
    loop = cine(**timing)
    server.store(loop)
    hold_the_clock(page, loop, frames=10)
    expect(page.locator("#cine")).to_contain_text(f"{rate} · as recorded")

    page.keyboard.press("Space")
    seen = []
    for _ in after_each_250_ms:
        page.clock.run_for(250)
        seen += frame_numbers(page)

    assert seen == after_each_250_ms


def test_hearts_at_different_rates_play_in_step(page, server):
    base = datasets.image(flat(0))
    slow = heart(base, slices=1, phases=10, beat=1000, SeriesNumber=1)
    fast = heart(base, slices=1, phases=20, beat=600, SeriesNumber=2)
    server.store(*slow, *fast)
    hold_the_clock(page, base, frames=30)

    page.keyboard.press("Space")
    seen = []
    for _ in range(6):
        page.clock.run_for(290)
        seen.append(frame_numbers(page))

    assert [first for first, _ in seen] == [(second + 1) // 2 for _, second in seen]
    assert len({first for first, _ in seen}) >= 5


def test_a_loop_is_saved_as_a_video_that_plays(page, server):
    loop = cine(frames=5, FrameTime=300)
    server.store(loop)
    open_study(page, loop)
    set_layout(page, 3, 3)

    with page.expect_download() as saving:
        pick(page, "Save", "Loop as video")

    page.route("**/saved-loop", lambda route: route.fulfill(path=saving.value.path()))
    levels = page.evaluate(
        """async () => {
            const video = Object.assign(document.createElement("video"), {muted: true, playbackRate: 0.5});
            video.src = URL.createObjectURL(await (await fetch("/saved-loop")).blob());
            const context = new OffscreenCanvas(9, 9).getContext("2d");
            const levels = [];
            const look = () => {
                context.drawImage(video, 0, 0, 9, 9);
                levels.push(context.getImageData(4, 4, 1, 1).data[0]);
                video.requestVideoFrameCallback(look);
            };
            video.requestVideoFrameCallback(look);
            await video.play();
            await new Promise((resolve) => video.addEventListener("ended", resolve));
            return levels;
        }"""
    )
    assert list(dict.fromkeys(round(level / 20) for level in levels)) == [1, 2, 3, 4, 5]
    expect(viewport(page)).to_contain_text("Image 1 / 5")
