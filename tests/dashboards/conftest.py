import logging
import os
import shutil
import socket
import threading
from contextlib import ExitStack

import pytest
from loopwatch_dashboards.app import create_app
from playwright.sync_api import expect
from werkzeug.serving import make_server

from loopwatch.site.load import load_site
from tests.support.browser import PATIENCE_MS, chromium, chromium_path, settle
from tests.support.stored_plant import write_plant


@pytest.fixture(scope="session")
def _stored(tmp_path_factory):
    return write_plant(tmp_path_factory.mktemp("plant")).parent


@pytest.fixture
def site_file(_stored, tmp_path):
    """A copy of the stored plant, for one test to change."""
    return shutil.copytree(_stored, tmp_path / "plant") / "site.toml"


@pytest.fixture
def make_app():
    with ExitStack() as stack:

        def make(site_file):
            server = create_app(load_site(site_file)).server
            plant = server.extensions["loopwatch"]
            stack.callback(lambda: plant._store and plant._store.close())
            return server

        yield make


# Not for the session: while Playwright is up it runs an event loop, which other tests' asyncio.run would meet.
@pytest.fixture(scope="module")
def _tab():
    """One for a module's tests: a new tab compiles every script again."""
    if chromium_path() is None:
        (pytest.fail if "CI" in os.environ else pytest.skip)("Chromium is not on PATH")
    expect.set_options(timeout=PATIENCE_MS)
    with chromium() as started:
        context = started.new_context(viewport={"width": 1366, "height": 768}, timezone_id="Asia/Tokyo")
        context.set_default_timeout(PATIENCE_MS)
        yield context.new_page()


@pytest.fixture(scope="module")
def _server():
    """One address for a module's tests, so that the browser fetches the scripts once. Each test puts in its app."""
    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    with socket.create_server(("127.0.0.1", 0)) as listener:
        server = make_server("127.0.0.1", 0, None, threaded=True, fd=listener.fileno())
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield server
        server.shutdown()
        server.server_close()


@pytest.fixture
def page(_tab, _server, serve, site_file, caplog):
    """A tab whose test fails on a console error, a request to elsewhere, or a fault in the server's log.

    A test that provokes a refusal takes it out of `page.problems`.
    """
    page = _tab
    serve(site_file)
    page.base, page.problems = f"http://127.0.0.1:{_server.port}", []
    own = (f"{page.base}/", "data:", "blob:", "file:")
    listeners = {
        "console": lambda message: message.type == "error" and page.problems.append(message.text),
        "pageerror": lambda error: page.problems.append(str(error)),
        "request": lambda request: request.url.startswith(own) or page.problems.append(request.url),
    }
    for event, listener in listeners.items():
        page.on(event, listener)
    yield page
    problems = list(page.problems)
    page.goto(f"{page.base}/assets/logo.svg")  # ends the page's polling; about:blank would end its process too
    for event, listener in listeners.items():
        page.remove_listener(event, listener)
    page.context.clear_cookies()
    assert problems == []
    assert [record.getMessage() for record in caplog.get_records("call") if record.levelno >= logging.ERROR] == []


@pytest.fixture
def serve(_server, make_app):
    return lambda site_file: setattr(_server, "app", make_app(site_file))


@pytest.fixture
def visit(page):
    """Open a path of the stored plant's dashboard, or of the one last given to `serve`."""

    def open_path(path):
        page.goto(page.base + path)
        settle(page)
        return page

    return open_path
