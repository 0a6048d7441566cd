from django.contrib import admin

from pacs.reports.models import Hl7Destination, Template


@admin.register(Template)
class TemplateAdmin(admin.ModelAdmin):
    list_display = ["name", "modality"]


@admin.register(Hl7Destination)
class Hl7DestinationAdmin(admin.ModelAdmin):
    list_display = ["name", "host", "port", "with_pdf", "with_preliminary", "with_received"]
