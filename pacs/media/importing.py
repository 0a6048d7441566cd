"""Files as people bring them: DICOM objects, ZIPs of them, and whatever lies beside them on a disc."""

import lzma
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path

from django.conf import settings
from pydicom.uid import MediaStorageDirectoryStorage

from pacs.archive.errors import OutOfResources, Refused
from pacs.archive.ingest import Origin, Outcome, ingest_stream
from pacs.archive.storage import store
from pacs.dicom import part10
from pacs.dicom.errors import DicomError, NotDicom

MAX_ZIP_ENTRIES = 100_000
MAX_ZIP_BYTES = 64 << 30
_ZIP_ERRORS = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, NotImplementedError, UnicodeError)


class Unstored(StrEnum):
    SKIPPED = "skipped"  # in order as it is, but no object
    FAILED = "failed"


@dataclass(frozen=True)
class Result:
    name: str
    outcome: Outcome | Unstored
    cause: str = ""
    study_instance_uid: str = ""


def import_file(path: Path, name: str, origin: Origin) -> Iterator[Result]:
    """One result for the file, or one for each file of a ZIP. Raises OutOfResources."""
    result = _import_object(path, name, origin)
    if result.outcome is Unstored.SKIPPED and _is_zip(path):
        yield from _import_zip(path, name, origin)
    else:
        yield result


def _import_object(path: Path, name: str, origin: Origin) -> Result:
    try:
        with path.open("rb") as stream:
            with part10.read(stream) as file:
                if file.meta.text("MediaStorageSOPClassUID") == MediaStorageDirectoryStorage:
                    return Result(name, Unstored.SKIPPED, "A DICOMDIR only lists other files")
            stream.seek(0)
            receipt = ingest_stream(stream, origin)
    except NotDicom as error:
        return Result(name, Unstored.SKIPPED, str(error))
    except OutOfResources:
        raise
    except (Refused, DicomError, OSError) as error:
        return Result(name, Unstored.FAILED, getattr(error, "strerror", None) or str(error))
    if receipt.held:
        return Result(name, receipt.outcome, receipt.held.get_reason_display())
    return Result(name, receipt.outcome, study_instance_uid=receipt.study_instance_uid)


def _is_zip(path: Path) -> bool:
    with path.open("rb") as stream:
        return stream.read(4) == b"PK\3\4"


def _import_zip(path: Path, name: str, origin: Origin) -> Iterator[Result]:
    try:
        archive = zipfile.ZipFile(path)
    except _ZIP_ERRORS as error:
        yield Result(name, Unstored.FAILED, f"The ZIP is damaged or incomplete: {error}")
        return
    with archive:
        members = [member for member in archive.infolist() if not member.filename.endswith("/")]
        if len(members) > MAX_ZIP_ENTRIES or sum(member.file_size for member in members) > MAX_ZIP_BYTES:
            limits = f"{MAX_ZIP_ENTRIES} files or {MAX_ZIP_BYTES >> 30} GB"
            yield Result(name, Unstored.FAILED, f"The ZIP holds more than {limits}")
            return
        for member in members:
            yield _import_member(archive, member, f"{name}/{member.filename}", origin)


def _import_member(archive: zipfile.ZipFile, member: zipfile.ZipInfo, name: str, origin: Origin) -> Result:
    if member.flag_bits & 1:
        return Result(name, Unstored.FAILED, "Protected by a password: unpack the ZIP first")
    if member.file_size > settings.PACS_MAX_OBJECT_MB << 20:
        return Result(name, Unstored.FAILED, f"Larger than {settings.PACS_MAX_OBJECT_MB} MB")
    try:
        # Never under the member's own name, which may point anywhere.
        with archive.open(member) as content, tempfile.NamedTemporaryFile(dir=store().incoming) as copy:
            shutil.copyfileobj(content, copy)
            copy.flush()
            result = _import_object(Path(copy.name), name, origin)
            if result.outcome is Unstored.SKIPPED and _is_zip(Path(copy.name)):
                return Result(name, Unstored.FAILED, "A ZIP inside a ZIP: unpack the outer one first")
            return result
    except (*_ZIP_ERRORS, OSError) as error:
        return Result(name, Unstored.FAILED, f"Cannot be unpacked: {error}")
