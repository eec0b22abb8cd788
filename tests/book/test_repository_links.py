"""The repository's address is set in one place, and the buttons follow from it."""

import re
import shutil

import nbformat
import pytest
import yaml
from bs4 import BeautifulSoup

from tests.book.pages import CHAPTERS, ROOT, build, prose, read

pytestmark = pytest.mark.slow

ADDRESS = "https://github.com/example-owner/example-name"
SECTION_LINKS = """## Why `e_step`: Jensen's bound?

[Here](#Why-e_step:-Jensen's-bound?) and [there](how-to-run.md#In-JupyterLab)."""


def build_with(address, folder):
    """A two-page copy of the book: the first chapter's links, and the page on running it."""
    shutil.copytree(ROOT / "book/_site", folder / "book/_site")
    shutil.copy(ROOT / "book/how-to-run.md", folder / "book")
    notebook = read(CHAPTERS[0])
    notebook.cells.append(nbformat.v4.new_markdown_cell(SECTION_LINKS))
    nbformat.write(notebook, folder / "book/chapter.ipynb")
    config = yaml.safe_load((ROOT / "_config.yml").read_text(encoding="utf-8"))
    config["repository"]["url"] = address
    toc = {
        "format": "jb-book",
        "root": "book/how-to-run",
        "chapters": [{"file": "book/chapter"}],
    }
    (folder / "_config.yml").write_text(yaml.safe_dump(config))
    (folder / "_toc.yml").write_text(yaml.safe_dump(toc))
    site = build(folder, folder)
    chapter, how_to_run = (
        BeautifulSoup((site / f"book/{name}.html").read_bytes(), "html.parser")
        for name in ("chapter", "how-to-run")
    )
    buttons = chapter.select(".article-header-buttons a[href^=http]")
    return {button["href"] for button in buttons}, how_to_run.get_text()


def test_without_an_address_none_is_invented(tmp_path):
    links, how_to_run = build_with("", tmp_path)
    assert links == set()
    assert re.findall(r"pip install (?!-r)\S+", how_to_run) == ["pip install ."]
    assert "top folder of your copy of the repository" in how_to_run
    assert not (tmp_path / "_build/colab").exists()


def test_with_an_address_the_buttons_appear_and_colab_installs_the_package(tmp_path):
    links, how_to_run = build_with(f"{ADDRESS}.git", tmp_path)
    name = "example-owner/example-name"
    assert {
        ADDRESS,
        f"https://mybinder.org/v2/gh/{name}/main?urlpath=lab/tree/book/chapter.ipynb",
        f"https://colab.research.google.com/github/{name}/blob/colab-notebooks/book/chapter.ipynb",
    } <= links
    assert f"pip install git+{ADDRESS}@main" in how_to_run
    install, *rest, last = read(tmp_path / "_build/colab/book/chapter.ipynb").cells
    assert install.source == f"%pip install --quiet git+{ADDRESS}@main"
    site = "https://example-owner.github.io/example-name/book/"
    links = re.findall(r"\]\(([^)]+)\)", prose(tmp_path / "_build/colab/book/chapter.ipynb"))
    assert f"{site}02-why-the-mode.html" in links
    assert [link for link in links if not link.startswith("https://")] == []
    for copy, cell in zip(rest, read(CHAPTERS[0]).cells, strict=True):
        for each in (copy, cell):
            each.source = re.sub(r"\]\([^)]+\)", "]()", each.source)
        assert copy == cell

    sections = ["chapter.html#why-e-step-jensen-s-bound", "how-to-run.html#in-jupyterlab"]
    assert re.findall(rf"\({site}(.+?)\)", last.source) == sections
    built = (tmp_path / "_build/html/book/chapter.html").read_text(encoding="utf-8")
    assert 'id="why-e-step-jensen-s-bound"' in built
    assert 'href="#why-e-step-jensen-s-bound">Here' in built
    assert 'href="how-to-run.html#in-jupyterlab"' in built
