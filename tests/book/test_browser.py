"""The site in Chromium, at a phone's width, served from a sub-path of localhost."""

import re
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread

import pytest
from playwright.sync_api import expect

from tests.book.pages import CHAPTERS, PAGES, PATIENCE, cells

pytestmark = pytest.mark.browser

WITH_SLIDERS = [
    chapter.stem
    for chapter in CHAPTERS
    if any("slider(" in cell.source for cell in cells(chapter, "code"))
]
TYPESET = """async () => {
    await window.MathJax?.startup?.promise;
    await document.fonts.ready;
}"""
# MathJax marks a syntax error, but merely paints an undefined macro red.
BAD_MATHS = "mjx-merror, mjx-container [mathcolor=red], .math:not(:has(mjx-container))"
PROSE = """article => {
    const copy = article.cloneNode(true);
    copy.querySelectorAll("pre, code, script, style, .math").forEach(each => each.remove());
    return copy.textContent;
}"""
RAW_MARKUP = re.compile(
    r":::|```|\{[a-z:]+\}`|\{\{|\\[a-zA-Z]{2,}|\$\$|\$\S[^$\n]*[^\s$]\$|\*\*\w"
)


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
def page(browser, address, faults):
    """A page that notes every error, and refuses every request that leaves the site."""

    def refuse(route):
        faults.append(f"outside request: {route.request.url}")
        route.abort()

    def note_errors(message):
        if message.type == "error":
            faults.append(f"console: {message.text} at {message.location['url']}")

    page = browser.new_page(base_url=address, viewport={"width": 390, "height": 844})
    page.set_default_timeout(1000 * PATIENCE)
    page.route(lambda url: not url.startswith(address), refuse)
    page.on("console", note_errors)
    page.on("pageerror", lambda error: faults.append(f"script: {error}"))
    yield page
    page.close()


@pytest.mark.parametrize("name", PAGES)
def test_page_renders_cleanly(page, faults, name):
    page.goto(f"{name}.html")
    page.evaluate(TYPESET)
    page.locator("article details").evaluate_all("all => all.forEach(d => d.open = true)")
    assert page.locator(BAD_MATHS).all_text_contents() == []
    assert RAW_MARKUP.findall(page.locator("article").evaluate(PROSE)) == []
    broken = "all => all.filter(i => !i.naturalWidth || !i.alt).map(i => i.src.slice(0, 99))"
    assert page.locator("article img").evaluate_all(broken) == []
    for box in ("html", "article", ".bd-article-container"):
        assert page.locator(box).evaluate("box => box.scrollWidth - box.clientWidth") <= 1, box
    assert faults == []


def test_the_front_door_opens_on_the_welcome_page(page, address):
    page.goto("")
    page.wait_for_url(f"{address}{PAGES[0]}.html")
    expect(page.locator("article h1")).to_contain_text("Modal regression")


@pytest.mark.parametrize(
    ("old", "new"), [("14-simulation", "16-simulation"), ("15-boston", "17-boston")]
)
def test_an_old_address_leads_to_the_same_section(page, address, old, new):
    page.goto(f"book/{old}.html#what-to-remember")
    page.wait_for_url(f"{address}book/{new}.html#what-to-remember")


def test_the_menu_opens_on_a_phone(page):
    page.goto(f"{PAGES[0]}.html")
    link = page.locator(".bd-sidebar-primary a[href='how-to-run.html']")
    expect(link).not_to_be_in_viewport()
    page.locator(".bd-header-article .primary-toggle").click()
    expect(link).to_be_in_viewport()


def test_search_finds_scad(page, faults):
    page.goto("search.html?q=SCAD")
    page.locator("#search-results a[href*='06-scad']").first.click()
    expect(page.locator("article h1")).to_contain_text("SCAD")
    assert faults == []


def test_a_solution_unfolds(page):
    page.goto(f"book/{CHAPTERS[0].stem}.html")
    solution = page.locator("details", has=page.locator("summary", has_text="Solution")).first
    expect(solution.locator("p").first).to_be_hidden()
    solution.locator("summary").click()
    expect(solution.locator("p").first).to_be_visible()


@pytest.mark.parametrize("name", WITH_SLIDERS)
def test_each_slider_changes_its_figure(page, faults, name):
    page.goto(f"book/{name}.html")
    page.evaluate(TYPESET)
    players = page.locator(".animation").all()
    assert players
    for player in players:
        figure = player.locator("img")
        first = figure.get_attribute("src")
        player.get_by_role("slider").press("End")
        expect(figure).not_to_have_attribute("src", first)
        player.get_by_role("slider").press("Home")
        expect(figure).to_have_attribute("src", first)
        player.get_by_role("button", name="Play").click()
        expect(figure).not_to_have_attribute("src", first)
        player.get_by_role("button", name="Pause").click()
    assert faults == []
