from django.contrib import admin, messages
from django.core.exceptions import ValidationError
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.urls import URLPattern, path
from django.views.decorators.http import require_POST

from dimse import devices
from dimse.models import Device
from pacs.archive.admin_base import report


@admin.register(Device)
class DeviceAdmin(admin.ModelAdmin):
    list_display = ["ae_title", "host", "port", "allow_store", "allow_query", "allow_retrieve", "description"]
    search_fields = ["ae_title", "host", "description"]
    fieldsets = [
        (None, {"fields": ["ae_title", "host", "port", "description"]}),
        ("Permissions", {"fields": ["allow_store", "allow_query", "allow_retrieve"]}),
    ]

    def get_urls(self) -> list[URLPattern]:
        trust = path("trust/", self.admin_site.admin_view(require_POST(_trust)), name="dimse_device_trust")
        return [trust, *super().get_urls()]


def _trust(request: HttpRequest) -> HttpResponse:
    """The study list's one action for an unknown caller."""
    ae_title, address = request.POST.get("ae_title", ""), request.POST.get("address", "")
    try:
        results = devices.trust(ae_title, address)
    except ValidationError as error:
        messages.error(request, " ".join(error.messages))
    else:
        messages.success(request, f"{ae_title} at {address} may now store.")
        report(request, results)
    return redirect("study-list")
