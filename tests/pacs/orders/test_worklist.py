"""Orders by API and form, the worklist, and MPPS."""

from datetime import UTC, datetime, timedelta

import pytest
from pydicom import dcmread

from tests.support import dimse
from tests.support.datasets import new_uid
from tests.support.hl7v2 import number, orders
from tests.support.modality import begin_step, set_step, worklist

pytestmark = pytest.mark.database

DATE, TIME = "ScheduledProcedureStepStartDate", "ScheduledProcedureStepStartTime"


def place(server, **fields):
    response = server.admin.request(
        "POST", "/api/orders", json={"patient_id": number(), "accession_number": number()} | fields
    )
    assert response.status_code == 201, response.text
    return response.json()


@pytest.fixture(scope="module")
def day(server):
    """One patient's orders, and a function that finds them by their descriptions."""
    patient = number()
    for description, kind, station, start, state in [
        ("a", "CT", "CT1", "2024-03-01T08:00Z", "SC"),
        ("b", "CT", "", "2024-03-01T22:30Z", "IP"),
        ("c", "MR", "MR1", "2024-03-02T06:00Z", "SC"),
        ("d", "CT", "CT1", "2024-03-02T12:00Z", "CM"),
    ]:
        fields = {"modality": kind, "station_ae_title": station, "start": start, "state": state}
        place(server, patient_id=patient, patient_name="Øster^Åsa", description=description, **fields)

    def find(step=None, **keys):
        found = worklist(server, step, PatientID=patient, RequestedProcedureDescription="", **keys)
        return "".join(each.RequestedProcedureDescription for each in found)

    return find


@pytest.mark.parametrize(
    ("step", "keys", "expected"),
    [
        (None, {}, "abc"),
        (None, {"PatientName": "oster^A*"}, "abc"),
        (None, {"PatientName": "Ostler*"}, ""),
        (None, {"AccessionNumber": "NOSUCH"}, ""),
        ({"Modality": "MR"}, {}, "c"),
        ({"ScheduledStationAETitle": "CT1"}, {}, "ab"),
        ({DATE: "20240301"}, {}, "ab"),
        ({DATE: "20240302-"}, {}, "c"),
        ({DATE: "20240301", TIME: "07-09"}, {}, "a"),
        ({DATE: "20240301-20240302", TIME: "2200-0700"}, {}, "bc"),
    ],
)
def test_matching(day, step, keys, expected):
    assert day(step, **keys) == expected


def test_named_worklists(server, admin, day):
    def named(**form):
        admin.add(
            "orders/worklist/", name="List", called_ae_title=(title := number()), **{"states": ["SC", "IP"]} | form
        )
        return title

    assert day(called=named(modalities="ct", states=["SC", "CM"])) == "ad"
    assert day(called=named(by_calling_device="on")) == "b"
    patient = number()
    for days in (-2, -1, 0, 3, 4):
        place(server, patient_id=patient, description=str(days), start=str(datetime.now(UTC) + timedelta(days)))
    found = worklist(
        server, called=named(days_before=1, days_after=3), PatientID=patient, RequestedProcedureDescription=""
    )
    assert [each.RequestedProcedureDescription for each in found] == ["-1", "0", "3"]


def test_findscu_gets_each_key_in_its_place(server, tmp_path):
    placed = place(server, patient_name="Müller^Zoë", modality="US", start="2024-03-01T08:05Z", description="Liver")
    step = "ScheduledProcedureStepSequence[0]."
    keys = [f"AccessionNumber={placed['accession_number']}", "PatientName", "StudyInstanceUID", "PatientWeight"]
    keys += ["PregnancyStatus", "ReferencedStudySequence", "RequestedProcedureID"]
    keys += [step + each for each in ("Modality", DATE, TIME, "ScheduledStationAETitle", "ScheduledProcedureStepID")]
    dimse.dcmtk("findscu", server, "-W", "-X", "-od", tmp_path, *(word for key in keys for word in ("-k", key)))

    [found] = map(dcmread, tmp_path.iterdir())
    [scheduled] = found.ScheduledProcedureStepSequence
    assert (found.SpecificCharacterSet, found.PatientName) == ("ISO_IR 100", "Müller^Zoë")
    assert (found.StudyInstanceUID, found.PatientWeight, found.ReferencedStudySequence) == (
        placed["study_instance_uid"],
        None,
        [],
    )
    assert [each.value for each in scheduled] == ["US", "TESTER", "20240301", "080500", placed["accession_number"]]
    assert "Modality" not in found
    refused = dimse.dcmtk("findscu", server, "-W", "-k", "PatientName", calling="STRANGER", check=False)
    assert "Rejected" in refused.stdout


