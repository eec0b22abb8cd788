"""The site in Chromium on a phone, a laptop and paper, served from a sub-path of localhost."""

import re
import zlib
from contextlib import contextmanager
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread
from urllib.request import urlopen

import pytest
from PIL import Image
from playwright.sync_api import expect

from tests.book.pages import CHAPTERS, PAGES, PATIENCE, cells, smallest_text

pytestmark = pytest.mark.browser

PHONE = {"width": 360, "height": 740}
LAPTOP = {"width": 1366 - 17, "height": 768}  # less a scroll bar
A4 = {"width": 680, "height": 1000}  # within the margins of print.css
LEGIBLE = 7.5  # pixels of the page, each of which a phone draws with two or three of its own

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
FIGURES = "all => all.map(image => [image.src, image.alt, image.width])"
CLIPPED = """article => {
    const edge = article.getBoundingClientRect().right;
    const boxes = "table, .pst-scrollable-table-container, pre, .output, div.math > *, img";
    return [...article.querySelectorAll(boxes)].flatMap(box => {
        const hidden = box.scrollWidth - box.clientWidth;
        const excess = Math.round(Math.max(hidden, box.getBoundingClientRect().right - edge));
        const words = box.textContent.replace(/\\s+/g, " ").slice(0, 60);
        return excess > 1 ? `${excess} pixels in #${box.closest("section").id}: ${words}` : [];
    });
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


@pytest.fixture
def faults():
    return []


@pytest.fixture
def page(browser, address, faults):
    with watched(browser, address, faults) as page:
        yield page


@pytest.fixture(scope="module", params=PAGES)
def unfolded(request, browser, address):
    """Each page with everything open, and its faults. It is typeset once for all its tests."""
    faults = []
    with watched(browser, address, faults) as page:
        page.goto(f"{request.param}.html")
        page.evaluate(TYPESET)
        page.locator("article details").evaluate_all("all => all.forEach(d => d.open = true)")
        yield page, faults


def show(page, size, media="screen"):
    page.emulate_media(media=media)
    page.set_viewport_size(size)


def test_page_renders_cleanly(unfolded):
    page, faults = unfolded
    show(page, PHONE)
    assert page.locator(BAD_MATHS).all_text_contents() == []
    assert RAW_MARKUP.findall(page.locator("article").evaluate(PROSE)) == []
    broken = "all => all.filter(i => !i.naturalWidth || !i.alt).map(i => i.src.slice(0, 99))"
    assert page.locator("article img").evaluate_all(broken) == []
    for box in ("html", "article", ".bd-article-container"):
        assert page.locator(box).evaluate("box => box.scrollWidth - box.clientWidth") <= 1, box
    assert faults == []


def test_the_text_of_figures_is_legible_on_a_phone(unfolded):
    page, _ = unfolded
    show(page, PHONE)
    small = []
    for source, alt, pixels in page.locator("article img").evaluate_all(FIGURES):
        with urlopen(source) as file, Image.open(file) as image:
            inches = image.width / image.info["dpi"][0]
        size = smallest_text() / 72 * pixels / inches
        if size < LEGIBLE:
            small.append(f"{size:.1f} pixels, as it is {inches:.1f} inches wide: {alt[:60]}")
    assert not small, "\n".join(small)


@pytest.mark.parametrize(
    ("size", "media"), [(LAPTOP, "screen"), (A4, "print")], ids=["laptop", "paper"]
)
def test_no_table_code_output_or_equation_is_clipped(unfolded, size, media):
    page, _ = unfolded
    show(page, size, media)
    clipped = page.locator("article").evaluate(CLIPPED)
    assert not clipped, "\n".join(clipped)


def test_a_figure_and_a_slider_open_at_full_size(page):
    page.goto(f"book/{WITH_SLIDERS[0]}.html")
    for holder in (".cell_output", ".animation"):
        figure = page.locator(f"{holder} > .figure-frame img").first
        button = page.locator(f"{holder} > .figure-size").first
        assert figure.bounding_box()["width"] == pytest.approx(PHONE["width"], abs=1)
        button.click()
        assert figure.evaluate("image => image.width == image.naturalWidth")
        assert page.evaluate("document.documentElement.scrollWidth") == PHONE["width"]
        figure.click()
        assert figure.bounding_box()["width"] == pytest.approx(PHONE["width"], abs=1)


def drawings(pdf):
    """The instructions that draw each sheet of a PDF from Chromium."""
    for number in re.findall(rb"/Contents (\d+) 0 R", pdf):
        stream = re.search(rb"\n%b 0 obj.*?stream\n" % number, pdf, re.S)
        yield zlib.decompressobj().decompress(pdf[stream.end() :])


def test_a_chapter_prints_cleanly_from_the_dark_theme(page):
    page.emulate_media(color_scheme="dark")
    page.goto(f"book/{WITH_SLIDERS[0]}.html")
    page.evaluate(TYPESET)
    sheets = list(drawings(page.pdf(format="A4")))
    assert len(sheets) > 3
    assert all(b"BT" in sheet or b" Do" in sheet for sheet in sheets)  # text or an image
    # A figure that is split is drawn on two sheets.
    assert sum(sheet.count(b" Do") for sheet in sheets) == page.locator("article img").count()
    expect(page.locator("html")).to_have_attribute("data-theme", "dark")
    expect(page.locator("article details[open]")).to_have_count(0)

    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    show(page, A4, "print")
    assert page.locator("body").inner_text() == page.locator("article").inner_text()
    expect(page.locator("h1:visible")).to_have_count(1)
    expect(page.locator(":is(button, input, details:not([open])):visible")).to_have_count(0)
    expect(page.get_by_text("Solution", exact=True).first).to_be_visible()
    ink = page.locator("article p").first.evaluate("text => getComputedStyle(text).color")
    assert max(map(int, re.findall(r"\d+", ink))) < 80


def test_the_api_pages_contents_lead_to_a_method(page):
    show(page, LAPTOP)
    page.goto("book/api.html")
    link = page.locator(".bd-sidebar-secondary a", has_text="predict_interval")
    assert link.is_visible()
    link.click()
    expect(page.locator("[id='modevcm.ModeVCM.predict_interval']")).to_be_in_viewport()


def test_the_front_door_opens_on_the_welcome_page(page, address):
    page.goto("")
    page.wait_for_url(f"{address}{PAGES[0]}.html")
    expect(page.locator("article h1")).to_contain_text("Modal regression")


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("12-bands", "13-bands"),
        ("13-your-own-data", "15-your-own-data"),
        ("14-cd4", "16-cd4"),
        ("14-simulation", "18-simulation"),
        ("15-bike-hire", "17-bike-hire"),
        ("15-boston", "19-boston"),
        ("16-simulation", "18-simulation"),
        ("17-boston", "19-boston"),
    ],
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
