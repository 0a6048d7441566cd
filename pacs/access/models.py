import hashlib
import secrets
from typing import Any

from django.contrib.auth.models import AbstractUser
from django.core.exceptions import ValidationError
from django.db import models

from pacs.dicom.names import identity_key


class Role(models.TextChoices):
    ADMIN = "admin", "Administrator"
    RADIOLOGIST = "radiologist"
    TECHNOLOGIST = "technologist"
    REFERRER = "referrer", "Referring physician"


class User(AbstractUser):
    role = models.CharField(
        max_length=16,
        choices=Role,
        default=Role.REFERRER,
        help_text="A referring physician sees only the studies that name them, and cannot store. The others see all.",
    )

    def save(self, *args: Any, **kwargs: Any) -> None:
        if self._state.adding and self.is_superuser:
            self.role = Role.ADMIN  # made by createsuperuser
        self.is_staff = self.is_superuser = self.role == Role.ADMIN
        super().save(*args, **kwargs)


def validate_referring_name(name: str) -> None:
    if not identity_key(name):
        raise ValidationError("A referring name needs a family name, as in FAMILY^GIVEN.")


class ReferringName(models.Model):
    """A Referring Physician's Name under which a user's studies arrive."""

    user = models.ForeignKey(User, models.CASCADE, related_name="referring_names")
    name = models.CharField(
        max_length=200, validators=[validate_referring_name], help_text="As the scanners write it: FAMILY^GIVEN."
    )
    identity = models.TextField(editable=False)

    class Meta:
        constraints = [models.CheckConstraint(condition=~models.Q(identity=""), name="referring_name_is_not_empty")]

    def __str__(self) -> str:
        return self.name

    def save(self, *args: Any, **kwargs: Any) -> None:
        self.identity = identity_key(self.name)
        super().save(*args, **kwargs)


class Token(models.Model):
    """An API token. Only its hash is kept; with 256 random bits, a fast hash is enough."""

    user = models.ForeignKey(User, models.CASCADE, related_name="tokens")
    label = models.CharField(max_length=100, blank=True, help_text="What uses it.")
    digest = models.CharField(max_length=64, unique=True, editable=False)
    ending = models.CharField("ends in", max_length=4, editable=False)
    created_at = models.DateTimeField(auto_now_add=True)
    revoked_at = models.DateTimeField(null=True, blank=True, editable=False)

    def __str__(self) -> str:
        return f"{self.user} …{self.ending}"

    def issue(self) -> str:
        """Save the token and return its secret, which cannot be had again."""
        secret = "lbx_" + secrets.token_hex(32)
        self.digest, self.ending = self.hash(secret), secret[-4:]
        self.save()
        return secret

    @staticmethod
    def hash(secret: str) -> str:
        return hashlib.sha256(secret.encode()).hexdigest()
