"""Ways to a study other than by name: orders, grants, emergencies, links, and an EHR's button."""

from concurrent.futures import ThreadPoolExecutor
from urllib.parse import unquote

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from playwright.sync_api import expect

from tests.support import hl7v2, reports
from tests.support.datasets import image, path_of
from tests.support.objects import open_study, pick
from tests.support.remotes import unique
from tests.support.sharing import guest_of, make_link, submit, visitor
from tests.support.waiting import wait_until

A_SECOND = 1 / 86400


def sees(client, server, dataset):
    return client.get(f"{server.url}/dicomweb/{path_of(dataset)}/frames/1").status_code == 200


@pytest.fixture(scope="module")
def referrer(server):
    return server.add_user("referrer")


@pytest.mark.database
def test_a_referrer_sees_what_was_ordered_under_their_identifier(server):
    doctor, identifier, accession = server.add_user("referrer"), unique("DR"), hl7v2.number()
    doctor.change(identifier=identifier)
    ordered = image(AccessionNumber=accession, PatientName="DOE^Jane")
    another_patients, unnumbered = image(AccessionNumber=accession), image(PatientID=ordered.PatientID)
    visit = hl7v2.segment("PV1", f8=f"{identifier}^Else^Someone")
    hl7v2.accept(server, hl7v2.order(hl7v2.pid(ordered.PatientID) + "\r" + visit, accession))
    server.store(ordered, another_patients, unnumbered)
    assert [each["0020000D"]["Value"][0] for each in doctor.search()] == [ordered.StudyInstanceUID]
    doctor.change(identifier="")
    assert doctor.search() == []
    doctor.change(identifier=identifier)
    another = hl7v2.pid(ordered.PatientID) + "\r" + hl7v2.segment("PV1", f8="^New^Doctor")
    hl7v2.accept(server, hl7v2.order(another, accession, control="XO"))
    assert doctor.search() == []


@pytest.mark.database
def test_an_order_shows_no_study_of_another_issuers_patient(server):
    doctor, identifier = server.add_user("referrer"), unique("DR")
    doctor.change(identifier=identifier)
    seen = {}
    for ordered, stored in [("A", "A"), ("A", ""), ("", "A"), ("", ""), ("A", "B")]:
        dataset = image(AccessionNumber=hl7v2.number(), PatientName="DOE^Jane", IssuerOfPatientID=stored)
        patient = hl7v2.segment("PID", f3=f"{dataset.PatientID}^^^{ordered}", f5="DOE^Jane")
        visit = hl7v2.segment("PV1", f8=f"{identifier}^Else^Someone")
        hl7v2.accept(server, hl7v2.order(f"{patient}\r{visit}", dataset.AccessionNumber))
        server.store(dataset)
        seen[ordered, stored] = sees(doctor.http, server, dataset), bool(doctor.search(PatientID=dataset.PatientID))
    assert seen.pop(("A", "B")) == (False, False)
    assert set(seen.values()) == {(True, True)}


@pytest.mark.database
def test_grants_to_a_user_or_a_group_hold_until_revoked_or_expired(server, admin, referrer):
    server.store(dataset := image())
    grants = f"/api/studies/{dataset.StudyInstanceUID}/grants"
    group, member = admin.add("auth/group/", name=unique("Ward")), server.add_user("referrer")
    member.change(groups=group)

    for holder, gains, other in (({"user": referrer.id}, referrer, member), ({"group": group}, member, referrer)):
        grant = server.admin.post(grants, 201, **holder)
        assert (sees(gains.http, server, dataset), sees(other.http, server, dataset)) == (True, False)
        assert server.admin.request("DELETE", f"{grants}/{grant['id']}").status_code == 204
        assert not sees(gains.http, server, dataset)

    server.admin.post(grants, 201, user=referrer.id, days=5 * A_SECOND)
    assert sees(referrer.http, server, dataset)
    wait_until(lambda: not sees(referrer.http, server, dataset), "the grant to expire")
    server.admin.post(grants, 400, user=referrer.id, group=group)


def test_emergency_access_needs_a_reason_and_is_flagged(server, admin, open_page):
    doctor = server.add_user("referrer")
    server.store(dataset := image(PatientBirthDate="19700203"))
    form = {"patient_id": dataset.PatientID, "birth_date": "1970-02-03", "reason": "Unconscious on arrival"}
    session, url = doctor.browser_session(), f"{server.url}/emergency"
    assert "is required" in submit(session, url, **form | {"reason": " "}).text
    assert "No study has" in submit(session, url, **form | {"birth_date": "1970-02-04"}).text
    assert not sees(doctor.http, server, dataset)

    page = open_page(doctor)
    page.goto("/emergency")
    for label, value in zip(("Patient ID", "Birth date", "Reason"), form.values(), strict=True):
        page.get_by_label(label).fill(value)
    page.get_by_role("button", name="Open the studies").click()
    expect(page).to_have_url(f"/viewer/{dataset.StudyInstanceUID}")
    viewed, opened, refused = admin.table("audit/entry/", doctor.name, flagged__exact=1)
    assert ("View" in viewed, "Unconscious on arrival" in opened, "refused" in refused) == (True, True, True)

    answers = [submit(session, url, **form | {"patient_id": str(n)}).text for n in range(9)]
    assert ["Too many attempts" in each for each in answers] == [False] * 8 + [True]


