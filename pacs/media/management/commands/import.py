import os
import sys
from argparse import ArgumentParser
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from django.core.management import BaseCommand, CommandError
from pydicom.uid import MediaStorageDirectoryStorage
from tqdm import tqdm

from pacs.archive import schema
from pacs.archive.errors import OutOfResources, Refused
from pacs.archive.ingest import Origin, Outcome, ingest_stream
from pacs.dicom import part10
from pacs.dicom.errors import DicomError, NotDicom

SKIPPED = "skipped"


class Command(BaseCommand):
    help = "Store the DICOM files in these files and folders. The originals are left as they are."
    requires_system_checks = []

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("paths", nargs="+", type=Path, metavar="PATH")

    def handle(self, paths: list[Path], **options: Any) -> None:
        for path in paths:
            if not path.exists():
                raise CommandError(f"{path} does not exist")
        schema.prepare()
        self._counts: Counter[str] = Counter()
        self._failures = 0
        total = sum(1 for _ in _files(paths))
        try:
            for path in tqdm(_files(paths), total=total, unit=" files", mininterval=0.1 if sys.stderr.isatty() else 10):
                self._import(path)
        finally:
            counts = self._counts
            self.stdout.write(
                f"{counts[Outcome.STORED]} stored, {counts[Outcome.DUPLICATE]} already present, "
                f"{counts[Outcome.HELD]} held, {counts[SKIPPED]} skipped"
            )
        if self._failures:
            raise CommandError(f"{self._failures} of the skipped files were damaged or unreadable")

    def _import(self, path: Path) -> None:
        try:
            if kind := _not_an_object(path):
                return self._note(SKIPPED, path, kind)
            with path.open("rb") as stream:
                receipt = ingest_stream(stream, Origin("import"))
        except OutOfResources as error:
            raise CommandError(f"Stopped at {path}: {error}") from error
        except (Refused, DicomError, OSError) as error:
            self._failures += 1
            return self._note(SKIPPED, path, getattr(error, "strerror", None) or str(error))
        self._note(receipt.outcome, path, receipt.held.get_reason_display() if receipt.held else "")

    def _note(self, outcome: str, path: Path, cause: str) -> None:
        self._counts[outcome] += 1
        if cause:
            name = "".join(letter if letter.isprintable() else "?" for letter in str(path))
            tqdm.write(f"{outcome}: {name}: {cause}", file=sys.stdout)


def _not_an_object(path: Path) -> str:
    """Why a file that is in order as it is has no place in the archive."""
    try:
        with path.open("rb") as stream, part10.read(stream) as file:
            is_directory = file.meta.text("MediaStorageSOPClassUID") == MediaStorageDirectoryStorage
            return "A DICOMDIR only lists other files" if is_directory else ""
    except NotDicom as error:
        return str(error)


def _files(paths: list[Path]) -> Iterator[Path]:
    for path in paths:
        if not path.is_dir():
            yield path
            continue
        unreadable: list[OSError] = []
        for folder, subfolders, names in os.walk(path, onerror=unreadable.append):
            subfolders.sort()
            # A broken link is reported; a pipe or a device would block for ever.
            found = (Path(folder, name) for name in sorted(names))
            yield from (file for file in found if file.is_file() or not file.exists())
            yield from (link for link in (Path(folder, name) for name in subfolders) if link.is_symlink())
        yield from (Path(error.filename) for error in unreadable)
