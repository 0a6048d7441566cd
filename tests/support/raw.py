"""DICOM bytes put together by hand, for the files that no toolkit will write."""

import struct

from tests.support.datasets import new_uid

IMPLICIT, EXPLICIT = "1.2.840.10008.1.2", "1.2.840.10008.1.2.1"
SECONDARY_CAPTURE = "1.2.840.10008.5.1.4.1.1.7"
UNDEFINED = 0xFFFFFFFF
ITEM_END = struct.pack("<HHL", 0xFFFE, 0xE00D, 0)
SEQUENCE_END = struct.pack("<HHL", 0xFFFE, 0xE0DD, 0)


def element(tag, vr, value=b"", length=None):
    """Explicit VR little endian, or implicit if `vr` is empty. Nothing is padded."""
    value = value.encode() if isinstance(value, str) else value
    length = len(value) if length is None else length
    head = struct.pack("<HH", tag >> 16, tag & 0xFFFF)
    if not vr:
        return head + struct.pack("<L", length) + value
    layout = "<2s2xL" if vr in ("OB", "OW", "OF", "SQ", "UN", "UT") else "<2sH"
    return head + struct.pack(layout, vr.encode(), length) + value


def item(content, length=None):
    return element(0xFFFEE000, "", content, length)


def meta(transfer_syntax):
    return bytes(128) + b"DICM" + element(0x00020010, "UI", transfer_syntax + "\0" * (len(transfer_syntax) % 2))


class RawObject:
    """Fresh UIDs, and whichever other elements are given as `{tag: (vr, value)}` or `{tag: bytes}`."""

    def __init__(self, elements=None, implicit=False):
        self.StudyInstanceUID, self.SeriesInstanceUID, self.SOPInstanceUID = new_uid(), new_uid(), new_uid()
        self.SOPClassUID = SECONDARY_CAPTURE
        uids = {
            0x00080016: self.SOPClassUID,
            0x00080018: self.SOPInstanceUID,
            0x0020000D: self.StudyInstanceUID,
            0x0020000E: self.SeriesInstanceUID,
        }
        merged = {tag: ("UI", uid + "\0" * (len(uid) % 2)) for tag, uid in uids.items()} | (elements or {})
        self.dataset = b"".join(
            value if isinstance(value, bytes) else element(tag, "" if implicit else value[0], value[1])
            for tag, value in sorted(merged.items())
        )
        self.file = meta(IMPLICIT if implicit else EXPLICIT) + self.dataset


def dataset_bytes(file):
    """What follows the file meta of a well-formed Part 10 file."""
    return file[144 + struct.unpack_from("<L", file, 140)[0] :]
