"""Where the files live. Names are random, and a file never changes once it has one."""

import os
import shutil
import time
import uuid
from contextlib import suppress
from enum import StrEnum
from functools import cache
from pathlib import Path
from typing import BinaryIO

from django.conf import settings

ABANDONED_SECONDS = 3600


class Area(StrEnum):
    """Separate folders, so that the files alone say what belongs in the index."""

    OBJECTS = "objects"
    HELD = "held"
    TRASH = "trash"


class FolderStore:
    def __init__(self, root: Path) -> None:
        self._root = root
        self._durable_folders: set[Path] = set()
        self.incoming = root / "incoming"
        self.incoming.mkdir(exist_ok=True)

    def put(self, path: Path, area: Area) -> str:
        """Move a file from the incoming folder into the store, durably, and return its key."""
        _sync(path)
        key = self._new_key(area)
        path.rename(self._root / key)
        _sync((self._root / key).parent)
        return key

    def copy(self, key: str, area: Area) -> str:
        new_key = self._new_key(area)
        source, target = self._root / key, self._root / new_key
        try:
            target.hardlink_to(source)
        except OSError:
            shutil.copyfile(source, target)
            _sync(target)
        _sync(target.parent)
        return new_key

    def open(self, key: str) -> BinaryIO:
        return (self._root / key).open("rb")

    def delete(self, key: str) -> None:
        (self._root / key).unlink(missing_ok=True)

    def sweep(self) -> None:
        """Remove what a killed process left half received. None of it was acknowledged."""
        for path in self.incoming.iterdir():
            with suppress(FileNotFoundError):
                if path.stat().st_mtime < time.time() - ABANDONED_SECONDS:
                    path.unlink()

    def _new_key(self, area: Area) -> str:
        # By the hour: folders stay small, and an incremental backup only visits new ones.
        folder = Path(area, time.strftime("%Y/%m/%d/%H", time.gmtime()))
        if folder not in self._durable_folders or not (self._root / folder).is_dir():
            (self._root / folder).mkdir(parents=True, exist_ok=True)
            for parent in folder.parents:
                _sync(self._root / parent)
            self._durable_folders.add(folder)
        return f"{folder.as_posix()}/{uuid.uuid4().hex}.dcm"


@cache
def store() -> FolderStore:
    return FolderStore(settings.PACS_STORAGE_DIR)


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
