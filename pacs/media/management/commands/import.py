import os
import sys
from argparse import ArgumentParser
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from django.core.management import BaseCommand, CommandError
from tqdm import tqdm

from pacs.archive import schema
from pacs.archive.errors import OutOfResources
from pacs.archive.ingest import Origin, Outcome
from pacs.media.importing import Unstored, import_file


class Command(BaseCommand):
    help = "Store the DICOM files in these files, folders and ZIPs. The originals are left as they are."
    requires_system_checks = []

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("paths", nargs="+", type=Path, metavar="PATH")

    def handle(self, paths: list[Path], **options: Any) -> None:
        for path in paths:
            if not path.exists():
                raise CommandError(f"{path} does not exist")
        schema.prepare()
        self._counts: Counter[str] = Counter()
        total = sum(1 for _ in _files(paths))
        try:
            for path in tqdm(_files(paths), total=total, unit=" files", mininterval=0.1 if sys.stderr.isatty() else 10):
                self._import(path)
        finally:
            counts = self._counts
            self.stdout.write(
                f"{counts[Outcome.STORED]} stored, {counts[Outcome.DUPLICATE]} already present, "
                f"{counts[Outcome.HELD]} held, {counts[Unstored.SKIPPED] + counts[Unstored.FAILED]} skipped"
            )
        if failures := self._counts[Unstored.FAILED]:
            raise CommandError(f"{failures} of the skipped files were damaged or unreadable")

    def _import(self, path: Path) -> None:
        try:
            for result in import_file(path, str(path), Origin("import")):
                self._counts[result.outcome] += 1
                if result.cause:
                    name = "".join(letter if letter.isprintable() else "?" for letter in result.name)
                    tqdm.write(f"{result.outcome}: {name}: {result.cause}", file=sys.stdout)
        except OutOfResources as error:
            raise CommandError(f"Stopped at {path}: {error}") from error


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
