"""A Sphinx extension that leaves a forwarding page at each address that a chapter has left."""

from pathlib import Path

from sphinx.application import Sphinx

MOVED = {
    "12-bands": "13-bands",
    "13-your-own-data": "15-your-own-data",
    "14-cd4": "16-cd4",
    "14-simulation": "18-simulation",
    "15-bike-hire": "17-bike-hire",
    "15-boston": "19-boston",
    "16-simulation": "18-simulation",
    "17-boston": "19-boston",
}
PAGE = """<!doctype html>
<html lang="en">
<meta charset="utf-8">
<title>This chapter has moved</title>
<link rel="canonical" href="{0}.html">
<script>location.replace("{0}.html" + location.hash)</script>
<noscript><meta http-equiv="refresh" content="0; url={0}.html"></noscript>
<p><a href="{0}.html">This chapter has moved.</a></p>
</html>
"""


def write_pages(app: Sphinx, error: Exception | None) -> None:
    """Write the pages. A link to a section keeps its section."""
    for old, new in MOVED.items():
        if not error and f"book/{new}" in app.env.found_docs:
            Path(app.outdir, "book", f"{old}.html").write_text(PAGE.format(new), "utf-8")


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("build-finished", write_pages)
    return {"parallel_read_safe": True, "parallel_write_safe": True}
