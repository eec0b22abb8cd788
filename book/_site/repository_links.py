"""A Sphinx extension for all that depends on ``repository.url`` in _config.yml.

With no address the site links to no repository. With one it gains repository, Binder
and Colab buttons. Colab starts without the package, so its button opens a copy of the
chapter whose first cell installs it. The workflow publishes those copies on a branch.
"""

import re
from pathlib import Path
from typing import Any

import nbformat
from myst_parser.mdit_to_docutils.base import default_slugify
from sphinx.application import Sphinx
from sphinx.config import Config

COLAB_BRANCH = "colab-notebooks"
INSTALL = "```text\npython -m pip install {}\n```\n"
PAGE_LINK = re.compile(r"\]\((?:(?P<name>[\w-]+)\.(?:md|ipynb))?(?:#(?P<anchor>[^)]+))?\)")


def requirement(config: Config) -> str | None:
    """What pip needs to install the package from its repository, if there is one."""
    options = config.html_theme_options
    if not options["repository_url"]:
        return None
    return f"git+{options['repository_url']}@{options['repository_branch']}"


def site_address(config: Config) -> str:
    """Where the site is published: ``html.baseurl``, or else its place on GitHub Pages."""
    *_, owner, name = config.html_theme_options["repository_url"].split("/")
    host = f"{owner}.github.io".lower()
    pages = f"https://{host}" if name.lower() == host else f"https://{host}/{name}"
    return (config.html_baseurl or pages).rstrip("/")


def configure(app: Sphinx, config: Config) -> None:
    """Switch the buttons on or off."""
    options = config.html_theme_options
    options["repository_url"] = (options["repository_url"] or "").rstrip("/")
    options["repository_url"] = options["repository_url"].removesuffix(".git")
    if requirement(config):
        options.update(use_repository_button=True, use_issues_button=True)
    else:
        options["launch_buttons"] = {}


def offer_address(app: Sphinx, page: str, source: list[str]) -> None:
    """Where a page installs the package from a copy, add how to do so from the address."""
    if address := requirement(app.config):
        local, remote = INSTALL.format("."), INSTALL.format(address)
        source[0] = source[0].replace(local, f"{local}\nOr, with no copy of it:\n\n{remote}")


def redirect_colab(
    app: Sphinx, page: str, template: str, context: dict[str, Any], doctree: Any
) -> None:
    """Write this page's Colab copy, and point its Colab button at it."""
    branch = app.config.html_theme_options["repository_branch"]
    for group in context["header_buttons"]:
        for button in group.get("buttons", []):
            if button.get("text") == "Colab":
                button["url"] = button["url"].replace(
                    f"/blob/{branch}/", f"/blob/{COLAB_BRANCH}/"
                )
                write_colab_copy(app, page)


def published(app: Sphinx, page: str, link: re.Match[str]) -> str:
    """Where a link on ``page`` leads on the published site."""
    target = Path(page).with_name(link["name"]).as_posix() if link["name"] else page
    address = f"{site_address(app.config)}/{target}.html"
    sections = app.env.metadata.get(target, {}).get("myst_slugs", {})
    if section := sections.get(default_slugify(link["anchor"] or "")):
        _, identifier, _ = section
        return f"{address}#{identifier}"
    return address


def write_colab_copy(app: Sphinx, page: str) -> None:
    """Put the chapter in _build/colab, with a first cell that installs the package.

    The copy stands alone there, so its links to pages and sections go to the published site.
    """
    notebook = nbformat.read(app.env.doc2path(page), as_version=4)
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            cell.source = PAGE_LINK.sub(
                lambda link: f"]({published(app, page, link)})", cell.source
            )
    install = nbformat.v4.new_code_cell(f"%pip install --quiet {requirement(app.config)}")
    notebook.cells.insert(0, install)
    path = Path(app.outdir).parent / "colab" / f"{page}.ipynb"
    path.parent.mkdir(parents=True, exist_ok=True)
    nbformat.write(notebook, path)


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("config-inited", configure)
    app.connect("source-read", offer_address)
    app.connect("html-page-context", redirect_colab, priority=600)  # after the theme's
    return {"parallel_read_safe": True, "parallel_write_safe": True}
