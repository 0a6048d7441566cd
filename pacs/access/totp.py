"""The second step of signing in: a code from an authenticator app (RFC 6238)."""

import hmac
import time
from typing import Any

import pyotp
from django.contrib.auth.backends import BaseBackend
from django.http import HttpRequest

from pacs.access.models import User
from pacs.audit import trail

STEP_SECONDS = 30


def step_of(secret: str, code: str) -> int | None:
    """The time step that the code is for, allowing for a clock that is one step off."""
    now, typed = int(time.time()) // STEP_SECONDS, code.replace(" ", "").encode()
    generator = pyotp.HOTP(secret)
    return next(
        (step for step in (now, now - 1, now + 1) if hmac.compare_digest(generator.at(step).encode(), typed)), None
    )


def turn_on(user: User, secret: str, step: int) -> None:
    User.objects.filter(pk=user.pk).update(totp_secret=secret, totp_last_step=step)
    trail.record("administer", detail=f"Two-step sign-in turned on for {user}")


def turn_off(user: User) -> None:
    User.objects.filter(pk=user.pk).update(totp_secret="")
    trail.record("administer", detail=f"Two-step sign-in turned off for {user}")


class CodeBackend(BaseBackend):
    """A backend, so that wrong codes count toward the same lockout as wrong passwords."""

    def authenticate(self, request: HttpRequest | None, **credentials: Any) -> User | None:
        if "token" not in credentials:
            return None
        user = User.objects.filter(username=credentials["username"], is_active=True).exclude(totp_secret="").first()
        step = user and step_of(user.totp_secret, credentials["token"])
        # Each code works once.
        is_new = user and step and User.objects.filter(pk=user.pk, totp_last_step__lt=step).update(totp_last_step=step)
        return user if is_new else None
