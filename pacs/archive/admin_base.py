"""What the archive's admin pages share."""

from collections import Counter
from typing import Any

from django.contrib import admin, messages
from django.contrib.admin.helpers import ACTION_CHECKBOX_NAME
from django.db.models import QuerySet
from django.http import HttpRequest
from django.template.response import TemplateResponse
from django.utils.text import capfirst

from pacs.archive.ingest import Outcome
from pacs.dicom.names import display_name

_OUTCOMES = {
    Outcome.STORED: (messages.SUCCESS, "Filed in the archive"),
    Outcome.DUPLICATE: (messages.SUCCESS, "Already in the archive"),
    Outcome.HELD: (messages.WARNING, "In the holding area, because they contradict what is filed"),
}
_SHOWN_WHEN_CONFIRMING = 20


class ReadOnlyAdmin(admin.ModelAdmin):
    """For rows that change only through actions."""

    def has_add_permission(self, request: HttpRequest) -> bool:
        return False

    def has_change_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return False

    def has_delete_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return False

    def changelist_view(self, request: HttpRequest, extra_context: dict[str, Any] | None = None) -> Any:
        title = {"title": capfirst(self.opts.verbose_name_plural)}
        return super().changelist_view(request, title | (extra_context or {}))


class IndexAdmin(ReadOnlyAdmin):
    """For rows that mirror a patient's files."""

    @admin.display(description="patient", ordering="patient_name")
    def patient(self, row: Any) -> str:
        return display_name(row.patient_name) or "(no name)"

    def confirmation(self, request: HttpRequest, rows: QuerySet, title: str, effect: str) -> TemplateResponse | None:
        """The page that asks before an action, or None once the answer was yes."""
        if "confirmed" in request.POST:
            return None
        context = {
            "title": title,
            "effect": effect,
            "opts": self.opts,
            "count": rows.count(),
            "rows": [(self.patient(row), row.patient_id, row) for row in rows[:_SHOWN_WHEN_CONFIRMING]],
            "selected": request.POST.getlist(ACTION_CHECKBOX_NAME),
        }
        return TemplateResponse(request, "admin/confirm_action.html", self.admin_site.each_context(request) | context)


def report(request: HttpRequest, results: Counter[str]) -> None:
    """Tell the operator what became of objects that were filed again."""
    for result, count in results.items():
        level, text = _OUTCOMES.get(result, (messages.ERROR, result))  # type: ignore[call-overload]
        messages.add_message(request, level, f"{text}: {count} object{'' if count == 1 else 's'}.")
