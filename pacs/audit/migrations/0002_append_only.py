from django.db import migrations

from pacs.guards import unchangeable


class Migration(migrations.Migration):
    dependencies = [("audit", "0001_initial")]
    operations = [unchangeable("audit_entry")]
