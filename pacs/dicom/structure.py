"""Finds the elements of an encoded dataset (PS3.5 section 7) without reading their values.

pydicom reads a truncated file without complaint and loads whole sequences. An archive has to notice the first and
cannot afford the second.
"""

from collections.abc import Iterator
from struct import Struct
from typing import BinaryIO, NamedTuple

from pydicom.valuerep import EXPLICIT_VR_LENGTH_32, STANDARD_VR

from pacs.dicom.errors import LimitExceeded, Unparseable

MAX_DEPTH = 64
MAX_ELEMENTS = 100_000

ITEM = 0xFFFEE000
ITEM_END = 0xFFFEE00D
SEQUENCE_END = 0xFFFEE0DD
UNDEFINED_LENGTH = 0xFFFFFFFF
PIXEL_DATA = 0x7FE00010
PIXEL_DATA_TAGS = (PIXEL_DATA, 0x7FE00008, 0x7FE00009)

VR_CODES = {vr.value.encode(): vr.value for vr in STANDARD_VR}
_LONG_VRS = frozenset(vr.value for vr in EXPLICIT_VR_LENGTH_32)
_IMPLICIT_HEAD = {True: Struct("<HHL"), False: Struct(">HHL")}


class Encoding(NamedTuple):
    implicit: bool
    little: bool


IMPLICIT_LITTLE = Encoding(implicit=True, little=True)
EXPLICIT_LITTLE = Encoding(implicit=False, little=True)
EXPLICIT_BIG = Encoding(implicit=False, little=False)


class Element(NamedTuple):
    """Where an element lies. `length` is the value's real length, without any closing delimiter."""

    tag: int
    vr: str  # as encoded: empty for implicit VR
    start: int
    offset: int
    length: int
    undefined_length: bool

    @property
    def end(self) -> int:
        return self.offset + self.length + (8 if self.undefined_length else 0)


Elements = dict[int, Element]


def format_tag(tag: int) -> str:
    return f"({tag >> 16:04X},{tag & 0xFFFF:04X})"


def scan(stream: BinaryIO, start: int, end: int, encoding: Encoding) -> Elements:
    """The top-level elements between two offsets. Raises unless the dataset is whole."""
    return _scan_dataset(stream, start, end, encoding, depth=0, delimited=False)[0]


def scan_file_meta(stream: BinaryIO, start: int, end: int) -> tuple[Elements, int]:
    """The group 0002 elements at `start`, and where the dataset begins. Their group length is often wrong."""
    elements: Elements = {}
    while True:
        stream.seek(start)
        if stream.read(2) != b"\x02\x00":
            return elements, start
        element = _read_element(stream, start, end, EXPLICIT_LITTLE, depth=0)
        if element.tag in elements:
            raise Unparseable(f"File meta element {format_tag(element.tag)} is repeated")
        elements[element.tag] = element
        start = element.end


def sequence_items(stream: BinaryIO, sequence: Element, encoding: Encoding) -> Iterator[tuple[Elements, Encoding]]:
    """The items of a sequence, one at a time."""
    position, end = sequence.offset, sequence.offset + sequence.length
    while position < end:
        item, item_encoding, position = _scan_item(stream, position, end, _inner(sequence.vr, encoding), depth=1)
        if item is None:
            return
        yield item, item_encoding


def fragments(stream: BinaryIO, offset: int, end: int) -> Iterator[tuple[int, int]]:
    """Offset and length of each item of encapsulated pixel data. The first is the Basic Offset Table."""
    while offset < end:
        tag, length = _read_item_head(stream, offset, end, little=True)
        if tag == SEQUENCE_END:
            return
        if tag != ITEM:
            raise Unparseable(f"Found {format_tag(tag)} in place of a pixel data fragment")
        if offset + 8 + length > end:
            raise Unparseable("Truncated inside a pixel data fragment")
        yield offset + 8, length
        offset += 8 + length


def _scan_dataset(
    stream: BinaryIO, position: int, end: int, encoding: Encoding, depth: int, delimited: bool
) -> tuple[Elements, int]:
    elements: Elements = {}
    for _ in range(MAX_ELEMENTS):
        if position == end and not delimited:
            return elements, position
        try:
            element = _read_element(stream, position, end, encoding, depth)
        except Unparseable:
            if depth == 0 and _is_trailer(stream, position, elements, encoding):
                return elements, position
            raise
        if element.tag == ITEM_END and delimited:
            return elements, element.end
        if element.tag == SEQUENCE_END and delimited:
            return elements, position  # the writer left out the last item's delimiter
        if element.tag == 0 and depth == 0 and _is_trailer(stream, position, elements, encoding):
            return elements, position
        if element.tag not in (ITEM_END, SEQUENCE_END):
            elements.setdefault(element.tag, element)
        position = element.end
    raise LimitExceeded(f"More than {MAX_ELEMENTS} elements in one dataset")


