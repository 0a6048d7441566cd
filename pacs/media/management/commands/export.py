import getpass
import sys
from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from django.core.exceptions import ValidationError
from django.core.management import BaseCommand, CommandError
from tqdm import tqdm

from pacs.archive import schema
from pacs.archive.models import Study
from pacs.archive.objects import Unreadable
from pacs.audit import trail
from pacs.media import exporting
from pacs.media.models import Deidentification

_OPTIONS = ("shift_dates", "keep_descriptors", "accept_burned_in")


class Command(BaseCommand):
    help = "Write studies as a file set with a DICOMDIR and an index page. A folder or ZIP that is there is added to."
    requires_system_checks = []

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("studies", nargs="+", metavar="STUDY_UID")
        parser.add_argument("--to", required=True, type=Path, metavar="PATH", help="a folder, a .zip or an .iso")
        parser.add_argument("--series", action="append", default=[], metavar="UID", help="only this series; repeatable")
        parser.add_argument("--profile", choices=exporting.PROFILES, default="STD-GEN-CD")
        parser.add_argument("--national-id", default="", help="written as the Patient ID; needs --national-issuer")
        parser.add_argument("--national-issuer", default="")
        parser.add_argument("--deidentify", action="store_true", help="by the Basic Profile of PS3.15")
        for name in _OPTIONS:
            parser.add_argument(f"--{name.replace('_', '-')}", action="store_true", help="with --deidentify")
        parser.add_argument("--replace", action="append", default=[], metavar="KEYWORD=VALUE", help="with --deidentify")

    def handle(self, studies: list[str], to: Path, deidentify: bool, replace: list[str], **options: Any) -> None:
        chosen = {name: options[name] for name in _OPTIONS}
        if not deidentify and (replace or any(chosen.values())):
            raise CommandError("Those options need --deidentify")
        schema.prepare()
        found = Study.objects.in_bulk(studies, field_name="study_instance_uid")
        if missing := [uid for uid in studies if uid not in found]:
            raise CommandError(f"There is no study {missing[0]}")
        national = options["national_id"], options["national_issuer"]
        try:
            profile = Deidentification(replacements="\n".join(replace), **chosen).options if deidentify else None
            request = exporting.Request(list(found.values()), options["series"], options["profile"], profile, *national)
            with trail.acting(f"export by {getpass.getuser()}"), tqdm(disable=not sys.stderr.isatty(), unit="") as bar:

                def progress(done: int, total: int) -> None:
                    bar.total = total
                    bar.update(done - bar.n)

                outcome = exporting.export(request, to, progress)
        except ValidationError as error:
            raise CommandError(" ".join(error.messages)) from error
        except (exporting.NotExported, Unreadable) as error:
            raise CommandError(str(error)) from error
        except OSError as error:
            raise CommandError(f"Cannot write {to}: {error.strerror}") from error
        self.stdout.write(str(outcome))
