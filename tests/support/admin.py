"""Django admin, used over HTTP as a browser uses it."""

import re


class Admin:
    def __init__(self, server):
        self.url = f"{server.url}/admin/"
        self.session = server.admin.browser_session()

    def page(self, path, **parameters):
        response = self.session.get(self.url + path, params=parameters)
        assert response.status_code == 200
        return response.text

    def post(self, path, **form):
        response = self.session.post(self.url + path, form | {"csrfmiddlewaretoken": self.session.cookies["csrftoken"]})
        assert response.status_code == 200
        return response.text

    def rows(self, path, search):
        return re.findall(r'name="_selected_action" value="(\d+)"', self.page(path, q=search))

    def act(self, path, search, action, confirmed=True):
        """Runs an action on the rows that a search finds, and returns the page that follows."""
        rows = self.rows(path, search)
        assert rows
        return self.post(path, action=action, _selected_action=rows, **({"confirmed": "yes"} if confirmed else {}))
