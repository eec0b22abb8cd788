"""The one rule for far values, as a fit applies it.

The rows are first fitted with the leverage of every far value bounded, so that the other rows
set the slope. The response then judges each far value against that fit.

| The responses in its rows | The rows are | A finding |
| --- | --- | --- |
| Contradict it, and it is remote | Left out | Yes |
| Agree with it, and are outliers for an ordinary value | Fitted in full | No |
| Anything else | Kept, with bounded leverage | Yes |

A negative value is never fitted in full. Most codes are negative, and where the response is
coded in the same rows, one code would confirm the other.
"""

from collections.abc import Callable, Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from modevcm.checks.findings import Finding
from modevcm.core.arrays import Mask
from modevcm.core.mode_vcm.far_values import REMOTE, bounded_weights, distances, suspects
from modevcm.core.mode_vcm.fit import Solution
from modevcm.core.mode_vcm.result import ModalFit
from modevcm.core.mode_vcm.robust import OUTLIER
from modevcm.inputs.messages import quote
from modevcm.inputs.schema import Rows
from modevcm.inputs.strays import Stray, account
from modevcm.inputs.training import Training

LEVEL = 0.999  # of the band that a response must leave, to contradict its covariates


def finding(data: Training, verdict: str, name: Hashable, values: Any, rows: Mask) -> Finding:
    """Record the verdict on the far values that a column holds in some rows."""
    which = account(name, values, rows, data.given.labels)
    return Finding.of("stray_values", verdict, column=name, rows=rows.sum(), account=which)


def hold_axes(data: Training, effects: dict[Hashable, str]) -> tuple[Training, list[Finding]]:
    """Apply the rule to the index and the curved covariates, along which the curves run.

    A far value there predicts nothing that the response could contradict. If it is suspect and
    remote, it has bounded leverage and is held at the end of the other values' range.
    """
    schema, found = data.schema, [Finding.of("stray_values")]
    u, x = data.given.u.copy(), data.given.x.copy("F")
    for name, column in zip([schema.index.name, *schema.terms[1:]], [u, *x.T]):
        if column is u or effects.get(name) == "curved":
            ranges = distances(column)
            doubtful = suspects(column, ranges)
            values = schema.index.values(u) if column is u else column
            if (held := doubtful & (ranges > REMOTE)).any():
                found.append(finding(data, "held", name, values, held))
                data = data.reweighted(bounded_weights(column, held))
                column[:] = column.clip(column[~held].min(), column[~held].max())  # in u or x
                data = replace(data, given=replace(data.given, u=u, x=x))
            elif doubtful.any():
                found.append(finding(data, "followed", name, values, doubtful))
    return data, found


def ask_the_response(fit: ModalFit, rows: Rows, far: Mask, j: int) -> list[Mask]:
    """Test the rows whose covariate j is ``far``, and return two masks over all the rows.

    A value is *contradicted* if y is an outlier from the whole band of the fitted mode. The
    band is wide so far out, so that takes a clear effect. A value is *needed* if y would be an
    outlier with the covariate at its mean. The rows of one value share the verdict of their
    majority.
    """
    u, X, y = rows.u[far], rows.x[far], rows.y[far]
    ordinary = X * (np.arange(X.shape[1]) != j)
    noise = OUTLIER * fit.kernel.unit * fit.scale_and_shift(u, ordinary)[0]
    residuals = y - fit.fitted(u, X)
    misses = [
        residuals - residuals.clip(*fit.mode_band((u, X), None, LEVEL)),
        y - fit.fitted(u, ordinary),
    ]
    verdicts = [far.copy(), far.copy()]
    for verdict, miss in zip(verdicts, misses):
        verdict[far] = pd.Series(np.abs(miss) > noise).groupby(X[:, j]).transform("mean") > 0.5
    return verdicts


def fit_with_far_values(
    data: Training, effects: dict[Hashable, str], fit: Callable[[Training], Solution]
) -> tuple[Training, Solution, list[Finding]]:
    """Return the rows as they were fitted in the end, the solution, and what was found."""
    data, found = hold_axes(data, effects)
    columns = dict(zip(data.schema.terms[1:], data.given.x.T))
    ranges = {
        name: each
        for name, x in columns.items()
        if effects.get(name) != "curved" and (each := distances(x)).any()
    }
    if not ranges:
        return data, fit(data), found
    weights = np.array([bounded_weights(columns[name], ranges[name] > 0) for name in ranges])
    bounded = data.reweighted(weights.prod(axis=0))
    first, strays = fit(bounded).result, []
    reasons = np.full(len(data.given.y), "", dtype=object)
    for k, name in enumerate(ranges):
        x, far = columns[name], ranges[name] > 0
        if name not in bounded.terms:  # it was left out, and so steers nothing
            weights[k] = 1
            continue
        contradicted, needed = ask_the_response(
            first, bounded.rows, far, bounded.terms.index(name)
        )
        left_out = contradicted & (ranges[name] > REMOTE)
        confirmed = needed & ~contradicted & (x >= 0)
        weights[k, confirmed] = 1
        reasons[left_out] = f"stray value in {quote(name)}"
        for verdict, rows in [("left out", left_out), ("kept", far & ~left_out & ~confirmed)]:
            if rows.any():
                found.append(finding(data, verdict, name, x, rows))
                strays.append(Stray.beyond(name, x, rows, left_out=verdict == "left out"))
    data = replace(data, schema=replace(data.schema, strays=tuple(strays)))
    data = data.reweighted(weights.prod(axis=0)).without(
        reasons != "", "stray", reasons[reasons != ""]
    )
    return data, fit(data), found
