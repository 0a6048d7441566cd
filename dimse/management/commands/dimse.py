from typing import Any

from django.conf import settings
from django.core.management import BaseCommand

from dimse.scp.listener import Listener
from pacs import ports, processes
from pacs.archive import schema


class Command(BaseCommand):
    help = "Answer C-ECHO, C-STORE, C-FIND, C-MOVE and C-GET, in several processes that share the ports."
    requires_system_checks = []

    def handle(self, **options: Any) -> None:
        listening = ports.listen_for_dimse()
        schema.prepare()

        def listen() -> None:
            stopping = processes.stop_on_signal()
            processes.end_with_parent()
            Listener(listening).serve(stopping)

        processes.supervise({f"DIMSE listener {n + 1}": listen for n in range(settings.PACS_DIMSE_PROCESSES)})
