"""A Sphinx extension that lets a link be written as JupyterLab needs it.

JupyterLab's anchor is the heading with hyphens for spaces: ``#Exercise-4:-twins``. MyST's is
the same in lower case and without punctuation, so each link is converted as it is read.
A link to an assignment, which JupyterLab opens, becomes a download on the site.
"""

from typing import Any

from docutils import nodes
from myst_parser.mdit_to_docutils.base import default_slugify
from myst_parser.mdit_to_docutils.transforms import ResolveAnchorIds
from sphinx.addnodes import pending_xref
from sphinx.application import Sphinx
from sphinx.transforms import SphinxTransform


class ConvertAnchors(SphinxTransform):
    default_priority = ResolveAnchorIds.default_priority - 1

    def apply(self, **kwargs: Any) -> None:
        for link in self.document.findall(nodes.reference):  # within the page
            if link.get("id_link"):
                link["refuri"] = "#" + default_slugify(link["refuri"])
        for link in self.document.findall(pending_xref):  # to another page
            if link.get("reftargetid"):
                link["reftargetid"] = default_slugify(link["reftargetid"])


def offer_assignments(app: Sphinx, page: str, source: list[str]) -> None:
    source[0] = source[0].replace("](assignments/release/", "](path:assignments/release/")


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("source-read", offer_assignments)
    app.add_transform(ConvertAnchors)
    return {"parallel_read_safe": True, "parallel_write_safe": True}
