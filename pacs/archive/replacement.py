"""Swaps instances' files for corrected ones. A study changes all at once, or not at all."""

from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from typing import BinaryIO, cast

from django.db import transaction

from pacs.archive import index, locks
from pacs.archive.entry import Entry, describe
from pacs.archive.incoming import Incoming
from pacs.archive.models import Instance
from pacs.archive.objects import Unreadable, is_intact, open_instance
from pacs.archive.removal import AlreadyRemoved
from pacs.archive.storage import Area, store
from pacs.dicom import editing, part10
from pacs.dicom.editing import Edit


@dataclass(frozen=True)
class Draft:
    instance: Instance
    file: Incoming
    entry: Entry


def draft(instance: Instance, values: Mapping[int, str | None], cleanup: ExitStack) -> Draft | None:
    """None if the instance has these values already."""
    with open_instance(instance) as file:
        if not (changes := editing.differences(file.header, values)):
            return None
        # A new checksum must not vouch for damage.
        if not is_intact(instance):
            raise Unreadable(f"The file of instance {instance} no longer matches its checksum")
        corrected = cleanup.enter_context(Incoming())
        editing.write_edited(file, Edit(changes, "CORRECT"), cast(BinaryIO, corrected))
    corrected.finish()
    with corrected.path.open("rb") as stream, part10.read(stream) as written:
        return Draft(instance, corrected, describe(written))


def swap(drafts: Sequence[Draft], keywords: Sequence[str]) -> None:
    """For drafts of one study, in which `keywords` were set. Raises AlreadyRemoved if an instance changed meanwhile."""
    keys: list[str] = []
    committing = False
    try:
        for each in drafts:
            keys.append(store().put(each.file.path, Area.OBJECTS))
        with transaction.atomic():
            locks.lock_archive()
            for each, key in zip(drafts, keys, strict=True):
                _point_at(each, key)
            index.correct([each.instance for each in drafts], drafts[0].entry, keywords)
            # From here the new files stay: a commit that reports failure may still have happened.
            committing = True
    finally:
        for key in [] if committing else keys:
            store().delete(key)
    for each in drafts:
        store().delete(each.instance.storage_key)


def _point_at(each: Draft, key: str) -> None:
    instance = each.instance
    if not Instance.objects.filter(pk=instance.pk, storage_key=instance.storage_key).update(
        storage_key=key,
        size=each.file.size,
        sha256=each.file.sha256,
        received_sha256=instance.received_sha256 or instance.sha256,
        transfer_syntax_uid=each.entry.instance["transfer_syntax_uid"],
    ):
        raise AlreadyRemoved
