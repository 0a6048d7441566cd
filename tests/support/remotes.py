"""Remote systems and rules, set up in the admin."""

import uuid

from tests.support import dimse


def unique(prefix):
    return f"{prefix}{uuid.uuid4().hex[:8].upper()}"


def add_device(admin, title, port="", rules=(), **options):
    form = {"ae_title": title, "host": "127.0.0.1", "port": port, "allow_store": "on"} | options
    return admin.add("dimse/device/", {"ingest_rules": rules}, **form)


def add_remote(admin, peer, remappings=(), **options):
    """For a Receiver, which is a device already, or a URL. Returns its name and its id."""
    name = unique("Remote")
    if isinstance(peer, dimse.Receiver):
        [options["device"]] = admin.rows("dimse/device/", peer.title)
    elif peer:
        options["url"] = peer
    return name, admin.add("dimse/remote/", {"remappings": remappings}, name=name, **options)


def add_rule(admin, *destinations, conditions=(), **options):
    rows = [dict(zip(("attribute", "test", "value"), each, strict=True)) for each in conditions]
    form = {"name": unique("Rule"), "enabled": "on", "destinations": destinations} | options
    return admin.add("dimse/routingrule/", {"conditions": rows}, **form)


def send_by_hand(server, dataset, remote_id, **body):
    url = f"/api/studies/{dataset.StudyInstanceUID}/sendings"
    response = server.admin.request("POST", url, json={"remote": remote_id} | body)
    assert response.status_code == 202, response.text
