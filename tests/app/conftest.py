import os

import pytest

from tests.app import driver


@pytest.fixture(scope="session")
def browser():
    if driver.CHROMIUM is None:
        if os.environ.get("CI"):
            pytest.fail("CI must run the browser tests, but Chromium is not installed")
        pytest.skip("needs Chromium")
    with driver.chromium() as browser:
        yield browser


@pytest.fixture(scope="session")
def server(browser):
    with driver.serve() as address:
        yield address


@pytest.fixture
def app(browser, server):
    app = driver.App(browser, server)
    yield app
    app.context.close()
    local = (server, "data:", "blob:", "http://127.0.0.1:")
    assert [url for url in app.requested if not url.startswith(local)] == []