def test_the_form_and_the_api_check_an_order(server, admin):
    accession = number()
    form = {"accession_number": accession, "start_0": "2024-03-01", "start_1": "09:00", "state": "SC"}
    admin.add("orders/order/", patient_id="FORM1", **form)
    assert "another patient's order" in admin.refusal("orders/order/", patient_id="FORM2", step_id="2", **form)
    assert len(worklist(server, AccessionNumber=accession)) == 1

    url = f"/api/orders/{orders(server, accession)[0]['id']}"
    for fault in [{"study_instance_uid": "1.2.3"}, {"patient_birth_date": "19701332"}, {"patient_name": "A\\B"}]:
        response = server.admin.request("PATCH", url, json=fault)
        assert (response.status_code, list(response.json())) == (400, list(fault))
    again = server.admin.request("POST", "/api/orders", json={"patient_id": "FORM1", "accession_number": accession})
    assert again.status_code == 400
    assert server.admin.request("PATCH", url, json={"state": "CA"}).status_code == 200
    assert worklist(server, AccessionNumber=accession) == []
    assert server.add_user("referrer").get("/api/orders").status_code == 403


def state_of(server, placed):
    return server.admin.get(f"/api/orders/{placed['id']}").json()["state"]


def test_mpps_state_rules(server):
    placed = place(server)
    scheduled = {"StudyInstanceUID": placed["study_instance_uid"]}
    assert begin_step(server, placed["patient_id"], status="COMPLETED", **scheduled)[0] == 0x0106
    assert set_step(server, new_uid(), "COMPLETED").Status == 0x0112

    status, uid = begin_step(server, placed["patient_id"], **scheduled)
    assert (status, state_of(server, placed)) == (0, "IP")
    assert begin_step(server, placed["patient_id"], uid, **scheduled)[0] == 0x0111
    assert [set_step(server, uid, each).Status for each in ("FINISHED", "IN PROGRESS", "DISCONTINUED")] == [
        0x0106,
        0,
        0,
    ]
    refusal = set_step(server, uid, "COMPLETED")
    assert (refusal.Status, refusal.ErrorID, state_of(server, placed)) == (0x0110, 0xA710, "IP")

    assert set_step(server, begin_step(server, placed["patient_id"], **scheduled)[1], "COMPLETED").Status == 0
    assert state_of(server, placed) == "CM"


def test_mpps_by_accession_and_step_with_a_chosen_state(server, admin):
    first = place(server, step_id="1")
    second = place(server, patient_id=first["patient_id"], accession_number=first["accession_number"], step_id="2")
    admin.page("orders/workflowsettings/")
    admin.post("orders/workflowsettings/1/change/", completed_state="ZE")
    scheduled = {
        "StudyInstanceUID": new_uid(),
        "AccessionNumber": first["accession_number"],
        "ScheduledProcedureStepID": "2",
    }
    set_step(server, begin_step(server, first["patient_id"], **scheduled)[1], "COMPLETED")
    admin.post("orders/workflowsettings/1/change/", completed_state="CM")
    assert (state_of(server, first), state_of(server, second)) == ("SC", "ZE")


def test_unscheduled_steps_and_those_of_another_patient_are_kept_apart(server, admin):
    placed, patient = place(server), number()
    for study in (new_uid(), placed["study_instance_uid"]):
        assert set_step(server, begin_step(server, patient, StudyInstanceUID=study)[1], "COMPLETED").Status == 0
    wrong, unscheduled = admin.table("orders/performedstep/", patient)
    assert ("Completed Unscheduled" in unscheduled, "another patient's order" in wrong) == (True, True)
    assert state_of(server, placed) == "SC"
