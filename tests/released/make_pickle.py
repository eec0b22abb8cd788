"""How the pickles beside this file were made. Run it with the release that is to be frozen."""

import pickle
import sys

import numpy as np
import pandas as pd

from modevcm import VCEM, ModeVCM


def table():
    rng = np.random.default_rng(0)
    day = rng.integers(0, 300, 150)
    X = pd.DataFrame({"date": np.datetime64("2024-01-01") + day, "dose": rng.normal(5, 2, 150)})
    X["site"], X["spare"] = np.resize(["north", "south"], 150), rng.normal(size=150)
    noise = rng.gamma(2, size=150) * np.exp(day / 150)
    return X, 3 * np.sin(day / 50) * X["dose"] + 6 * (X["site"] == "south") + noise


def answers(fit):
    """Everything that a user can get from a fit, as lists of numbers."""
    X, y = table()
    found = {"predict": fit.predict(X), "coef_at": fit.coef_at(X["date"][:9])}
    found["summary"] = fit.summary().table.select_dtypes("number").fillna(-1)
    figures = [fit.plot()]
    if isinstance(fit, ModeVCM):
        found |= {"bands": fit.bands(X["date"][:9]), "intervals": fit.predict_interval(X)}
        figures.append(fit.plot_diagnostics(X, y))
    for k, axes in enumerate(axes for figure in figures for axes in figure.axes):
        drawn = [line.get_xydata() for line in axes.lines]
        drawn += [path.vertices for each in axes.collections[:1] for path in each.get_paths()]
        found[f"panel {k}: {axes.get_title()}"] = np.concatenate(drawn)[::7]
    return {name: np.asarray(values, dtype=float).tolist() for name, values in found.items()}


if __name__ == "__main__":
    fits = [make("date").fit(*table()) for make in (ModeVCM, VCEM)]
    with open(sys.argv[1], "wb") as file:
        pickle.dump([(fit, answers(fit)) for fit in fits], file, protocol=4)
