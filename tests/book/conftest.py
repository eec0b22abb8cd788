"""The built site, and a browser to read it with."""

import os
import shutil
from contextlib import contextmanager
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from threading import Thread

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.book.pages import PATIENCE, ROOT, build

PHONE = {"width": 360, "height": 740}


@pytest.fixture(scope="session")
def site(tmp_path_factory):
    built = os.getenv("MODEVCM_SITE")  # by `make book`, just before
    return Path(built) if built else build(ROOT, tmp_path_factory.mktemp("site"))


@pytest.fixture(scope="module")  # Playwright's event loop must not outlive its tests
def browser():
    with sync_playwright() as playwright:
        found = map(shutil.which, ("google-chrome", "chromium", "chromium-browser"))
        path = next(filter(None, found), playwright.chromium.executable_path)
        if not Path(path).exists():
            give_up = pytest.fail if os.environ.get("MODEVCM_REQUIRE_BROWSER") else pytest.skip
            give_up("No browser. Install Chromium, or run `playwright install chromium`.")
        expect.set_options(timeout=1000 * PATIENCE)
        yield playwright.chromium.launch(executable_path=path)


@contextmanager
def watched(browser, address, faults):
    """A page that notes every error, and refuses every request that leaves the site."""

    def refuse(route):
        faults.append(f"outside request: {route.request.url}")
        route.abort()

    def note_errors(message):
        if message.type == "error":
            faults.append(f"console: {message.text} at {message.location['url']}")

    with browser.new_page(base_url=address, viewport=PHONE) as page:
        page.set_default_timeout(1000 * PATIENCE)
        page.route(lambda url: not url.startswith(address), refuse)
        page.on("console", note_errors)
        page.on("pageerror", lambda error: faults.append(f"script: {error}"))
        yield page


@pytest.fixture(scope="module")
def open_page(browser):
    return partial(watched, browser)


class QuietHandler(SimpleHTTPRequestHandler):
    def log_message(self, *args):
        pass


@pytest.fixture(scope="module")
def address(site):
    handler = partial(QuietHandler, directory=site.parent)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/{site.name}/"
        server.shutdown()


@pytest.fixture
def faults():
    return []


@pytest.fixture
def page(open_page, address, faults):
    with open_page(address, faults) as page:
        yield page
