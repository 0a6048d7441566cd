import sys
from argparse import ArgumentParser
from typing import Any

from django.core.management import BaseCommand, CommandError

from pacs.archive import schema
from pacs.archive.models import ObsoleteFile, Patient
from pacs.audit import trail
from pacs.lifecycle import erasure
from pacs.lifecycle.traces import Traces


class Command(BaseCommand):
    help = "Erase a patient's images and records for good. The audit trail stays."
    requires_system_checks = []

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("patient_id")
        parser.add_argument("--issuer", help="needed if several patients have the ID")
        parser.add_argument("--dry-run", action="store_true", help="only count what would be erased")
        parser.add_argument("--yes", action="store_true", help="do not ask")

    def handle(self, patient_id: str, issuer: str | None, dry_run: bool, yes: bool, **options: Any) -> None:
        schema.prepare_existing()
        traces = Traces(_patient(patient_id, issuer))
        try:
            if not (counts := erasure.inventory(traces)):
                raise CommandError("Nothing is stored under this patient ID")
            self.stdout.write("".join(f"{what}: {count}\n" for what, count in counts.items()))
            if dry_run:
                return self.stdout.write("Nothing was changed.")
            if not yes and not (sys.stdin.isatty() and input("Type ERASE to destroy all this: ") == "ERASE"):
                raise CommandError("Nothing was changed. Confirm at a terminal, or add --yes")
            with trail.acting("erase command"):
                erasure.erase(traces)
        except erasure.OnHold as error:
            raise CommandError(error) from error
        waiting = ObsoleteFile.objects.count()
        self.stdout.write("Erased." + (f" The worker has yet to delete {waiting} files." if waiting else ""))


def _patient(patient_id: str, issuer: str | None) -> Patient:
    if not patient_id.strip():
        raise CommandError("The patient ID is empty; erase such a patient in the admin")
    found = [
        each for each in Patient.objects.filter(patient_id=patient_id) if issuer in (None, each.issuer_of_patient_id)
    ]
    if len(found) > 1:
        raise CommandError("Give --issuer: one of " + ", ".join(repr(each.issuer_of_patient_id) for each in found))
    return found[0] if found else Patient(patient_id=patient_id, issuer_of_patient_id=issuer or "")
