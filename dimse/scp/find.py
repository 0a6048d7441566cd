"""C-FIND (PS3.4 C.4.1). Keys of any level may be given, as in a relational query."""

from contextlib import closing

from django.conf import settings
from pydicom import Dataset
from pydicom.config import IGNORE
from pydicom.datadict import keyword_for_tag
from pydicom.dataelem import DataElement

from dimse.scp.request import CANCEL, PENDING, SUCCESS, Request
from pacs.archive.attributes import ATTRIBUTES, REQUEST_ATTRIBUTES, UNIQUE_KEYS, Level
from pacs.archive.query import REQUESTS, Query, Result
from pacs.dicom.header import Header
from pacs.dicom.json_model import data_elements

PENDING_WITH_UNSUPPORTED_KEYS = 0xFF01
_NOT_KEYS = frozenset({"SpecificCharacterSet", "QueryRetrieveLevel", "RetrieveAETitle", "InstanceAvailability"})


def handle(request: Request) -> None:
    identifier, level = request.identifier()
    keys = _keywords(identifier) - _NOT_KEYS
    supported = keys & set(ATTRIBUTES)
    # In a request, Timezone Offset From UTC qualifies the other keys.
    matches = {key: identifier.text(key) for key in supported - {REQUESTS, "TimezoneOffsetFromUTC"}}
    item_keys: set[str] = set()
    if item := next(identifier.sequence(REQUESTS), None):
        item_keys = _keywords(item)
        matches |= {f"{REQUESTS}.{key}": item.text(key) for key in item_keys & set(REQUEST_ATTRIBUTES)}
    all_supported = keys == supported and item_keys <= set(REQUEST_ATTRIBUTES)

    wanted = supported | {UNIQUE_KEYS[level]}
    # A key of a lower level has no one value here.
    empty: Result = {key: [] if key == REQUESTS else "" for key in wanted}
    fixed = _fixed_values(identifier, level)
    latin = identifier.text("SpecificCharacterSet") == "ISO_IR 100"
    with closing(Query(level, matches).results(request.caller.studies, wanted)) as results:
        for result in results:
            if request.cancelled:
                return request.respond(CANCEL)
            answer = _to_dataset(empty | result, item_keys)
            answer.update(fixed)
            if character_set := _character_set(_all_text(result), latin):
                answer.SpecificCharacterSet = character_set
            request.respond(PENDING if all_supported else PENDING_WITH_UNSUPPORTED_KEYS, answer)
    request.respond(SUCCESS)


def _keywords(header: Header) -> set[str]:
    return {keyword_for_tag(element.tag) for element in data_elements(header)}


def _fixed_values(identifier: Header, level: Level) -> Dataset:
    fixed = Dataset()
    fixed.QueryRetrieveLevel = level.name
    fixed.RetrieveAETitle = settings.PACS_AE_TITLE
    if "InstanceAvailability" in identifier:
        fixed.InstanceAvailability = "ONLINE"
    return fixed


def _to_dataset(result: Result, item_keys: set[str]) -> Dataset:
    dataset = Dataset()
    for keyword, value in result.items():
        attribute = ATTRIBUTES.get(keyword) or REQUEST_ATTRIBUTES[keyword]
        if attribute.vr == "SQ":
            items = ({key: text for key, text in item.items() if key in item_keys or not item_keys} for item in value)
            value = [_to_dataset(item, set()) for item in items]
        elif attribute.vr == "US":
            value = int(value) & 0xFFFF if value else None
        elif attribute.vr in ("CS", "AS", "UI"):
            value = value.encode("ascii", errors="replace").decode()  # no character set applies to these
        dataset.add(DataElement(attribute.tag, attribute.vr, value, validation_mode=IGNORE))
    return dataset


def _character_set(text: str, prefer_latin: bool) -> str:
    """Old devices that ask in Latin-1 often know nothing else."""
    if text.isascii():
        return ""
    return "ISO_IR 100" if prefer_latin and max(text) <= "\xff" else "ISO_IR 192"


def _all_text(result: Result) -> str:
    return "".join(value if isinstance(value, str) else "".join(map(_all_text, value)) for value in result.values())
