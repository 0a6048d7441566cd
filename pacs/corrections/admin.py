from collections.abc import Mapping
from typing import Any

from django.contrib import admin, messages
from django.db import transaction
from django.db.models import Count, QuerySet
from django.http import HttpRequest, HttpResponse
from django.urls import reverse
from django.utils.html import format_html, format_html_join
from pydicom.datadict import dictionary_description, tag_for_keyword

import pacs.archive.admin  # noqa: F401  (its pages must be there to take more actions)
from pacs.archive.admin_base import IndexAdmin, add_action, answer_to, ask, report
from pacs.archive.models import HeldObject, Patient, Study
from pacs.corrections import arrivals, patients, studies
from pacs.corrections.forms import EditPatientForm, MergeForm, MoveStudyForm
from pacs.corrections.models import Correction, IdentityConflict
from pacs.corrections.studies import Author
from pacs.dicom.values import parse_date

KEPT = "The files are rewritten, and keep their old values."


def announce(request: HttpRequest, count: int) -> None:
    text = 'Studies being corrected: {}. <a href="{}">Jobs</a> shows the progress.'
    messages.success(request, format_html(text, count, reverse("admin:jobs_job_changelist")))


def _differences(old: Mapping[str, Any], new: Mapping[str, Any]) -> str:
    rows = [
        (
            dictionary_description(tag) if (tag := tag_for_keyword(key)) else key,
            old[key] or "(empty)",
            value or "(empty)",
        )
        for key, value in new.items()
        if key in old and old[key] != (value or "")
    ]
    return format_html_join("", '<div><span class="quiet">{}:</span> {} → <b>{}</b></div>', rows)


@admin.register(Patient)
class PatientAdmin(IndexAdmin):
    columns = ["patient", "patient_id", "issuer_of_patient_id", "born", "patient_sex", "study_count"]
    list_display = [*columns]
    fields = [*columns]
    search_fields = ["patient_name", "patient_id"]
    ordering = ["-id"]
    actions = ["edit", "merge"]

    def get_queryset(self, request: HttpRequest) -> QuerySet[Patient]:
        return super().get_queryset(request).annotate(study_total=Count("studies"))

    @admin.display(ordering="patient_birth_date")
    def born(self, patient: Patient) -> str:
        return str(parse_date(patient.patient_birth_date) or "")

    @admin.display(description="studies")
    def study_count(self, patient: Any) -> str:
        link = reverse("admin:archive_study_changelist")
        return format_html('<a href="{}?patient_record={}">{}</a>', link, patient.pk, patient.study_total)

    @admin.action(description="Edit the selected patient")
    def edit(self, request: HttpRequest, chosen: QuerySet[Patient]) -> HttpResponse | None:
        if len(chosen) != 1:
            messages.error(request, "Select one patient to edit.")
            return None
        form = EditPatientForm(answer_to(request), chosen[0])
        if not form.is_valid():
            return ask(self, request, chosen, form, "Edit the patient", f"Every study and order changes. {KEPT}")
        author = Author(request.user.get_username(), f"Patient edited: {form.cleaned_data['reason']}")
        announce(request, patients.change(chosen[0], form.values, author))
        return None

    @admin.action(description="Merge the selected patients")
    def merge(self, request: HttpRequest, chosen: QuerySet[Patient]) -> HttpResponse | None:
        if len(chosen) < 2:
            messages.error(request, "Select at least two patients to merge.")
            return None
        form = MergeForm(answer_to(request), chosen)
        if not form.is_valid():
            effect = f"The others' studies and orders get the ID and demographics of the one you keep. {KEPT}"
            return ask(self, request, chosen, form, "Merge the patients", effect)
        survivor = form.cleaned_data["survivor"]
        author = Author(request.user.get_username(), f"Patients merged: {form.cleaned_data['reason']}")
        known = {keyword: value for keyword, value in studies.values_of(survivor).items() if value}
        values = {"IssuerOfPatientID": ""} | known
        announce(request, sum(patients.change(each, values, author) for each in chosen if each != survivor))
        return None


