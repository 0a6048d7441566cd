import shutil
import time
from collections import Counter
from collections.abc import Mapping, Sequence
from datetime import timedelta
from pathlib import Path
from typing import Any

from django.conf import settings
from django.utils import timezone

from pacs.archive.errors import OutOfResources
from pacs.archive.ingest import Origin
from pacs.archive.models import Study
from pacs.archive.objects import Unreadable
from pacs.audit import trail
from pacs.jobs.attempt import Attempt
from pacs.jobs.errors import PassingError, PermanentError
from pacs.jobs.models import Job
from pacs.jobs.registry import every, handles
from pacs.media import discs, exporting, importing, local_patient
from pacs.media.models import Deidentification, Disc

KEPT_FOR = timedelta(days=1)
_WORDS = {"stored": "Stored", "duplicate": "Already present", "held": "Held for an administrator", "failed": "Failed"}


def export_path(job: Job) -> Path:
    return settings.PACS_STORAGE_DIR / "exports" / f"{job.pk}.{job.arguments['format']}"


def export_request(studies: Sequence[Study], asked: Mapping[str, Any]) -> exporting.Request:
    """From an export job's arguments."""
    options = Deidentification(**asked["deidentify"]).options if "deidentify" in asked else None
    national = asked["national_id"], asked["national_issuer"]
    return exporting.Request(studies, asked["series"], asked["profile"], options, *national)


@handles("export")
def export(attempt: Attempt) -> str:
    asked, target = attempt.arguments, export_path(attempt.job)
    studies = list(Study.objects.filter(study_instance_uid__in=asked["studies"]))
    if len(studies) != len(set(asked["studies"])):
        raise PermanentError("A study has been deleted")
    try:
        target.parent.mkdir(exist_ok=True)
        target.unlink(missing_ok=True)
        with trail.acting(attempt.job.created_by, asked["address"]):
            return str(exporting.export(export_request(studies, asked), target, attempt.progress))
    except (exporting.NotExported, Unreadable) as error:
        raise PermanentError(str(error)) from error
    except OSError as error:
        raise PermanentError(f"Cannot write the export: {error.strerror}") from error


@handles("import-disc")
def import_disc(attempt: Attempt) -> str:
    """`patients` holds, for each of the disc's that is wanted, the local patient to file under or None."""
    disc, user = Disc.objects.filter(pk=attempt.arguments["disc"]).first(), attempt.job.created_by
    if disc is None:
        raise PermanentError("The uploaded files have been discarded")
    origin, wanted = Origin(user, attempt.arguments["address"]), attempt.arguments["patients"]
    takes = {
        key: importing.into_the_archive(origin, local and local_patient.filing_under(local, user))
        for key, local in wanted.items()
    }
    files = list(discs.objects_on(disc).filter(patient__in=wanted).values_list("file_name", "patient"))
    counts: Counter[str] = Counter()
    try:
        for done, (file_name, patient) in enumerate(files):
            attempt.progress(done, len(files))
            counts.update(
                result.outcome for result in importing.import_file(disc.folder / file_name, "", takes[patient])
            )
    except OutOfResources as error:
        raise PassingError(str(error)) from error
    summary = ". ".join(f"{words}: {counts[outcome]}" for outcome, words in _WORDS.items() if counts[outcome])
    if counts["failed"]:
        raise PermanentError(summary)
    attempt.remember()
    shutil.rmtree(disc.folder, ignore_errors=True)
    disc.files.all().delete()
    return summary


@every(600)
def tidy() -> None:
    for disc in Disc.objects.filter(created_at__lt=timezone.now() - KEPT_FOR).exclude(
        job__state__in=["waiting", "running"]
    ):
        discs.discard(disc)
    for path in (settings.PACS_STORAGE_DIR / "exports").glob("*"):
        if path.stat().st_mtime < time.time() - KEPT_FOR.total_seconds():
            shutil.rmtree(path) if path.is_dir() else path.unlink()
