"""Django admin, used over HTTP as a browser uses it."""

import html
import re

from tests.support.waiting import wait_until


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

    def add(self, path, inlines=None, **form):
        """Fills in an add form, and returns the new row's id. `inlines` has lists of rows by their prefix."""
        blank = self.page(f"{path}add/")
        form |= self._inlines(blank, inlines or {})
        page = self.post(f"{path}add/", _continue="1", **form)
        assert "errorlist" not in page, re.findall(r"errorlist.*?</ul>", page)
        return re.search(rf"/admin/{path}(\d+)/history/", page)[1]

    def change(self, path, **form):
        page = self.post(f"{path}change/", **form | self._inlines(self.page(f"{path}change/"), {}))
        assert "errorlist" not in page, re.findall(r"errorlist.*?</ul>", page)

    def refusal(self, path, inlines=None, **form):
        """What an add form says against these values."""
        page = self.post(f"{path}add/", **form | self._inlines(self.page(f"{path}add/"), inlines or {}))
        return html.unescape(" ".join(re.findall(r"errorlist[^>]*><li>(.*?)</li>", page)))

    def table(self, path, search="", **filters):
        """The text of each row of a list."""
        rows = re.findall(r"<tr>(.*?)</tr>", self.page(path, q=search, **filters).partition("<tbody>")[2], re.DOTALL)
        return [" ".join(html.unescape(re.sub(r"<[^>]*>", " ", row)).split()) for row in rows if "field-" in row]

    def wait_for_job(self, search, *words, seconds=60):
        """The newest job whose title has `search` and whose row has all the words."""

        def found():
            return next((row for row in self.table("jobs/job/", search) if all(each in row for each in words)), None)

        try:
            return wait_until(found, f"a job with {words}", seconds)
        except AssertionError as error:
            raise AssertionError(f"{error}; there are {self.table('jobs/job/', search)}") from None

    @staticmethod
    def _inlines(page, inlines):
        form = {}
        for prefix in re.findall(r'name="(\w+)-TOTAL_FORMS"', page):
            rows = inlines.get(prefix, [])
            form |= {f"{prefix}-TOTAL_FORMS": len(rows), f"{prefix}-INITIAL_FORMS": 0}
            form |= {f"{prefix}-{n}-{name}": value for n, row in enumerate(rows) for name, value in row.items()}
        return form

    def act(self, path, search, action, confirmed=True, **form):
        """Runs an action on the rows that a search finds, and returns the page that follows."""
        rows = self.rows(path, search)
        assert rows
        return self.post(
            path, action=action, _selected_action=rows, **form | ({"confirmed": "yes"} if confirmed else {})
        )
