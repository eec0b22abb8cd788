"""How the files of format 3 were made, with commit fea6696. Run it as a module.

Under the pins, which have pyarrow, it made fits_3.pickle and fits_3.joblib. With the argument
``few`` it made the two files that name a version of SciPy: under 1.15 with NumPy 1.26 and
pandas 2.2, and under 1.18 with NumPy 2.6 and pandas 3.1. The tables are rebuilt from seeds.
"""

import pickle
import sys
import warnings
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
import scipy

from modevcm import BSE, VCEM, ModeVCM, MultiModeVCM
from tests.released import make_pickle_2 as earlier

HERE = Path(__file__).parent


def labelled():
    """Levels that are intervals and dates, a level with a gap, and rows named by two labels."""
    rng, X, signal = earlier.plain(300, 8)
    X["bin"] = pd.cut(rng.uniform(0, 30, 300), [0, 10, 20, 30])
    X["wave"] = pd.Categorical(np.resize(pd.to_datetime(["2023-01-01", "2024-01-01"]), 300))
    X["site"] = X["site"].mask((X["u"] > 0.5) & (X["site"] == "south"), "north")
    X.loc[[3, 7], "spare"] = np.nan
    rows = pd.MultiIndex.from_product(
        [["é", "b"], pd.date_range("2020", periods=150, tz="Asia/Tokyo")], names=["who", "day"]
    )
    return X.set_axis(rows), (signal + rng.normal(0, 0.5, 300)).set_axis(rows)


def copied():
    """A code that the response contradicts, a rounded response, and every row three times."""
    rng, X, signal = earlier.plain(150, 9)
    y = (signal + rng.normal(0, 0.5, 150)).round(2)
    X.loc[:4, "b"] = -999
    return (pd.concat([each] * 3, ignore_index=True).rename("r{}".format) for each in (X, y))


def durations():
    """An index of durations, and a response on a coarse grid."""
    rng, X, signal = earlier.plain(300, 10)
    return X.assign(u=pd.to_timedelta(X["u"], "D")), (signal + rng.normal(size=300)).round()


def forked():
    """Two branches, whose shares change along the index."""
    rng, X, signal = earlier.plain(500, 11)
    upper = rng.random(500) < 0.2 + 0.5 * X["u"]
    return X, signal + 8 * upper + 0.3 * X["b"] ** 2 + rng.normal(0, 0.5, 500)


CASES = {
    name: earlier.CASES[name]
    for name in earlier.CASES
    if name not in ("sharp", "VCEM, every argument")
} | {
    "labels": (ModeVCM("u", missing="drop", effects=pd.Series({"b": "constant"})), labelled),
    "left out": (ModeVCM("u"), copied),
    "durations": (ModeVCM("u", period=pd.Timedelta("1D")), durations),
    "weighted": (ModeVCM("u", missing="drop", strays="keep"), earlier.gappy),
    "two branches": (MultiModeVCM("u"), forked),
    "one branch": (MultiModeVCM(), earlier.arrays),
    "VCEM, labels": (VCEM("u", missing="drop"), labelled),
    "BSE, durations": (BSE("u"), durations),
}
SAVED_AGAIN = ["skewed", "every argument", "VCEM"]  # of format 2, opened and saved by fea6696
FEW = ["series", "VCEM, labels"]


def answers(fit, X, y):
    """What a fit says of its table: text, or lists of numbers."""
    at, summary = pd.DataFrame(X).iloc[:9, 0], fit.summary()
    found = {"predict": fit.predict(X), "table": summary.table.select_dtypes("number")}
    left_out = fit.left_out_
    text = {
        "summary": str(summary),
        "left out": str([*left_out.items(), *left_out.index.names]),
    }
    if isinstance(fit, MultiModeVCM):
        found |= {"modes": fit.predict_modes(X), "shares": fit.predict_shares(X)}
        found |= {"sets": fit.predict_set(X), "bands": [b.bands(at) for b in fit.branches_]}
    else:
        found["coef_at"] = fit.coef_at(at)
        text |= {"effects": str(fit.effects_.to_dict()), "knots": str(list(fit.knots_))}
    if isinstance(fit, ModeVCM):
        found |= {"bands": fit.bands(at), "whole": fit.bands(at, 0.9, simultaneous=True)}
        found |= {"intervals": fit.predict_interval(X, 0.8), "anova": fit.anova()}
        found |= {"mode": fit.predict_band(X), "contrast": fit.predict_band(X, versus=X[:1])}
        text["checks"] = str(fit.checks_.to_numpy().tolist())
        figure = fit.plot_diagnostics(X, y)
        found["weights"] = np.concatenate([line.get_ydata() for line in figure.axes[2].lines])
        text["panels"] = str([axes.get_title() for axes in figure.axes])
    return text | {name: np.asarray(each, dtype=float).tolist() for name, each in found.items()}


def fitted(name):
    """One of the cases, and its answers."""
    fit, (X, y) = CASES[name][0], CASES[name][1]()
    weights = {"sample_weight": 1 + np.arange(len(y)) % 3} if name == "weighted" else {}
    return fit.fit(X, y, **weights), answers(fit, X, y)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    if sys.argv[1:] == ["few"]:
        file = HERE / f"fits_3_scipy_{scipy.__version__[:4]}.pickle"
        file.write_bytes(pickle.dumps({name: fitted(name) for name in FEW}))
        sys.exit()
    fits = {name: fitted(name) for name in CASES}
    (HERE / "fits_3.pickle").write_bytes(pickle.dumps(fits, protocol=4))
    first, second = (pickle.loads((HERE / f"fits_{k}.pickle").read_bytes()) for k in (1, 2))
    again = {1: first, 2: {name: second[name] for name in SAVED_AGAIN}}
    again[3] = {name: fits[name] for name in ("labels", "two branches")}
    joblib.dump(again, HERE / "fits_3.joblib", compress=3)