def test_a_link_made_in_the_viewer_opens_with_its_pin_until_it_is_revoked(server, page, open_page):
    server.store(dataset := image(PatientName="LINKED^Lee"))
    open_study(page, dataset)
    pick(page, "Save", "Share…")
    page.get_by_label("PIN").fill("4711")
    page.get_by_role("button", name="Make a link").click()
    expect(page.get_by_role("button", name="Revoke")).to_be_visible()

    guest = open_page(server=server)
    guest.goto(page.get_by_label("Share link").input_value())
    assert "LINKED" not in guest.content()
    for pin in ("0000", "4711"):
        guest.get_by_label("PIN").fill(pin)
        guest.get_by_role("button", name="Open the study").click()
    guest.wait_for_function("() => performance.getEntriesByName('viewer-ready').length > 0")
    expect(guest.get_by_role("heading", level=1)).to_have_text("LINKED, Lee")

    page.get_by_role("button", name="Revoke").click()
    expect(page.get_by_role("button", name="Revoke")).to_have_count(0)
    guest.reload()
    expect(guest.get_by_role("button", name="Sign in")).to_be_visible()


def test_a_link_expires_for_those_who_have_opened_it_too(server):
    server.store(dataset := image())
    guest = guest_of(server, dataset, days=5 * A_SECOND)
    assert sees(guest, server, dataset)
    wait_until(lambda: not sees(guest, server, dataset), "the link to expire")
    server.admin.post(f"/api/studies/{dataset.StudyInstanceUID}/links", 400, days=91)


@pytest.mark.database
def test_five_wrong_pins_end_a_link_even_when_tried_at_once(server):
    server.store(dataset := image())
    url, late = make_link(server, dataset, pin="4711")["url"], visitor()
    late.get(url)
    with ThreadPoolExecutor(5) as pool:
        list(pool.map(lambda pin: submit(visitor(), url, pin=pin), ["0000"] * 5))
    assert submit(late, url, pin="4711").status_code == 404
    assert url.rpartition("/")[2] not in server.log


def test_a_link_shows_final_reports_only(server):
    server.store(dataset := image())
    radiologist, guest = server.add_user("radiologist"), guest_of(server, dataset)
    for status in ("preliminary", "final"):
        reports.sign(radiologist, dataset, status, status)
    shown = guest.get(f"{server.url}/api/studies/{dataset.StudyInstanceUID}/reports").json()
    assert [each["text"] for each in shown] == ["final"]


def test_invoke_image_display(server, referrer):
    patient = {"PatientID": unique("P"), "IssuerOfPatientID": "HERE"}
    old = image(StudyDate="20200101", Modality="MR", AccessionNumber=unique("A"), **patient)
    new, namesake = image(**patient), image(**patient | {"IssuerOfPatientID": "THERE"})
    server.store(old, new, namesake)

    def opened(account=server.admin, **asked):
        response = account.get("/IHEInvokeImageDisplay", params=asked, allow_redirects=False)
        place = unquote(response.headers.get("Location", ""))
        return [each for each in (old, new, namesake) if each.StudyInstanceUID in place] or response.status_code

    person = {"requestType": "PATIENT", "patientID": f"{old.PatientID}^^^HERE&1.2.3&ISO"}
    assert opened(requestType="STUDY", studyUID=new.StudyInstanceUID) == [new]
    assert opened(requestType="STUDY", accessionNumber=old.AccessionNumber) == [old]
    assert opened(**person) == [old, new]
    assert opened(**person, mostRecentResults=1) == [new]
    assert opened(**person, modalitiesInStudy="MR,US") == [old]
    assert opened(**person, upperDateTime="2023-01-01T00:00:00") == [old]
    assert opened(**person, lowerDateTime="2023-01-01T00:00:00") == [new]
    assert opened(requestType="PATIENT", patientID="*") == opened(referrer, **person) == 404
    assert opened(**person, lowerDateTime="soon") == opened(requestType="SERIES") == 400
    both = f"{old.StudyInstanceUID},{new.StudyInstanceUID}"
    listed = server.admin.get("/IHEInvokeImageDisplay", params={"requestType": "STUDY", "studyUID": both}).text
    assert [each.StudyInstanceUID in listed for each in (old, new, namesake)] == [True, True, False]


ODD_VALUES = st.text("019^&,*-T:+ \0é", max_size=22) | st.sampled_from(
    ["9" * 30, "0001-01-01T00:00+14:00", "0999-01-01"]
)
OPTIONS = ["patientID", "patientBirthDate", "lowerDateTime", "upperDateTime", "modalitiesInStudy", "mostRecentResults"]


@settings(max_examples=150)
@given(st.dictionaries(st.sampled_from(OPTIONS), ODD_VALUES, max_size=2))
def test_any_invocation_is_answered_or_refused(referrer, asked):
    response = referrer.get("/IHEInvokeImageDisplay", params={"requestType": "PATIENT", "patientID": "nobody"} | asked)
    assert response.status_code in (400, 404)
