"""Stored instances in the form a receiver wants, for every door that sends them."""

import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import BinaryIO, NamedTuple, cast

from django.db.models import QuerySet

from pacs.archive.models import Instance
from pacs.archive.objects import Unreadable, open_instance
from pacs.archive.storage import store
from pacs.dicom import part10, transcoding
from pacs.dicom.header import CHUNK_SIZE


class Form(NamedTuple):
    """What decides which syntaxes an instance can be had in. The names are the index's."""

    transfer_syntax_uid: str
    has_pixel_data: bool
    bits_allocated: int | None
    samples_per_pixel: int | None

    @classmethod
    def of(cls, instance: Instance) -> "Form":
        return cls(*(getattr(instance, name) for name in cls._fields))

    @classmethod
    def among(cls, instances: QuerySet[Instance]) -> list["Form"]:
        return [cls(*row) for row in instances.order_by().values_list(*cls._fields).distinct()]


@dataclass(frozen=True)
class Export:
    """A Part 10 file: `head`, then `length` bytes of `stream` from `start`."""

    head: bytes
    stream: BinaryIO
    start: int
    length: int
    dataset_offset: int

    @property
    def size(self) -> int:
        return len(self.head) + self.length

    def chunks(self, start: int = 0, stop: int | None = None) -> Iterator[bytes]:
        stop = self.size if stop is None else stop
        if head := self.head[start:stop]:
            yield head
        for position in range(max(start, len(self.head)), stop, CHUNK_SIZE):
            self.stream.seek(self.start + position - len(self.head))
            yield self.stream.read(min(CHUNK_SIZE, stop - position))


def is_available(form: Form, transfer_syntax: str) -> bool:
    return transcoding.can_transcode(
        form.transfer_syntax_uid,
        transfer_syntax,
        has_pixels=form.has_pixel_data,
        bits_allocated=form.bits_allocated,
        samples_per_pixel=form.samples_per_pixel,
    )


@contextmanager
def open_as(instance: Instance, transfer_syntax: str) -> Iterator[Export]:
    """Any conversion is finished on entry, so its errors come before a byte is sent."""
    with ExitStack() as stack:
        file = stack.enter_context(open_instance(instance))
        if transfer_syntax != file.transfer_syntax:
            converted = stack.enter_context(scratch_file())
            try:
                transcoding.transcode(file, transfer_syntax, converted)
            except OSError as error:
                raise Unreadable(f"Instance {instance} cannot be converted: {error.strerror}") from error
            file = stack.enter_context(part10.read(converted))
        stream = file.meta.stream
        size = stream.seek(0, 2)
        if file.meta_is_sound:
            yield Export(b"", stream, 0, size, file.dataset_offset)
        else:
            head = part10.file_meta(instance.sop_class_uid, instance.sop_instance_uid, file.transfer_syntax)
            yield Export(head, stream, file.dataset_offset, size - file.dataset_offset, len(head))


def scratch_file() -> BinaryIO:
    """In memory while small, then beside the archive: the system's temporary folder may be memory too."""
    return cast(BinaryIO, tempfile.SpooledTemporaryFile(8 * CHUNK_SIZE, dir=str(store().incoming)))
