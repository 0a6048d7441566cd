from typing import Any

from django.db import migrations

from pacs.dicom.uids import new_uid
from pacs.guards import unchangeable


def give_each_its_own_uid(apps: Any, editor: Any) -> None:
    reports = apps.get_model("orders", "Report").objects
    for pk in list(reports.values_list("pk", flat=True)):
        reports.filter(pk=pk).update(pdf_instance_uid=new_uid())


class Migration(migrations.Migration):
    dependencies = [("orders", "0002_report_figures_report_is_filed_and_more")]
    operations = [
        migrations.RunPython(give_each_its_own_uid),
        unchangeable("orders_report", ["status", "author", "written_by_id", "text", "figures", "pdf", "reported_at"]),
    ]
