"""What each of ModeVCM's mechanisms is worth: the same tables, with it switched off."""

import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
import placebo
from dependent_designs import (
    PANEL_DESIGNS,
    SERIES_DESIGNS,
    growth_study,
    panel_sample,
    series_sample,
)
from hard import measure_ours
from mixed import judge
from mixed_tables import mixed_table
from mode_tables import CHANGING, one_peak_sample
from real import by_ours, cross_validate, results, scores
from real_tables import real_table
from samples import PAPER, SEED, STRESS, draw
from sharp_designs import SHARP_DESIGNS, sharp_sample
from store import Row, Run
from switches import SWITCHES, switched_off

from modevcm import ModeVCM
from modevcm.datasets import load_bikeshare

WHOLE = "nothing"
SCORES = ["mislabelled", "curve_mse", "intercept_mse", "band_coverage", "score", "seconds"]


def independent(k: int) -> Row:
    designs = [*STRESS, *PAPER]
    return measure_ours(draw(designs[k % len(designs)], k), ModeVCM("u"))


def sharp(k: int) -> Row:
    design = list(SHARP_DESIGNS)[k % len(SHARP_DESIGNS)]
    estimator = ModeVCM("u", period=1 if design == "rush_hours" else None)
    return measure_ours(sharp_sample(design, seed=[SEED, 600, k]), estimator)


def dependent(k: int) -> Row:
    designs, seed = [*SERIES_DESIGNS, *PANEL_DESIGNS], [SEED, 601, k]
    if (design := designs[k % len(designs)]) in PANEL_DESIGNS:
        return measure_ours(panel_sample(design, 80, seed), ModeVCM("u", groups="id"))
    return measure_ours(series_sample(design, 600, seed), ModeVCM("u"))


def changing(k: int) -> Row:
    design = list(CHANGING)[k % len(CHANGING)]
    return measure_ours(one_peak_sample(design, 2000, [SEED, 607, k]), ModeVCM("u"))


def quiet(k: int) -> Row:
    """Most of the index has no effect, and only a thirtieth or a hundredth of the noise."""
    rng = np.random.default_rng([SEED, 603, k])
    X = pd.DataFrame(rng.normal(size=(400, 3)), columns=[*"abc"]).assign(u=rng.random(400))
    rise = np.maximum(X["u"] - 0.6, 0)
    noise = np.where(rise > 0, 1, 1 / (30, 100)[k % 2]) * rng.normal(size=400)
    fit = ModeVCM("u").fit(X, 8 * rise * (1 + X["a"]) + noise)
    errors = fit.coef_at(X["u"])[[*"abc"]].to_numpy() - np.outer(8 * rise, [1, 0, 0])
    wrong = fit.effects_ != ["varying", "zero", "zero"]
    return {"mislabelled": int(wrong.sum()), "curve_mse": np.mean(errors**2, axis=0).sum()}


def rounded(k: int) -> Row:
    """The step is over three times the noise's scale, and most rows share one value."""
    rng = np.random.default_rng([SEED, 605, k])
    X = pd.DataFrame(rng.normal(size=(1000, 3)), columns=[*"abc"]).assign(u=rng.random(1000))
    truth = (0.15, 0.3)[k % 2] * np.column_stack(
        [np.sin(6 * X["u"]), np.ones(1000), 0 * X["u"]]
    )
    y = np.sum(truth * X[[*"abc"]], axis=1) + rng.normal(0, 0.3, 1000)
    fit = ModeVCM("u").fit(X, y.round())
    errors = fit.coef_at(X["u"])[[*"abc"]].to_numpy() - truth
    wrong = fit.effects_ != ["varying", "constant", "zero"]
    return {"mislabelled": int(wrong.sum()), "curve_mse": np.mean(errors**2, axis=0).sum()}


def heaped(k: int) -> Row:
    """Over half of the responses are 40, which is the mode whatever the covariates."""
    rng = np.random.default_rng([SEED, 604, k])
    X = pd.DataFrame(rng.normal(size=(500, 3)), columns=[*"abc"]).assign(u=rng.random(500))
    heap = rng.random(500) < 0.4 + 0.35 * np.sin(np.pi * X["u"])
    fit = ModeVCM("u").fit(X, np.where(heap, 40, 38 + 4 * X["b"] + rng.normal(0, 12, 500)))
    error = np.mean(fit.coef_at(X["u"])[[*"abc"]].to_numpy() ** 2, axis=0).sum()
    return {"mislabelled": int((fit.effects_ != "zero").sum()), "curve_mse": error}


