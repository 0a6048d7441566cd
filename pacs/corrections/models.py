from django.db import models
from django.db.models import Q


class Correction(models.Model):
    """Who changed which values of a study, and why. It is never edited."""

    study_instance_uid = models.TextField("study instance UID", db_index=True)
    patient_id = models.TextField("patient ID", blank=True)
    patient_name = models.TextField(blank=True)
    old = models.JSONField(help_text="By keyword.")
    new = models.JSONField(help_text="By keyword; null for an attribute that was removed.")
    is_standing = models.BooleanField(help_text="It holds for the whole study, and for images that come later.")
    fingerprint = models.CharField(max_length=64, blank=True, db_index=True)
    cause = models.TextField()
    made_by = models.TextField()
    made_at = models.DateTimeField(auto_now_add=True)

    def __str__(self) -> str:
        return f"Correction {self.pk}"


class IdentityConflict(models.Model):
    """Two sources disagree about whose study this is. Nothing changes until a person decides."""

    class State(models.TextChoices):
        WAITING = "waiting"
        APPLIED = "applied"
        DISMISSED = "dismissed"

    study_instance_uid = models.TextField("study instance UID", db_index=True)
    patient_id = models.TextField("patient ID", blank=True)
    patient_name = models.TextField(blank=True)
    filed = models.JSONField()
    proposed = models.JSONField()
    cause = models.TextField()
    fingerprint = models.CharField(max_length=64)
    state = models.CharField(max_length=16, choices=State, default=State.WAITING)
    decided_by = models.TextField(blank=True)
    created_at = models.DateTimeField(auto_now_add=True)

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["fingerprint"], condition=~Q(state="applied"), name="one_question_once")
        ]

    def __str__(self) -> str:
        return self.cause
