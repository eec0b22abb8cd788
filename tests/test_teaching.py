"""The chapters' shared tools, and that nbval notices what it should about them."""

import base64
import inspect
import io
import itertools
import os
import re
import subprocess
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import nbformat
import numpy as np
import pytest
from bs4 import BeautifulSoup
from IPython import display
from markdown_it import MarkdownIt
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from nbclient import NotebookClient

from modevcm.core.scad import scad, scad_slope
from modevcm.teaching import COLORS, claim, show_source, slider, use_style


def shades(values, label="A shade of grey"):
    fig = Figure(figsize=(0.2, 0.2))
    ax = fig.add_axes((-1, -1, 3, 3))
    return slider(fig, lambda value: ax.set_facecolor(str(value)), values, label=label)


def parse(player):
    return BeautifulSoup(player._repr_html_(), "html.parser")


def listing(monkeypatch, *definitions):
    shown = []
    monkeypatch.setattr(display, "display", lambda bundle, raw: shown.append(bundle))
    show_source(*definitions)
    (block,) = MarkdownIt().parse(shown[0]["text/markdown"])
    assert block.info == "python"
    return block.content


def test_a_listing_is_the_source(monkeypatch):
    expected = inspect.getsource(scad) + "\n\n" + inspect.getsource(scad_slope)
    assert listing(monkeypatch, scad, scad_slope) == expected


def test_a_listing_can_go_by_a_dotted_name(monkeypatch):
    assert listing(monkeypatch, "core.scad.scad") == inspect.getsource(scad)
    with pytest.raises(AttributeError):
        listing(monkeypatch, "core.scad.gone")


def test_a_listing_is_dedented_and_survives_a_fence_in_the_source(monkeypatch):
    def fenced():
        """An example:
        ```
        """

    assert listing(monkeypatch, fenced).splitlines()[::2] == ["def fenced():", "    ```"]


def test_figures_are_opaque_and_white():
    with plt.rc_context():
        use_style()
        fig, image = Figure(), io.BytesIO()
        fig.subplots()
        fig.savefig(image, format="png")
    image.seek(0)
    assert (plt.imread(image) == 1).all(axis=2).mean() > 0.9


def test_colours_that_share_a_figure_differ():
    methods = ["VCEM", "BSE_L1", "BSE_L2", "ModeVCM", "truth", "data"]
    for group in (methods, ["mean", "median", "mode", "truth", "data", "accent"]):
        for one, other in itertools.combinations(group, 2):
            assert np.abs(np.subtract(to_rgb(COLORS[one]), to_rgb(COLORS[other]))).max() > 0.2


def test_a_slider_holds_one_frame_for_each_value_in_order():
    markup = shades(value for value in (0.2, 1.0, 0.6))._repr_html_()
    frames = re.findall(r'frames\[\d+\] = "data:image/png;base64,(.*?)"', markup)
    greys = [plt.imread(io.BytesIO(base64.b64decode(frame)))[0, 0, 0] for frame in frames]
    assert greys == pytest.approx([0.2, 1.0, 0.6], abs=0.01)


def test_a_slider_draws_each_value_once_and_closes_its_figure():
    fig, drawn = plt.figure(figsize=(0.2, 0.2)), []
    slider(fig, drawn.append, np.arange(3), label="Nothing")
    assert drawn == [0, 1, 2]
    assert not plt.fignum_exists(fig.number)


def test_a_slider_needs_nothing_from_outside():
    player = shades([0.0, 1.0])
    assert "://" not in player._repr_html_()
    assert [b.text for b in parse(player)("button")] == ["Back", "Pause", "Play", "Next"]


def test_a_slider_is_repeatable_and_two_sliders_share_no_id():
    one, other = shades([0.0, 1.0]), shades([1.0, 0.0])
    assert one._repr_html_() == shades([0.0, 1.0])._repr_html_()
    ids = [tag["id"] for player in (one, other) for tag in parse(player).select("[id]")]
    assert len(ids) == len(set(ids)) > 0


def test_a_label_stays_text():
    label = r'"><script>\1 & type="range" <img '
    page = parse(shades([0.5], label))
    assert page.img["alt"] == page.select_one("[type=range]")["aria-label"] == label


def test_a_slider_without_values_is_refused():
    with pytest.raises(ValueError, match="at least one value"):
        shades([])


@pytest.mark.slow
def test_nbval_overlooks_a_sliders_pixels_but_not_a_stale_listing(tmp_path):
    module = tmp_path / "shown.py"
    module.write_text("GREY = '0.2'\n\n\ndef f():\n    return 1\n")
    sources = [
        "import matplotlib.pyplot as plt, shown\nfrom modevcm.teaching import *",
        "fig, ax = plt.subplots()\nslider(fig, ax.set_facecolor, [shown.GREY], label='Grey')",
        "show_source(shown.f)",
    ]
    notebook = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, sources)))
    NotebookClient(notebook, kernel_name="python3").execute(cwd=tmp_path)
    nbformat.write(notebook, tmp_path / "trial.ipynb")

    module.write_text("GREY = '0.75'\n\n\ndef f():\n    return 2\n")
    done = subprocess.run(
        [sys.executable, "-m", "pytest", "-p", "conftest", "--nbval", "-v", "--color=no"],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": f"{Path(__file__).parents[1]}{os.pathsep}{tmp_path}"},
        capture_output=True,
        text=True,
    )
    outcomes = re.findall(r"Cell \d (PASSED|FAILED)", done.stdout)
    assert outcomes == ["PASSED", "PASSED", "FAILED"], done.stdout


def test_a_failed_claim_is_a_note_for_a_reader_and_an_error_for_the_tests(monkeypatch, capsys):
    claim(True, "all is well")
    with pytest.raises(AssertionError, match="that the labels are right"):
        claim(False, "the labels are right")
    assert capsys.readouterr().out == ""
    monkeypatch.delenv("MODEVCM_STRICT")
    claim(False, "the labels are right")
    assert capsys.readouterr().out.startswith("Note: The text says that the labels are right.")
