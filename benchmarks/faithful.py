"""Old Faithful's next eruption from its last, held out, beside R's hdrcde."""

import warnings
from collections.abc import Iterator

import numpy as np
import pandas as pd
from branches import held_and_length
from external import Peer, r_command, started
from samples import SEED
from sklearn.model_selection import RepeatedKFold
from store import Run

from modevcm import ModeVCM, MultiModeVCM
from modevcm.core.arrays import Integers
from modevcm.datasets import load_faithful

FOLDS, REPEATS = 5, 10
NEAR = 0.25  # minutes


def scored(peer: Peer, table: pd.DataFrame, test: Integers) -> Iterator[pd.DataFrame]:
    """Each method's scores on the held-out eruptions."""
    train, new, y = table.drop(test), table.loc[test, ["u"]], table.loc[test, "y"].to_numpy()
    with warnings.catch_warnings(action="ignore"):
        several, single = (
            m("u").fit(train[["u"]], train["y"]) for m in (MultiModeVCM, ModeVCM)
        )
        answers = {
            "MultiModeVCM": (several.predict(new), several.predict_set(new, 0.9)),
            "ModeVCM": (single.predict(new), single.predict_interval(new, 0.9)),
        }
    for method in ("cde", "modalreg"):
        modes = peer.ask_of(method, "fit", pd.concat([train, new]))
        answers[f"hdrcde's {method}"] = modes, None
    for method, (modes, ends) in answers.items():
        held, length = held_and_length(ends, y) if ends else (np.nan, np.nan)
        scores = {"near": abs(modes - y) <= NEAR, "coverage": held, "length": length}
        yield pd.DataFrame({"method": method, "eruption": test, **scores})


def run_faithful(run: Run) -> str:
    """MultiModeVCM, ModeVCM and hdrcde on held-out eruptions of Old Faithful."""
    minutes = load_faithful()["eruptions"].to_numpy()
    table = pd.DataFrame({"u": minutes[:-1], "y": minutes[1:]})
    folds = RepeatedKFold(
        n_splits=FOLDS, n_repeats=len(run.replicates(REPEATS)), random_state=SEED
    )
    with started(
        r_command("fit_hdrcde.R", "hdrcde", 'In R: install.packages("hdrcde")')
    ) as peer:
        rows = pd.concat(s for _, test in folds.split(table) for s in scored(peer, table, test))
        run.write(
            "faithful", rows.groupby(["method", "eruption"], sort=False, as_index=False).mean()
        )
        return peer.version


def held_out(run: Run) -> pd.DataFrame:
    """The standard errors are over eruptions, each averaged over the repeats."""
    rows = run.read("faithful")
    means = rows.groupby("method", sort=False).mean()
    near = 100 * rows.pivot(index="eruption", columns="method", values="near")
    gaps = near.sub(near["MultiModeVCM"], axis=0).drop(columns="MultiModeVCM")
    columns = {
        "Within 0.25 minutes": near.apply(lambda v: f"{v.mean():.1f}% ± {v.sem():.1f}"),
        "Less MultiModeVCM's": gaps.apply(lambda v: f"{v.mean():+.1f} ± {v.sem():.1f}"),
        "90% set covers": means["coverage"].dropna().map("{:.1%}".format),
        "Its length": means["length"].dropna().map("{:.2f}".format),
    }
    return pd.DataFrame(columns, index=means.index).fillna("–")
