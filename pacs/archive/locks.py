"""Locks that last until the transaction ends. SQLite needs none: an immediate transaction is the only writer."""

import zlib

from django.db import connection

_ARCHIVE, _STUDY, _FEED, _ORDERS, _AUDIT = range(0x4C420001, 0x4C420006)


def lock_study(study_instance_uid: str) -> None:
    """For adding to one study, alongside those who add to others."""
    _select(
        "pg_advisory_xact_lock_shared(%s, 0), pg_advisory_xact_lock(%s, %s)",
        _ARCHIVE,
        _STUDY,
        zlib.crc32(study_instance_uid.encode()) >> 1,
    )


def lock_archive() -> None:
    """For removing or replacing, which can reach across studies and patients."""
    _select("pg_advisory_xact_lock(%s, 0)", _ARCHIVE)


def lock_feed() -> None:
    _select("pg_advisory_xact_lock(%s, 0)", _FEED)


def lock_orders() -> None:
    """Messages and procedure steps read an order before they change it."""
    _select("pg_advisory_xact_lock(%s, 0)", _ORDERS)


def lock_audit() -> None:
    """Each entry builds on the one before."""
    _select("pg_advisory_xact_lock(%s, 0)", _AUDIT)


def _select(functions: str, *arguments: int) -> None:
    if connection.vendor == "postgresql":
        with connection.cursor() as cursor:
            cursor.execute(f"SELECT {functions}", arguments)