def _is_trailer(stream: BinaryIO, position: int, elements: Elements, encoding: Encoding) -> bool:
    """Whether what follows is padding or litter after a whole dataset, rather than an element cut short."""
    stream.seek(position)
    head = stream.read(8)
    if not elements:
        return False
    if not head.strip(b"\0"):
        return True
    if PIXEL_DATA not in elements:
        return False
    group = int.from_bytes(head[:2], "little" if encoding.little else "big")
    return group < 0x7FE0 or not (encoding.implicit or head[4:6] in VR_CODES)


def _read_element(stream: BinaryIO, start: int, end: int, encoding: Encoding, depth: int) -> Element:
    if start + 8 > end:
        raise Unparseable("Truncated inside an element header")
    stream.seek(start)
    head = stream.read(12)
    group, number, length = _IMPLICIT_HEAD[encoding.little].unpack_from(head)
    tag, offset = group << 16 | number, start + 8
    if tag in (ITEM_END, SEQUENCE_END):
        return Element(tag, "", start, offset, 0, False)

    # Some writers slip implicit elements into an explicit dataset; an unknown VR code gives them away.
    vr = "" if encoding.implicit else VR_CODES.get(head[4:6], "")
    if vr in _LONG_VRS:
        offset += 4
        length = int.from_bytes(head[8:12], "little" if encoding.little else "big")
    elif vr:
        length = length >> 16 if encoding.little else length & 0xFFFF

    if length == UNDEFINED_LENGTH:
        if tag == PIXEL_DATA or vr in ("OB", "OW"):
            value_end = _skip_fragments(stream, offset, end)
        else:
            value_end = _skip_items(stream, offset, end, _inner(vr, encoding), depth + 1)
        return Element(tag, vr, start, offset, value_end - offset, True)
    if offset + length > end:
        raise Unparseable(f"Truncated: {format_tag(tag)} lacks {offset + length - end} of {length} bytes")
    if vr == "SQ":
        _check_depth(stream, offset, offset + length, encoding, depth + 1)
    return Element(tag, vr, start, offset, length, False)


def _inner(vr: str, encoding: Encoding) -> Encoding:
    """A sequence labelled UN is little endian whatever surrounds it (PS3.5 6.2.2)."""
    return EXPLICIT_LITTLE if vr == "UN" else encoding


def _skip_fragments(stream: BinaryIO, offset: int, end: int) -> int:
    position = offset
    for start, length in fragments(stream, offset, end):
        position = start + length
    if position == end:
        raise Unparseable("Truncated: pixel data has no closing delimiter")
    return position


def _skip_items(stream: BinaryIO, position: int, end: int, encoding: Encoding, depth: int) -> int:
    while True:
        item, _, after = _scan_item(stream, position, end, encoding, depth)
        if item is None:
            return after - 8
        position = after


def _check_depth(stream: BinaryIO, position: int, end: int, encoding: Encoding, depth: int) -> None:
    try:
        while position < end:
            position = _scan_item(stream, position, end, encoding, depth)[2]
    except Unparseable:
        pass  # its length is known, so a damaged sequence costs only itself


def _scan_item(
    stream: BinaryIO, position: int, end: int, encoding: Encoding, depth: int
) -> tuple[Elements | None, Encoding, int]:
    """One item, its encoding and the offset after it. The item is None at the end of the sequence."""
    if depth > MAX_DEPTH:
        raise LimitExceeded(f"Sequences nested more than {MAX_DEPTH} deep")
    tag, length = _read_item_head(stream, position, end, encoding.little)
    while tag == ITEM_END:
        position += 8
        tag, length = _read_item_head(stream, position, end, encoding.little)
    position += 8
    if tag == SEQUENCE_END:
        return None, encoding, position
    if tag != ITEM:
        raise Unparseable(f"Found {format_tag(tag)} in place of a sequence item")
    if not encoding.implicit and stream.read(6)[4:] not in VR_CODES:
        encoding = Encoding(implicit=True, little=encoding.little)

    delimited = length == UNDEFINED_LENGTH
    if not delimited and position + length > end:
        raise Unparseable("Truncated inside a sequence item")
    item, after = _scan_dataset(stream, position, end if delimited else position + length, encoding, depth, delimited)
    return item, encoding, after


def _read_item_head(stream: BinaryIO, position: int, end: int, little: bool) -> tuple[int, int]:
    if position + 8 > end:
        raise Unparseable("Truncated inside a sequence")
    stream.seek(position)
    group, number, length = _IMPLICIT_HEAD[little].unpack(stream.read(8))
    return group << 16 | number, length
