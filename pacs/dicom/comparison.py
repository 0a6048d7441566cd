"""Tells whether two datasets say the same. Senders re-encode freely, so bytes alone cannot."""

from collections.abc import Iterator
from itertools import zip_longest

from pacs.dicom.editing import ORIGINAL_ATTRIBUTES
from pacs.dicom.header import Header
from pacs.dicom.json_model import data_elements
from pacs.dicom.structure import Element

_SHORT_VALUE = 1 << 16


def same_content(first: Header, second: Header) -> bool:
    """Equal but for VR encoding, byte order, length encoding, group lengths, padding and the record of edits."""
    return all(
        one is not None and other is not None and one.tag == other.tag and _same_value(first, one, second, other)
        for one, other in zip_longest(_content(first), _content(second))
    )


def _content(header: Header) -> Iterator[Element]:
    return (element for element in data_elements(header) if element.tag != ORIGINAL_ATTRIBUTES)


def _same_value(first: Header, one: Element, second: Header, other: Element) -> bool:
    if one.length == other.length and all(map(bytes.__eq__, first.chunks(one), second.chunks(other))):
        return True
    vrs = {first.vr(one), second.vr(other)}
    if "SQ" in vrs:
        pairs = 0
        for item, other_item in zip_longest(first.items(one), second.items(other)):
            if item is None or other_item is None or not same_content(item, other_item):
                return False
            pairs += 1
        return pairs > 0
    if max(one.length, other.length) > _SHORT_VALUE:
        return False
    value, other_value = b"".join(first.chunks(one)), b"".join(second.chunks(other))
    if vrs & {"AE", "AS", "CS", "DA", "DS", "DT", "IS", "LO", "LT", "PN", "SH", "ST", "TM", "UC", "UI", "UR", "UT"}:
        return value.rstrip(b" \0") == other_value.rstrip(b" \0")
    return value + bytes(len(value) % 2) == other_value + bytes(len(other_value) % 2)
