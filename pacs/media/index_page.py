"""Pages that show a file set in any browser, with no software on the disc (IHE Portable Data for Imaging)."""

import hashlib
from pathlib import Path
from typing import Any

from django.template.loader import render_to_string
from pydicom.uid import EncapsulatedPDFStorage

from pacs.archive.errors import Refused
from pacs.dicom.errors import DicomError
from pacs.dicom.part10 import DicomFile
from pacs.dicom.rendering import Renderer, formats
from pacs.media import preview

FOLDER = "IHE_PDI"
MOST_PIXELS_A_SIDE = 1600
_OURS = '<meta name="generator" content="Lightbox">'


class IndexPage:
    def __init__(self, root: Path) -> None:
        self._root = root
        self._tree = preview.Tree()
        self._shown: dict[str, list[tuple[int, str]]] = {}  # instance numbers and file names, by series

    def add(self, file: DicomFile) -> None:
        try:
            summary = preview.summary_of(file)
        except Refused:
            return
        self._tree.add(summary)
        header = file.header
        is_pdf = header.text("SOPClassUID") == EncapsulatedPDFStorage
        # Eight characters, as a CD allows; a folder for each series keeps them from colliding.
        series, instance = (_short(header.text(keyword)) for keyword in ("SeriesInstanceUID", "SOPInstanceUID"))
        name = f"{series}/{instance}.{'PDF' if is_pdf else 'JPG'}"
        path = self._root / FOLDER / name
        path.parent.mkdir(parents=True, exist_ok=True)
        if path.exists() or (_write_pdf if is_pdf else _write_picture)(file, path):
            self._shown.setdefault(summary["series_instance_uid"], []).append(
                (header.integer("InstanceNumber") or 0, name)
            )

    def write(self) -> None:
        index = self._root / "INDEX.HTM"
        if any(
            each.name.upper() == index.name and _OURS.encode() not in each.read_bytes()
            for each in self._root.glob("*.*")
        ):
            index = self._root / "LIGHTBOX.HTM"
        for patient in self._tree.patients.values():
            for series in (each for study in patient["studies"].values() for each in study["series"].values()):
                self._write_series(series, index.name)
        index.write_text(render_to_string("media/index.html", {"patients": self._tree.patients.values()}), "utf-8")
        if not any(each.name.upper() == "README.TXT" for each in self._root.iterdir()):
            (self._root / "README.TXT").write_text(
                render_to_string("media/readme.txt", {"index": index.name}), newline="\r\n"
            )

    def _write_series(self, series: dict[str, Any], index_name: str) -> None:
        names = [name for _, name in sorted(self._shown.get(series["series_instance_uid"], []))]
        series["documents"] = [name for name in names if name.endswith(".PDF")]
        series["pictures"] = pictures = [name for name in names if name.endswith(".JPG")]
        if pictures:
            series["page"], series["cover"] = (
                f"{_short(series['series_instance_uid'])}.HTM",
                pictures[len(pictures) // 2],
            )
            page = render_to_string("media/series.html", {"series": series, "index": index_name})
            (self._root / FOLDER / series["page"]).write_text(page, "utf-8")


def _short(uid: str) -> str:
    number = int.from_bytes(hashlib.sha256(uid.encode()).digest())
    return "".join("0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ"[number // 36**place % 36] for place in range(8))


def _write_pdf(file: DicomFile, path: Path) -> bool:
    if element := file.header.find("EncapsulatedDocument"):
        with path.open("wb") as output:
            output.writelines(file.header.chunks(element))
    return element is not None


def _write_picture(file: DicomFile, path: Path) -> bool:
    """What cannot be pictured is still on the disc, and still counted."""
    try:
        renderer = Renderer(file)
        picture = renderer.picture(renderer.representative_frame)
    except DicomError:
        return False
    picture.thumbnail((MOST_PIXELS_A_SIDE, MOST_PIXELS_A_SIDE))
    path.write_bytes(formats.encode(picture, formats.JPEG, 85))
    return True
