import json

import pytest

from tests.support.routes import LIST_ROUTES


@pytest.fixture(scope="session")
def routes(server):
    """HTTP routes and WebSocket routes."""
    return json.loads(server.manage("shell", "--no-imports", "-c", LIST_ROUTES).stdout)
