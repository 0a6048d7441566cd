"""Share links, and forms filled in without a browser."""

import requests


def visitor():
    session = requests.Session()
    session.trust_env = False
    return session


def submit(session, url, **form):
    session.get(url)
    return session.post(url, form | {"csrfmiddlewaretoken": session.cookies["csrftoken"]})


def make_link(server, dataset, **terms):
    return server.admin.post(f"/api/studies/{dataset.StudyInstanceUID}/links", 201, **terms)


def guest_of(server, dataset, **terms):
    """A client that has opened a new link to the study."""
    session = visitor()
    assert "/viewer/" in submit(session, make_link(server, dataset, **terms)["url"]).url
    return session