@admin.action(description="Move selected studies to another patient")
def move_study(model_admin: admin.ModelAdmin, request: HttpRequest, chosen: QuerySet[Study]) -> HttpResponse | None:
    form = MoveStudyForm(answer_to(request))
    if not form.is_valid():
        return ask(model_admin, request, chosen, form, "Move to another patient", f"Enter the right patient. {KEPT}")
    author = Author(request.user.get_username(), f"Study moved: {form.cleaned_data['reason']}")
    values = studies.OF_THE_OLD_PATIENT | form.destination
    announce(request, sum(studies.correct(study, values, author) for study in chosen))
    return None


@admin.action(description="File selected objects under their study's patient")
def adopt(model_admin: Any, request: HttpRequest, held: QuerySet[HeldObject]) -> HttpResponse | None:
    effect = "Objects held because their study is under another patient get that patient's ID and demographics."
    if question := model_admin.confirmation(request, held, "File under the study's patient", effect):
        return question
    report(request, arrivals.file_under_the_study(held, request.user.get_username()))
    return None


add_action(Study, move_study)
add_action(HeldObject, adopt)


@admin.register(Correction)
class CorrectionAdmin(IndexAdmin):
    columns = ["patient", "patient_id", "changes", "cause", "made_by", "made_at"]
    list_display = [*columns]
    fields = [*columns, "study_instance_uid"]
    search_fields = ["patient_name", "patient_id", "study_instance_uid__exact", "made_by", "old"]
    ordering = ["-id"]

    @admin.display
    def changes(self, correction: Correction) -> str:
        return _differences(correction.old, correction.new)


@admin.register(IdentityConflict)
class IdentityConflictAdmin(IndexAdmin):
    columns = ["patient", "patient_id", "cause", "proposal", "study", "status", "created_at"]
    list_display = [*columns]
    fields = [*columns, "decided_by"]
    list_filter = ["state"]
    search_fields = ["patient_name", "patient_id", "study_instance_uid__exact"]
    ordering = ["-id"]
    actions = ["apply", "dismiss"]

    @admin.display
    def proposal(self, conflict: IdentityConflict) -> str:
        return _differences(conflict.filed, conflict.proposed)

    summary = proposal  # on the page that asks

    @admin.display
    def study(self, conflict: IdentityConflict) -> str:
        return format_html('<a href="{}">Open</a>', reverse("viewer", args=[conflict.study_instance_uid]))

    @admin.display(ordering="state")
    def status(self, conflict: IdentityConflict) -> str:
        tone = "retrying" if conflict.state == IdentityConflict.State.WAITING else ""
        return format_html('<span class="badge {}">{}</span>', tone, conflict.get_state_display())

    @admin.action(description="Apply the proposed demographics")
    def apply(self, request: HttpRequest, chosen: QuerySet[IdentityConflict]) -> HttpResponse | None:
        if question := self.confirmation(
            request, chosen, "Apply the proposal", f"Each study changes as proposed. {KEPT}"
        ):
            return question
        count, user = 0, request.user.get_username()
        with transaction.atomic():
            for conflict in chosen.exclude(state=IdentityConflict.State.APPLIED).order_by("id"):
                study = Study.objects.filter(study_instance_uid=conflict.study_instance_uid).first()
                if study and studies.is_outdated(conflict, studies.current_values(study)):
                    messages.error(request, f"Not applied: the study {study} has gone to another patient since.")
                    continue
                count += bool(study and studies.correct(study, conflict.proposed, Author(user, conflict.cause)))
                decided = {"state": IdentityConflict.State.APPLIED, "decided_by": user}
                IdentityConflict.objects.filter(pk=conflict.pk).update(**decided)
        announce(request, count)
        return None

    @admin.action(description="Dismiss, and leave the studies as they are")
    def dismiss(self, request: HttpRequest, chosen: QuerySet[IdentityConflict]) -> None:
        waiting = chosen.filter(state=IdentityConflict.State.WAITING)
        count = waiting.update(state=IdentityConflict.State.DISMISSED, decided_by=request.user.get_username())
        messages.success(request, f"Dismissed: {count}.")
