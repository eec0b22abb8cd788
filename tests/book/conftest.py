"""The built site, and a browser to read it with."""

import os
import shutil
from pathlib import Path

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.book.pages import PATIENCE, ROOT, build


@pytest.fixture(scope="session")
def site(tmp_path_factory):
    return build(ROOT, tmp_path_factory.mktemp("site"))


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
