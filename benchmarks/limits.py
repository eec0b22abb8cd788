"""ModeVCM on a response with limits, beside Tobit regression and a fit that ignores them."""

import warnings

import numpy as np
import pandas as pd
from dependent_designs import autoregression
from external import Peer, r_command, started
from samples import SEED
from store import Row, Run

from modevcm import ModeVCM
from modevcm.simulation.scores import GRID

ROWS, REPLICATES = 700, 40
SHARES, SIDES = (0.1, 0.3, 0.45), ("lower", "upper", "both")
LABELS = ["varying", "constant", "zero"]
SUBJECT = np.arange(ROWS) // 5

# Each noise has its mode at zero.
NOISES = {
    "normal": lambda rng: rng.standard_normal(ROWS),
    "t(2)": lambda rng: rng.standard_t(2, ROWS),
    "Gamma(2)": lambda rng: rng.gamma(2, size=ROWS) - 1,
    "lognormal": lambda rng: rng.lognormal(0.25, 0.5, ROWS) - 1,
    "outliers": lambda rng: rng.standard_normal(ROWS) * np.where(rng.random(ROWS) < 0.1, 10, 1),
    "subjects": lambda rng: rng.normal(0, 0.7, ROWS) + rng.normal(0, 0.7, ROWS)[SUBJECT],
    "series": lambda rng: autoregression(ROWS, [0.7], rng),
}


def draw(noise: str, side: str, share: float, replicate: int) -> tuple[pd.DataFrame, pd.Series]:
    """The effect of a varies, b's is 1, and c has none. A ``share`` of y is at a limit."""
    rng = np.random.default_rng([SEED, 810, list(NOISES).index(noise), replicate])
    X = pd.DataFrame(rng.standard_normal((ROWS, 3)), columns=[*"abc"])
    X.insert(0, "u", np.linspace(0, 1, ROWS) if noise == "series" else rng.random(ROWS))
    y = np.sin(3 * X["u"]) + np.cos(4 * X["u"]) * X["a"] + X["b"] + NOISES[noise](rng)
    below = {"lower": share, "upper": 0, "both": share / 2}[side]
    return X, y.clip(*y.quantile([below, 1 - share + below]))


def by_ours(X: pd.DataFrame, y: pd.Series, noise: str, limits: object) -> Row:
    """The slope of b, the bands, the error of a's curve, and whether the labels are right."""
    groups = {"id": SUBJECT} if noise == "subjects" else {}
    with warnings.catch_warnings(action="ignore"):
        fit = ModeVCM("u", groups="id" if groups else None, limits=limits)
        fit.fit(X.assign(**groups), y)
        curves, (lower, upper) = fit.coef_at(GRID), fit.bands(GRID)
    truth = pd.DataFrame({"a": np.cos(4 * GRID), "b": 1.0}, curves.index)
    return {
        "slope": curves["b"].mean(),
        "coverage": ((lower[[*"ab"]] <= truth) & (truth <= upper[[*"ab"]])).mean(axis=None),
        "width": (upper - lower)[[*"ab"]].mean(axis=None),
        "curve_mse": np.mean((curves["a"] - truth["a"]) ** 2),
        "right": int(fit.effects_.tolist() == LABELS and not fit.bends_.any()),
    }


def by_survreg(X: pd.DataFrame, y: pd.Series, side: str, peer: Peer) -> Row:
    """The slope of b and the error of a's curve, by Tobit regression with the true labels."""
    low = y.mask((y == y.min()) & (side != "upper"))
    high = y.mask((y == y.max()) & (side != "lower"))
    slope, _, *curve = peer.ask_of("survreg", "fit", X.assign(low=low, high=high))
    return {"slope": slope, "curve_mse": np.mean((curve - np.cos(4 * GRID)) ** 2)}


def run_limits(run: Run) -> str:
    """ModeVCM and survreg, with 10 to 45% of the responses at a limit."""
    jobs = [
        {"noise": noise, "side": side, "share": share, "replicate": replicate, "method": method}
        for noise in NOISES
        for side in SIDES
        for share in SHARES
        for replicate in run.replicates(REPLICATES)
        for method in ["ModeVCM", "survreg", *["ignored"] * (side == "lower")]
    ]
    cure = "On Debian or Ubuntu: apt-get install r-base-core r-cran-survival"
    with started(r_command("fit_survreg.R", "survival", cure)) as peer:

        def measure(noise: str, side: str, share: float, replicate: int, method: str) -> Row:
            X, y = draw(noise, side, share, replicate)
            if method == "survreg":
                return by_survreg(X, y, side, peer)
            return by_ours(X, y, noise, "auto" if method == "ModeVCM" else (None, None))

        run.collect("limits", jobs, measure)
        return peer.version


def by_noise(run: Run) -> pd.DataFrame:
    """For each noise, the range over its nine cells, and errors over all of them together."""
    rows = run.read("limits").assign(slope_mse=lambda rows: (rows["slope"] - 1) ** 2)
    cells = rows.groupby(["method", "noise", "side", "share"], sort=False).mean()

    def span(method: str, column: str, style: str) -> pd.Series:
        groups = cells[column].xs(method).groupby("noise", sort=False)
        return groups.agg(lambda each: f"{each.min():{style}} to {each.max():{style}}")

    means = cells.groupby(["method", "noise"], sort=False).mean()
    ratios = means.loc["survreg"] / means.loc["ModeVCM"]
    columns = {
        "Slope": span("ModeVCM", "slope", ".2f"),
        "Bands cover": span("ModeVCM", "coverage", ".0%"),
        "Width": span("ModeVCM", "width", ".2f"),
        "All labels right": span("ModeVCM", "right", ".0%"),
        "Slope, limit ignored": span("ignored", "slope", ".2f"),
        "survreg's slope": span("survreg", "slope", ".2f"),
        "Its slope's error, over ours": ratios["slope_mse"].map("{:.1f}".format),
        "Its curve's": ratios["curve_mse"].map("{:.1f}".format),
    }
    return pd.DataFrame(columns).loc[list(NOISES)].rename_axis("noise")
