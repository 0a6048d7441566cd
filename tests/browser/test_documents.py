"""PDF, waveforms, video, and objects that can only be downloaded."""

import io
import re
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from playwright.sync_api import expect
from pydicom import dcmread, examples, uid
from pydicom.encaps import encapsulate

from tests.support import datasets
from tests.support.objects import canvas_pixels, code, companion, item, open_study

VIDEOS = Path(__file__).parent / "videos"  # two seconds of H.264, the first red and the second blue


def show(server, page, *objects):
    server.store(*objects)
    open_study(page, objects[0])


def pdf(content, **attributes):
    document = {"EncapsulatedDocument": content, "MIMETypeOfEncapsulatedDocument": "application/pdf"}
    return companion(datasets.image(), uid.EncapsulatedPDFStorage, "DOC", **document | attributes)


def test_a_pdf_is_drawn_page_by_page_on_a_phone(server, open_page):
    pages = [Image.new("RGB", (210, 297), colour) for colour in ["red"] * 7 + ["blue"]]
    content = io.BytesIO()
    pages[0].save(content, "PDF", save_all=True, append_images=pages[1:])
    letter = pdf(content.getvalue())
    damaged = datasets.sibling(letter, InstanceNumber=2, EncapsulatedDocument=b"not a PDF.")
    page = open_page(server.admin, viewport={"width": 390, "height": 780}, is_mobile=True, has_touch=True)
    show(server, page, letter, damaged)

    assert canvas_pixels(page, ".pdf-page canvas")[100, 100] == pytest.approx([255, 0, 0], abs=3)
    assert page.get_by_label("Page 1").bounding_box()["width"] <= 390
    page.get_by_label("Page 8").scroll_into_view_if_needed()
    assert canvas_pixels(page, ".pdf-page:last-child canvas")[100, 100] == pytest.approx([0, 0, 255], abs=3)
    expect(page.get_by_label("Page 1").locator("canvas")).to_have_count(0)

    page.get_by_label("Document", exact=True).select_option(index=1)
    expect(page.get_by_text("This document cannot be shown")).to_be_visible()


def trace(page, label):
    """Its points, in millimetres of the grid."""
    path = page.locator(f'.trace[aria-label="{label}"]').last.get_attribute("d")
    return np.array(re.findall(r"(-?[\d.]+) (-?[\d.]+)", path), float)


def channel(name, sensitivity, unit, correction=1, baseline=0):
    return item(
        ChannelSourceSequence=code("1", name),
        ChannelSensitivity=sensitivity,
        ChannelSensitivityUnitsSequence=code(unit, unit, "UCUM"),
        ChannelSensitivityCorrectionFactor=correction,
        ChannelBaseline=baseline,
    )


def waveform(sop_class, samples, frequency, channels, interpretation="SS"):
    group = item(
        NumberOfWaveformChannels=len(channels),
        NumberOfWaveformSamples=len(samples),
        SamplingFrequency=frequency,
        ChannelDefinitionSequence=channels,
        WaveformBitsAllocated=samples.itemsize * 8,
        WaveformSampleInterpretation=interpretation,
    )
    group.add_new("WaveformData", "OW", samples.tobytes())
    return companion(datasets.image(), sop_class, "HD", WaveformSequence=[group])


def test_waveforms_are_calibrated(server, page):
    samples = np.zeros((3000, 2), "<i2")
    samples[200:300] = samples[2500:2600] = 100  # from 2 s to 3 s, and from 25 s to 26 s
    channels = [channel("Lead II", 5, "uV", correction=2, baseline=-500), channel("Aorta", 0.8, "mm[Hg]")]
    show(server, page, waveform(uid.HemodynamicWaveformStorage, samples, 100, channels))

    def pulse(label):
        x, y = trace(page, label).T
        high = x[y == y.min()]
        return high.min() - x[0], np.ptp(high), np.ptp(y)

    assert pulse("II") == pytest.approx((50, 24.75, 10))  # 100 x 5 uV x 2 is 1 mV
    zero = float(page.locator(".pulse").get_attribute("d").split()[1].partition("h")[0])
    assert trace(page, "II")[0, 1] == zero + 5  # the baseline is -0.5 mV
    expect(page.locator(".chart")).to_contain_text("Aorta (50 mmHg/cm)")
    assert pulse("Aorta")[2] == pytest.approx(16)  # 80 mmHg
    expect(page.locator(".chart pattern")).to_have_attribute("width", "5")

    page.get_by_label("Paper speed").select_option("50 mm/s")
    page.get_by_label("Gain").select_option("20 mm/mV")
    page.get_by_label("Time", exact=True).fill("24")
    assert pulse("II") == pytest.approx((50, 49.5, 20))


