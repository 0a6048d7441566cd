"""Takes instances out of the index and puts their files in the trash."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from django.db import transaction

from pacs.archive import index, locks
from pacs.archive.models import Deletion, Instance, TrashedObject
from pacs.archive.storage import Area, store


class AlreadyRemoved(Exception):
    """Someone else removed or replaced an instance first."""


@contextmanager
def to_trash(
    instances: Sequence[Instance], deleted_by: str, cause: str, deletion: Deletion | None = None
) -> Iterator[Deletion]:
    """Inside a transaction, trash instances of one study. If the block raises, the copies in the trash go again."""
    locks.lock_archive()
    current = Instance.objects.filter(pk__in=[instance.pk for instance in instances]).select_related("study", "series")
    if len(current) != len(instances):
        raise AlreadyRemoved
    study = current[0].study
    deletion = deletion or Deletion.objects.create(
        deleted_by=deleted_by,
        cause=cause,
        patient_id=study.patient_id,
        patient_name=study.patient_name,
        study_instance_uid=study.study_instance_uid,
        study_description=study.study_description,
    )
    copies: list[TrashedObject] = []
    try:
        for instance in current:
            if copy := _copy(instance, deletion):
                copies.append(copy)
        TrashedObject.objects.bulk_create(copies)
        index.remove(list(current))
        yield deletion
    except BaseException:
        _delete_files([copy.storage_key for copy in copies])
        raise
    transaction.on_commit(lambda: _delete_files([instance.storage_key for instance in current]), robust=True)


def _copy(instance: Instance, deletion: Deletion) -> TrashedObject | None:
    try:
        key = store().copy(instance.storage_key, Area.TRASH)
    except FileNotFoundError:
        return None  # the row of a lost file must still be removable
    kept = {
        name: getattr(instance, name) for name in ("sop_instance_uid", "size", "sha256", "sender", "sender_address")
    }
    return TrashedObject(deletion=deletion, storage_key=key, **kept)


def _delete_files(keys: list[str]) -> None:
    for key in keys:
        store().delete(key)
