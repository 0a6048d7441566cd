"""Single sign-on, the second step, passwords and idle sessions."""

import base64
import hmac
import re
import time

import pytest
from oidc_provider_mock import run_server_in_thread
from playwright.sync_api import expect

from tests.support.datasets import image, path_of
from tests.support.sharing import submit, visitor
from tests.support.waiting import free_port, wait_until


def code_for(secret, steps_ahead=0):
    """RFC 6238."""
    digest = hmac.digest(base64.b32decode(secret), (int(time.time()) // 30 + steps_ahead).to_bytes(8), "sha1")
    return f"{(int.from_bytes(digest[digest[-1] & 15 :][:4]) & 0x7FFFFFFF) % 10**6:06}"


def turn_on_two_step(account):
    """The secret, and the code that was used up."""
    session, url = account.browser_session(), f"{account.server.url}/two-step"
    secret = re.search(r"<code>(\w+)<", session.get(url).text)[1]
    assert "That code is wrong" in submit(session, url, code="12345").text
    used = code_for(secret)
    assert "Two-step sign-in is on" in submit(session, url, code=used).text
    return secret, used


def is_signed_in(session, server):
    return session.get(f"{server.url}/dicomweb/studies?limit=1").status_code == 200


@pytest.fixture(scope="module")
def provider():
    with run_server_in_thread(port=free_port()) as running:
        yield f"http://127.0.0.1:{running.server_port}"


def with_provider(provider, **settings):
    return {"PACS_OIDC_ISSUER": provider, "PACS_OIDC_CLIENT_ID": "lightbox", "PACS_OIDC_CLIENT_SECRET": "x"} | settings


@pytest.fixture(scope="module")
def linked(new_server, provider):
    with new_server(**with_provider(provider)) as server:
        yield server


def sign_on(server, provider, subject, wanted="/", **claims):
    session = visitor()
    assert session.put(f"{provider}/users/{subject}", json=claims).ok
    consent = session.get(f"{server.url}/login/sso", params={"next": wanted})
    assert "code_challenge=" in consent.url
    return session, session.post(consent.url, {"sub": subject})


def test_single_sign_on_admits_linked_users_only(linked, provider):
    by_subject, by_email = linked.add_user("radiologist"), linked.add_user("referrer")
    by_subject.change(sso_identity="subject-1")
    by_email.change(sso_identity="Doctor@example.org")

    _, page = sign_on(linked, provider, "subject-1", "/imports")
    assert "/imports/" in page.url
    assert by_subject.name in page.text
    _, page = sign_on(linked, provider, "s2", "//127.0.0.1:1/", email="doctor@example.org", email_verified=True)
    assert (page.url, by_email.name in page.text) == (f"{linked.url}/", True)

    by_subject.change(sso_identity="subject-1", is_active="")
    for subject, claims in {
        "s3": {"email": "doctor@example.org", "email_verified": False},
        "admin": {"preferred_username": "admin"},
        "subject-1": {},
    }.items():
        session, page = sign_on(linked, provider, subject, **claims)
        assert "No account is linked" in page.text
        assert not is_signed_in(session, linked)


def test_an_answer_meant_for_another_browser_is_refused(linked, provider):
    linked.add_user("referrer").change(sso_identity="subject-4")
    first, second = visitor(), visitor()
    answer = first.post(first.get(f"{linked.url}/login/sso").url, {"sub": "subject-4"}, allow_redirects=False)
    assert "could not be trusted" in second.get(answer.headers["Location"]).text
    first.get(answer.headers["Location"])
    assert (is_signed_in(first, linked), is_signed_in(second, linked)) == (True, False)


def test_no_way_in_goes_around_the_second_step(linked, provider):
    account = linked.add_user("admin")
    account.change(sso_identity="subject-5")
    secret, used = turn_on_two_step(account)
    by_password, form = visitor(), {"username": account.name, "password": account.password}
    login = by_password.get(f"{linked.url}/admin/login/?next=/admin/").url
    by_sso, page = sign_on(linked, provider, "subject-5")
    assert submit(by_password, login, **form).url == page.url == f"{linked.url}/login/code"
    assert not is_signed_in(by_password, linked)
    assert not is_signed_in(by_sso, linked)

    assert "That code is wrong" in submit(by_password, page.url, code=used).text
    assert "/admin/" in submit(by_password, page.url, code=code_for(secret, 1)).url
    assert [submit(by_sso, page.url, code="000000").status_code for _ in range(5)][-1] == 429

    linked.pages.act("access/user/", account.name, "reset_two_step")
    assert "is off" in by_password.get(f"{linked.url}/two-step").text


def test_a_password_change_ends_the_other_sessions(server):
    account, new = server.add_user("referrer"), "another-long-password"
    here, elsewhere = account.browser_session(), account.browser_session()
    form = {"old_password": account.password, "new_password1": new, "new_password2": new}
    assert "too short" in submit(here, f"{server.url}/password", **form | dict.fromkeys(list(form)[1:], "a")).text
    assert "was changed" in submit(here, f"{server.url}/password", **form).text
    assert (is_signed_in(here, server), is_signed_in(elsewhere, server)) == (True, False)
    account.password = new
    assert is_signed_in(account.browser_session(), server)


@pytest.fixture(scope="module")
def brief(new_server, provider):
    """Sessions last six seconds and emergencies under four, and anyone at the provider gets an account."""
    settings = {"PACS_IDLE_MINUTES": "0.1", "PACS_EMERGENCY_HOURS": "0.001", "PACS_OIDC_NEW_USERS": "referrer"}
    with new_server(**with_provider(provider, **settings)) as server:
        server.store(dataset := image(PatientBirthDate="19700203"))
        yield server, dataset


def test_a_newcomer_sees_nothing_but_in_an_emergency_which_expires(brief, provider):
    server, dataset = brief
    session, page = sign_on(server, provider, "new", preferred_username="admin")
    assert "admin-2" in page.text
    assert session.get(f"{server.url}/dicomweb/studies").json() == []
    form = {"patient_id": dataset.PatientID, "birth_date": "1970-02-03", "reason": "Unconscious on arrival"}
    assert "/viewer/" in submit(session, f"{server.url}/emergency", **form).url
    url, as_a_page = f"{server.url}/viewer/{dataset.StudyInstanceUID}", {"Accept": "text/html"}
    wait_until(lambda: session.get(url, headers=as_a_page).status_code == 404, "the access to expire")


def test_an_idle_session_ends_and_takes_its_pages_away(brief, open_page):
    server, dataset = brief
    polling, working = server.admin.browser_session(), server.admin.browser_session()

    def has_ended():
        assert working.get(f"{server.url}/admin/", headers={"Accept": "text/html"}).url.endswith("/admin/")
        return polling.get(f"{server.url}/dicomweb/{path_of(dataset)}/metadata").status_code == 401

    wait_until(has_ended, "the session to end")
    viewer = open_page(server.admin)
    administration = viewer.context.new_page()
    administration.goto("/admin/archive/study/")
    assert "/viewer/" in viewer.goto(f"/viewer/{dataset.StudyInstanceUID}").url
    for page in (viewer, administration):
        expect(page.get_by_role("button", name="Sign in", exact=True)).to_be_visible()
    assert server.admin.search()
