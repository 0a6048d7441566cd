from argparse import ArgumentParser
from typing import Any

from pacs.recovery import backups
from pacs.recovery.command import RecoveryCommand


class Command(RecoveryCommand):
    help = "Restore a backup into an empty database, of either kind, and the configured stores."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("place", help="a folder or an s3:// URL")
        parser.add_argument("--check", action="store_true", help="only read the whole backup and check it")

    def handle(self, place: str, check: bool, **options: Any) -> None:
        source = self.store_at(place, must_exist=True)
        self.report(backups.check(source) if check else backups.restore(source), "the backup")
        if check:
            self.stdout.write("The backup is sound.")
