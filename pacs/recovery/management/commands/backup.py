from argparse import ArgumentParser
from typing import Any

from pacs.archive import schema
from pacs.recovery import backups
from pacs.recovery.command import RecoveryCommand


class Command(RecoveryCommand):
    help = "Back up the database, the files and the secret key, also while Lightbox runs."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("place", help="a folder or an s3:// URL; an earlier backup there is brought up to date")

    def handle(self, place: str, **options: Any) -> None:
        schema.prepare_existing()
        self.report(backups.back_up(self.store_at(place)), "the archive")
