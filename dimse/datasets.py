"""The small datasets of DIMSE messages."""

from collections.abc import Mapping
from io import BytesIO
from typing import Any

from pydicom import Dataset
from pydicom.config import IGNORE
from pydicom.datadict import dictionary_VR
from pydicom.dataelem import DataElement
from pydicom.tag import Tag
from pydicom.uid import UID
from pynetdicom.dsutils import encode

from pacs.dicom import structure
from pacs.dicom.header import NUMBER_FORMATS, Header

Values = Mapping[str, Any]  # text by keyword; a sequence is a list of these


def header_in(stream: BytesIO | None, syntax: UID) -> Header:
    """Raises DicomError."""
    stream = stream or BytesIO()
    encoding = structure.Encoding(syntax.is_implicit_VR, syntax.is_little_endian)
    return Header(stream, structure.scan(stream, 0, len(stream.getvalue()), encoding), encoding)


def encoded(dataset: Dataset, syntax: UID) -> BytesIO:
    data = encode(dataset, syntax.is_implicit_VR, syntax.is_little_endian)
    if data is None:
        raise ValueError("A dataset could not be encoded")
    return BytesIO(data)


def dataset_of(values: Values, prefer_latin: bool = False) -> Dataset:
    """With its character set declared. Old devices that ask in Latin-1 often know nothing else."""
    dataset, text = _item_of(values), _all_text(values)
    if not text.isascii():
        dataset.SpecificCharacterSet = "ISO_IR 100" if prefer_latin and max(text) <= "\xff" else "ISO_IR 192"
    return dataset


def _item_of(values: Values) -> Dataset:
    dataset = Dataset()
    for keyword, value in values.items():
        vr = dictionary_VR(keyword).split()[0]
        if vr == "SQ":
            value = [_item_of(item) for item in value]
        elif vr == "US" and value:
            value = int(value) & 0xFFFF
        elif vr in NUMBER_FORMATS or not value:
            value = None
        elif vr in ("CS", "AS", "UI"):
            value = value.encode("ascii", errors="replace").decode()  # no character set applies to these
        dataset.add(DataElement(Tag(keyword), vr, value, validation_mode=IGNORE))
    return dataset


def _all_text(values: Values) -> str:
    return "".join(value if isinstance(value, str) else "".join(map(_all_text, value)) for value in values.values())
