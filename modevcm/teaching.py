"""What the chapters share: a figure style, source listings, claims and a slider."""

import hashlib
import html
import inspect
import os
import re
import textwrap
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pkgutil import resolve_name
from typing import Any

import matplotlib.pyplot as plt
from matplotlib.animation import FuncAnimation
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

__all__ = ["COLORS", "claim", "show_source", "slider", "use_style"]

# Okabe and Ito's colour-blind-safe hues, with two greys and a dark accent.
COLORS = {
    "VCEM": "#0072B2",
    "BSE_L1": "#E69F00",
    "BSE_L2": "#D55E00",
    "ModeVCM": "#009E73",
    "truth": "#000000",
    "data": "#999999",
    "mean": "#D55E00",
    "median": "#CC79A7",
    "mode": "#0072B2",
    "published": "#555555",
    "accent": "#882255",
}

_CYCLE = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#882255"]

# The player's buttons that we keep, and the words that replace their icons.
_BUTTONS = {"Previous frame": "Back", "Play": "Play", "Pause": "Pause", "Next frame": "Next"}

_PLAYER_STYLE = """<style>
.animation { display: inline-block; max-width: 100%; text-align: center; }
.animation img { max-width: 100%; height: auto; }
.animation .anim-slider { width: 90%; margin: 8px 0; accent-color: #0072B2; }
.animation button {
  margin: 2px; padding: 4px 12px; border: 1px solid #767676; border-radius: 4px;
  background: none; color: inherit; cursor: pointer;
}
</style>"""


def use_style() -> None:
    """Give every later figure the book's look."""
    plt.rcParams.update(
        {
            "figure.figsize": (6.8, 3.6),
            "figure.dpi": 110,
            "figure.constrained_layout.use": True,
            # opaque, so that black lines and labels can be read on a dark page
            "figure.facecolor": "white",
            "axes.facecolor": "white",
            "savefig.facecolor": "white",
            "axes.prop_cycle": cycler(color=_CYCLE),
            "axes.spines.top": False,
            "axes.spines.right": False,
            "axes.titlesize": "medium",
            "font.size": 12,  # a phone shows a figure at half its size
            "legend.frameon": False,
            "legend.fontsize": 11,
            "lines.linewidth": 1.8,
        }
    )


def claim(holds: object, statement: str) -> None:
    """Check something that the text says of one run, such as "the labels are right".

    With another seed or setting it may not hold, which is no fault: a note says so, and the
    chapter carries on. The tests set ``MODEVCM_STRICT=1``, which makes it an error.
    """
    if not holds:
        note = f"The text says that {statement}. In this run that does not hold."
        if os.environ.get("MODEVCM_STRICT") == "1":
            raise AssertionError(note)
        print(textwrap.fill(f"Note: {note}", 88))


def _source(definition: Callable[..., Any] | str) -> str:
    """The source of a definition, or of what a dotted name stands for."""
    if isinstance(definition, str):
        definition = resolve_name(f"modevcm.{definition}")
    return textwrap.dedent(inspect.getsource(definition))


def show_source(*definitions: Callable[..., Any] | str) -> None:
    """Display the source of functions or classes as one highlighted listing.

    Each may be given by its dotted name within the package, such as ``"core.scad.scad"``.
    The listing is an output like any other, so nbval fails when it is out of date.
    """
    from IPython.display import display  # not a dependency, but every notebook has it

    source = "\n\n".join(map(_source, definitions))
    longest = max((len(run) for run in re.findall("`+", source)), default=0)
    fence = "`" * max(3, longest + 1)
    display(
        {"text/markdown": f"{fence}python\n{source}{fence}", "text/plain": source}, raw=True
    )


@dataclass(frozen=True, repr=False)
class _Player:
    """Frames under a slider, as a notebook displays them."""

    markup: str
    label: str

    def _repr_html_(self) -> str:
        return self.markup

    def __repr__(self) -> str:
        return f"<Slider: {self.label}>"


def slider(
    fig: Figure, draw: Callable[[Any], Any], values: Iterable[Any], *, label: str
) -> _Player:
    """A figure with a slider that needs no kernel. Make it a cell's last expression.

    ``draw(value)`` redraws ``fig``, once for each of ``values``. Every frame is stored
    in the notebook, so keep to about fifteen. ``label`` describes the figure to a
    screen reader.
    """
    frames = list(values)
    if not frames:
        raise ValueError("A slider needs at least one value to draw.")
    try:
        animation = FuncAnimation(fig, draw, frames, init_func=list, interval=500)
        markup = animation.to_jshtml(default_mode="loop")
    finally:
        plt.close(fig)  # or the notebook would show the last frame a second time
    return _Player(_describe(_self_contained(markup), label), label)


def _self_contained(markup: str) -> str:
    """Matplotlib's player with no outside font, fewer controls and a fluid width."""

    def button(match: re.Match[str]) -> str:
        return f"{match[1]}{_BUTTONS[match[2]]}</button>" if match[2] in _BUTTONS else ""

    markup = markup.replace("\\\n", "")  # one line for each frame
    markup = re.sub(r"<link [^>]*>", "", markup)
    markup = re.sub(r"<style>.*?</style>", _PLAYER_STYLE, markup, flags=re.S)
    markup = re.sub(r'(<button title="(.*?)".*?>).*?</button>', button, markup, flags=re.S)
    markup = markup.replace("<form ", '<form style="display: none" ')
    return re.sub(r" Animation\b", " FramePlayer", markup)  # browsers have an Animation


def _describe(markup: str, label: str) -> str:
    """Name the player after its contents, and give it a label and a first frame."""
    random_id = re.findall(r'id="_anim_img(\w+)"', markup)[0]
    contents = label + markup.replace(random_id, "")
    markup = markup.replace(random_id, hashlib.sha256(contents.encode()).hexdigest()[:32])
    # The first frame shows even where scripts do not run, as in an untrusted notebook.
    first = re.findall(r'"(data:image/[^"]*)"', markup)[0]
    text = html.escape(label)
    markup = markup.replace("<img ", f'<img alt="{text}" src="{first}" ')
    return markup.replace('type="range"', f'type="range" aria-label="{text}"')
