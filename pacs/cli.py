"""The `lightbox` command, which is also `manage.py`."""

import os
import sys

from django.core.exceptions import ImproperlyConfigured
from django.core.management import execute_from_command_line
from django.db import DatabaseError

from pacs.archive.storage import StoreUnavailable


def main() -> None:
    os.environ["DJANGO_SETTINGS_MODULE"] = "pacs.settings"
    try:
        # Django would hide a bad setting behind "Unknown command".
        import pacs.settings  # noqa: F401

        execute_from_command_line()
    except (ImproperlyConfigured, StoreUnavailable) as error:
        sys.exit(f"Error: {error}")
    except DatabaseError as error:
        sys.exit(f"Error: the database (PACS_DATABASE_URL) cannot be used: {str(error).splitlines()[0]}")
    except EOFError:
        sys.exit("Error: this command asks a question, and needs a terminal")
    except KeyboardInterrupt:
        sys.exit(130)
