"""A chapter in a real JupyterLab, opened and run as a reader would."""

import json
import os
import secrets
import subprocess
import sys
import time

import nbformat
import pytest
from playwright.sync_api import expect

from tests.book.pages import CHAPTERS, PATIENCE, cells, prose, read

pytestmark = pytest.mark.browser

SETTINGS = {
    # draw every cell, not only those in view
    "notebook-extension/tracker": {"windowingMode": "none"},
    "apputils-extension/notification": {"fetchNews": "false", "checkForUpdates": False},
}


@pytest.fixture
def chapter():
    """The first chapter that has both a slider and a numbered equation."""
    return next(
        chapter
        for chapter in CHAPTERS
        if r"\tag{" in prose(chapter)
        and any("slider(" in cell.source for cell in cells(chapter, "code"))
    )


@pytest.fixture
def lab(chapter, tmp_path):
    """The address of the chapter, without its outputs, in a server of our own."""
    notebook = read(chapter)
    for cell in notebook.cells:
        if cell.cell_type == "code":
            cell.update(outputs=[], execution_count=None)
    nbformat.write(notebook, tmp_path / chapter.name)
    for plugin, values in SETTINGS.items():
        path = tmp_path / f".config/lab/user-settings/@jupyterlab/{plugin}.jupyterlab-settings"
        path.parent.mkdir(parents=True)
        path.write_text(json.dumps(values))
    private = {
        "JUPYTER_CONFIG_DIR": str(tmp_path / ".config"),
        "JUPYTER_DATA_DIR": str(tmp_path / ".data"),
        "JUPYTER_RUNTIME_DIR": str(tmp_path / ".runtime"),
        "JUPYTER_TOKEN": secrets.token_hex(),
    }
    command = [sys.executable, "-m", "jupyterlab", "--no-browser", "--allow-root"]
    command += ["--ip=127.0.0.1", "--port=0", "--LabApp.extension_manager=readonly"]
    with subprocess.Popen(command, cwd=tmp_path, env=os.environ | private) as server:
        try:
            record = tmp_path / f".runtime/jpserver-{server.pid}.json"
            deadline = time.monotonic() + PATIENCE
            while not (record.exists() and record.stat().st_size):
                assert server.poll() is None and time.monotonic() < deadline, "No JupyterLab."
                time.sleep(0.2)
            url = json.loads(record.read_text())["url"]
            yield f"{url}lab/tree/{chapter.name}?token={private['JUPYTER_TOKEN']}"
        finally:
            server.terminate()


def test_a_chapter_runs_with_its_maths_figures_and_slider(browser, chapter, lab):
    page = browser.new_page()
    page.set_default_timeout(1000 * PATIENCE)
    page.goto(lab)
    page.locator(".jp-Notebook-ExecutionIndicator[data-status=idle]").wait_for()
    page.get_by_role("menuitem", name="Run", exact=True).click()
    page.locator(".lm-Menu [data-command='runmenu:run-all']").click()

    code = cells(chapter, "code")
    prompts = page.locator(".jp-CodeCell .jp-InputPrompt")
    expect(prompts.last).to_have_text(f"[{len(code)}]:")
    expect(page.locator("[data-mime-type='application/vnd.jupyter.stderr']")).to_have_count(0)
    figures = sum("image/png" in out.get("data", {}) for cell in code for out in cell.outputs)
    expect(page.locator(".jp-RenderedImage img")).to_have_count(figures)

    tags = page.locator(".jp-MarkdownCell mjx-labels mjx-mtd[id]")
    expect(tags).to_have_count(prose(chapter).count(r"\tag{"))
    expect(page.locator("mjx-merror, mjx-container [mathcolor=red]")).to_have_count(0)

    player = page.locator(".animation").first
    first = player.locator("img").get_attribute("src")
    player.get_by_role("slider").fill(player.get_by_role("slider").get_attribute("max"))
    expect(player.locator("img")).not_to_have_attribute("src", first)
    page.close()
