"""Records what other apps announce."""

from typing import Any

from django.contrib.auth import signals as auth
from django.db.models.signals import post_save

from pacs.archive import trash
from pacs.audit import trail


def listen() -> None:
    auth.user_logged_in.connect(_signed_in)
    auth.user_logged_out.connect(_signed_out)
    auth.user_login_failed.connect(_refused)
    trash.erasing.connect(_erasing)
    post_save.connect(_trashed, "archive.Deletion")
    post_save.connect(_corrected, "corrections.Correction")
    post_save.connect(_configured, "admin.LogEntry")


def _signed_in(request: Any, user: Any, **options: Any) -> None:
    trail.record("login", detail=getattr(request, "signed_in_by", "password"), by=user.get_username())


def _signed_out(request: Any, user: Any, **options: Any) -> None:
    if user:
        with trail.acting(user.get_username(), request.META["REMOTE_ADDR"]):
            trail.record("logout", detail="" if request.path_info == "/logout" else "The session was ended")


def _refused(credentials: dict[str, Any], **options: Any) -> None:
    step = "code" if "token" in credentials else "password"
    trail.record("login", detail=step, failed=True, by=str(credentials.get("username") or "?"))


def _erasing(instance: Any, **options: Any) -> None:
    trail.record("delete", instance, f"Erased for good: {instance._meta.verbose_name} {instance}")


def _trashed(instance: Any, created: bool, **options: Any) -> None:
    if created:
        trail.record("delete", instance, f"{instance.cause}; in the trash", by=instance.deleted_by)


def _corrected(instance: Any, **options: Any) -> None:
    was = f", was patient {old}" if (old := instance.old.get("PatientID")) not in (None, instance.patient_id) else ""
    trail.record("correct", instance, f"{instance}: {instance.cause}{was}", by=instance.made_by)


def _configured(instance: Any, **options: Any) -> None:
    trail.record("administer", detail=f"{instance.content_type.name}: {instance}")