def placebos(k: int) -> Row:
    """A placebo in a short run of bike hire, or idle arms in a growth study that fans out."""
    if k % 2:
        return {"mislabelled": placebo.measure("bike hire, 250 rows", k, "declared")["placebo"]}
    idle = growth_study(gains=(0, 0, 0, 0), seed=[SEED, 602, k])
    return {"mislabelled": int((ModeVCM("u", groups="id").fit(*idle).effects_ != "zero").any())}


def treated(k: int) -> Row:
    """A growth study whose arms do differ, or a curve in one level with a tenth of the rows."""
    if k % 3:
        fit = ModeVCM("u", groups="id").fit(*growth_study(seed=[SEED, 606, k]))
    else:
        rng = np.random.default_rng([SEED, 606, k])
        X = pd.DataFrame({"u": rng.random(400), "g": rng.choice([*"abbcccddee"], 400)})
        y = 3 * (X["g"] == "a") * np.cos(10 * X["u"]) + rng.normal(size=400)
        fit = ModeVCM("u").fit(X, y)
    return {"mislabelled": int((fit.effects_ != "varying").all())}


def real(k: int) -> Row:
    """The kernel score of a real table with no groups or pile, at the stored width."""
    name, h = list(results(Run()).loc["mgcv"].query("plain")["h"].items())[k]
    table = real_table(name)
    return scores(table, cross_validate(table, partial(by_ours, "ModeVCM")), h)


def rain(_: int) -> Row:
    """Rain has an effect on bike hire, and also makes it noisier."""
    bikes = load_bikeshare()
    X = bikes[["hr", "when", "workingday", "temp"]]
    X = X.assign(rain=bikes["weathersit"].str.contains("rain").astype(int))
    X["wet"] = X["rain"].rolling(12, min_periods=1).mean().shift(fill_value=0)
    model = ModeVCM("hr", time="when", period=24, effects={"temp": "curved"})
    return {
        "mislabelled": int(model.fit(X, np.log(bikes["bikers"])).effects_["rain"] == "zero")
    }


# Each group's kth table, and how many it has.
GROUPS: dict[str, tuple[Callable[[int], Row], int]] = {
    "mixed": (lambda k: judge(mixed_table([SEED, 500, k])), 100),
    "stress and paper": (independent, 42),
    "sharp": (sharp, 8),
    "dependent": (dependent, 22),
    "changing shape": (changing, 10),
    "quiet": (quiet, 10),
    "rounded": (rounded, 10),
    "heaped": (heaped, 10),
    "placebos": (placebos, 40),
    "treated": (treated, 24),
    "rain": (rain, 1),
    "real": (real, 30),
}


def measure(without: str, group: str, replicate: int) -> Row:
    with switched_off(without), warnings.catch_warnings(action="ignore"):
        row = GROUPS[group][0](replicate)
    return {name: row.get(name) for name in SCORES}


def run_ablation(run: Run) -> None:
    """ModeVCM with each mechanism switched off in turn."""
    jobs = [
        {"without": without, "group": group, "replicate": replicate}
        for without in [WHOLE, *SWITCHES]
        for group, (_, usual) in GROUPS.items()
        for replicate in run.replicates(usual)
    ]
    run.collect("ablation", jobs, measure)


def worth(run: Run) -> pd.DataFrame:
    """What changes, table by table, when a mechanism is switched off."""
    rows, table = run.read("ablation").set_index(["without", "group", "replicate"]), {}
    whole = rows.loc[WHOLE]
    for mechanism in [each for each in SWITCHES if each in rows.index]:
        gaps = rows.loc[mechanism] - whole
        # the floor keeps a table with no effects, and so next to no error, from deciding
        logs = np.log((rows.loc[mechanism] + 1e-4) / (whole + 1e-4))
        labels, error = gaps["mislabelled"].dropna(), logs["curve_mse"]
        score = logs["score"].dropna()
        ratio, by_group = np.exp(error.mean()), np.exp(error.groupby("group").mean())
        table[mechanism] = {
            "Real tables' score": f"{np.exp(score.mean()):.3f} ± {score.sem():.3f}",
            "More wrong labels": f"{labels.sum():+.0f} ± {labels.sem() * len(labels):.0f}",
            "Curve error": f"{ratio:.2f} ± {ratio * error.sem():.2f}",
            "In its worst group": f"{by_group.max():.2f}, {by_group.idxmax()}"
            if by_group.max() >= 1.005
            else "–",
            "Intercept's": f"{np.exp(logs['intercept_mse'].mean()):.2f}",
            "Bands cover": f"{100 * gaps['band_coverage'].mean():+.1f}",
            "Time": f"{1 + gaps['seconds'].sum() / whole['seconds'].sum():.2f}",
        }
    return pd.DataFrame(table).T.rename_axis("without")