def test_a_twelve_lead_ecg_agrees_with_pydicom(server, page):
    ecg = datasets.with_new_uids(examples.waveform)
    show(server, page, ecg)
    expect(page.locator(".trace")).to_have_count(13)
    expect(page.locator(".waveform")).to_contain_text("RITMO SINUSALE")
    for label, column, start in [("II", 1, 0), ("aVF", 5, 2.5), ("V6", 11, 7.5)]:
        x, y = trace(page, label).T
        margin = trace(page, "I")[0, 0]
        microvolts = ecg.waveform_array(0)[np.round((x - margin) / 25 * 1000).astype(int), column]
        assert x[0] - margin == pytest.approx(25 * start, abs=0.1)
        assert np.ptp(y + microvolts / 100) <= 0.02


def test_audio_can_be_played(server, page):
    samples = np.tile(np.array([[0x20], [0xA0]], np.uint8), (8000, 1))
    show(server, page, waveform(uid.BasicVoiceAudioWaveformStorage, samples, 8000, [item()], "MB"))
    expect(page.locator("audio")).to_have_js_property("duration", 2)
    expect(page.locator(".chart")).to_contain_text("not calibrated")


def video(stream, transfer_syntax, fragments=1):
    dataset = datasets.image(
        np.zeros((48, 64), np.uint8),
        SOPClassUID=uid.VideoEndoscopicImageStorage,
        Modality="ES",
        NumberOfFrames=20,
        SamplesPerPixel=3,
        PhotometricInterpretation="YBR_PARTIAL_420",
        PixelData=encapsulate([stream], fragments_per_frame=fragments, has_bot=False),
    )
    dataset["PixelData"].is_undefined_length = True
    dataset.file_meta.TransferSyntaxUID = transfer_syntax
    return dataset


@pytest.mark.parametrize(
    ("name", "transfer_syntax", "fragments"),
    [("red-then-blue.mp4", uid.MPEG4HP41, 1), ("red-then-blue.m2ts", uid.MPEG4HP41F, 3)],
)
def test_h264_plays_and_seeks(server, page, name, transfer_syntax, fragments):
    show(server, page, video((VIDEOS / name).read_bytes(), transfer_syntax, fragments))
    colour_at = """async (video, time) => {
        video.currentTime = time;
        await new Promise((resolve) => video.addEventListener("seeked", resolve));
        await new Promise(requestAnimationFrame);
        const context = new OffscreenCanvas(1, 1).getContext("2d");
        context.drawImage(video, 0, 0);
        return [...context.getImageData(0, 0, 1, 1).data.slice(0, 3)];
    }"""
    assert page.locator("video").evaluate(colour_at, 1.6) == pytest.approx([0, 0, 255], abs=30)
    assert page.locator("video").evaluate(colour_at, 0.4) == pytest.approx([255, 0, 0], abs=30)


@pytest.mark.parametrize(
    ("transfer_syntax", "reason"), [(uid.MPEG2MPML, "Browsers do not play MPEG-2"), (uid.MPEG4HP41, "It is damaged")]
)
def test_a_video_that_cannot_play_says_why(server, page, transfer_syntax, reason):
    show(server, page, video(b"\0\0\1\xb3" + bytes(400), transfer_syntax))
    expect(page.get_by_text(reason)).to_be_visible()
    expect(page.get_by_role("link", name="Download the video")).to_be_visible()


def test_any_other_object_is_named_and_downloads(server, page):
    model = companion(
        datasets.image(),
        uid.EncapsulatedSTLStorage,
        "M3D",
        EncapsulatedDocument=b"solid\0",
        EncapsulatedDocumentLength=5,
        MIMETypeOfEncapsulatedDocument="model/stl",
    )
    show(server, page, model)
    expect(page.get_by_role("heading", name="3D model (STL)")).to_be_visible()
    with page.expect_download() as as_dicom:
        page.get_by_text("Download as DICOM").click()
    assert dcmread(as_dicom.value.path()).SOPInstanceUID == model.SOPInstanceUID
    with page.expect_download() as itself:
        page.get_by_text("Download its content").click()
    assert (itself.value.suggested_filename, Path(itself.value.path()).read_bytes()) == ("document.stl", b"solid")
