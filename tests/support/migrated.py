"""Empty databases that are migrated already, since migrating is half of a start. `serve --demo` still does its own."""

import atexit
import os
import shutil
import subprocess
import sys
import tempfile
import uuid
from functools import cache
from pathlib import Path

import psycopg

_LOCAL = "postgresql:///"


def new_database(name="", template="template0"):
    """In the PostgreSQL that the PG* variables name."""
    name = name or f"lightbox_{uuid.uuid4().hex}"
    with psycopg.connect(autocommit=True) as connection:
        connection.execute(f"DROP DATABASE IF EXISTS {name}")
        connection.execute(f"CREATE DATABASE {name} TEMPLATE {template} ENCODING 'UTF8'")
    return _LOCAL + name


def copy_if_new(server):
    url = server.environment.get("PACS_DATABASE_URL", "")
    if url.startswith(_LOCAL):
        with psycopg.connect(url) as connection:
            [is_new] = connection.execute("SELECT to_regclass('django_migrations') IS NULL").fetchone()
        if is_new:
            new_database(url.removeprefix(_LOCAL), _template(postgresql=True))
    elif not url and not server.data.exists():
        server.data.mkdir(0o700)
        shutil.copy(_template(postgresql=False), server.data)


@cache
def _template(postgresql):
    atexit.register(shutil.rmtree, folder := tempfile.mkdtemp())
    settings = {"PACS_DATA_DIR": folder, "PACS_DATABASE_URL": new_database() if postgresql else ""}
    command = [sys.executable, Path(__file__).parents[2] / "manage.py", "migrate", "--skip-checks"]
    subprocess.run(command, env=os.environ | settings, check=True, capture_output=True)
    return settings["PACS_DATABASE_URL"].removeprefix(_LOCAL) or Path(folder, "index.sqlite3")
