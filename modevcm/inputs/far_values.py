"""Is a value that lies far from its column real? A fit to the other rows lets the response say.

No rule on the column alone can tell a code from a top dose.
"""

from collections.abc import Hashable, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from modevcm.core.arrays import Mask, Matrix, Vector
from modevcm.core.mode_vcm.bandwidth import CLEARLY
from modevcm.core.mode_vcm.fit import fit_mode
from modevcm.core.mode_vcm.robust import OUTLIER
from modevcm.core.mode_vcm.weights import GROUP
from modevcm.core.strays import CODES, far_rows
from modevcm.inputs.effects import named_effects, read_known
from modevcm.inputs.factors import code_factors
from modevcm.inputs.messages import quote
from modevcm.inputs.strays import Stray, account
from modevcm.inputs.training import Coded, check_fittable, standardise

Effects = Mapping[Hashable, str] | None

LEVERAGE = 0.02  # the share of a column's sum of squares that its doubtful values may hold
RARE = 0.01  # of the rows
ABSURD = 10.0  # times the range of the other values
EPOCHS = ["1899-12-30", "1900-01-01", "1970-01-01"]  # what a date of zero becomes
CORRECT = 'Correct them, or make them NaN and pass missing="drop".'
# What to say of each verdict. A far value that is confirmed, or merely untested, gets no word.
WORDS = {
    "convicted": "The responses there are not what such values predict, so those rows were "
    f'left out. {CORRECT} If they are real, pass strays="keep".',
    "suspect": "It may be a code or a slip, and the response cannot tell, so those rows were "
    f'kept with little weight. {CORRECT} If they are real, pass strays="keep".',
    "misfit": "The responses there differ from the others, but not as a straight line "
    "predicts, so those rows were kept with little weight. If they are real, take a logarithm "
    'of the column, make it a category or call it "curved".',
    "index": "It may be a code or a slip, and the response cannot tell, so those rows were "
    f'kept. {CORRECT} If they are real, pass strays="keep".',
}


def codes(values: Vector, far: Mask) -> Mask:
    """The far values that look like a code: 999 and its kin, or the only negative ones."""
    return far & (np.isin(np.abs(values), CODES) | (values < 0) & (values[~far].min() >= 0))


def is_rare(far: Mask) -> bool:
    """Whether so few rows are far that they may be slips."""
    return bool(far.sum() <= max(RARE * len(far), 1))


def testimony(coded: Coded, far: Matrix, effects: Effects) -> Matrix:
    """For each row with ``far`` covariates, two distances from what an ordinary row would give.

    The first is its prediction's and the second its response's, both over the prediction's
    spread and in its direction. They are NaN if the other rows cannot be fitted.
    """
    rows, out = coded.rows, np.asarray(far.any(axis=1))
    try:
        check_fittable(ordinary := coded.without(out, ""))
    except ValueError:
        return np.full((2, out.sum()), np.nan)
    data = standardise(ordinary, robust=True)
    present = np.flatnonzero(np.append(False, far.any(axis=0))[data.used])
    known = replace(read_known(effects, data), present=tuple(present))
    fit, units = fit_mode(data.rows.u, data.rows.x, data.rows.y, known).result, data.units
    u = units.index(coded.schema.place(rows.u[out])).clip(0, 1)
    X = code_factors(units.covariates(rows.x[out])[:, data.used], data.factors)
    usual = np.where(far[out], np.median(ordinary.rows.x, axis=0), rows.x[out])
    usual = code_factors(units.covariates(usual)[:, data.used], data.factors)
    noise, centre = fit.kernel.unit * fit.scale_and_shift(u, usual)[0], fit.fitted(u, usual)
    predicted = fit.fitted(u, X) - centre
    seen = units.response(rows.y[out]) - centre - noise * np.median(fit.errors)
    spread = np.sqrt(noise**2 + fit.variances(u, X))
    return np.array([predicted, seen]) / np.copysign(spread, predicted)


def verdicts(x: Vector, far: Mask, evidence: Matrix) -> np.ndarray:
    """The verdict on each far value of a column, from the testimony of all its rows."""
    predicted, seen = evidence
    rows = pd.DataFrame({"rise": predicted, "miss": seen - predicted, "side": np.sign(seen)})
    groups = rows.groupby(x[far])
    rise, miss = groups[["rise", "miss"]].transform("median").to_numpy().T
    # Values with too few rows for a sign test of their own take it together, on either side.
    enough = groups["side"].transform("size").to_numpy() >= GROUP
    sides = rows["side"].groupby(
        np.where(enough, x[far], np.copysign(np.inf, x[far] - np.median(x)))
    )
    sign_test = sides.transform("sum") / np.sqrt(sides.transform("size"))
    # Rows with a missing value may well differ from the others, so that cannot clear a code.
    differs = (sign_test.abs().to_numpy() > CLEARLY) & ~codes(x, far)[far]
    cases = {
        "convicted": (miss < -OUTLIER) & ~differs,
        "misfit": np.abs(miss) > OUTLIER,
        "confirmed": differs | (rise - np.abs(miss) > CLEARLY),
        "suspect": codes(x, far)[far] | is_rare(far),
    }
    return np.select(list(cases.values()), list(cases), "untested")


def bounded_weights(x: Vector, far: Mask, doubtful: Mask) -> Vector:
    """Weights that leave the doubtful values a small share of the column's leverage."""
    distances, weights = np.abs(x - np.median(x[~far])), np.ones(len(x))
    reach = np.linalg.norm(distances[~far]) * np.sqrt(LEVERAGE / max(doubtful.sum(), 1))
    weights[doubtful] = np.minimum(reach / distances[doubtful], 1) ** 2
    return weights


def judge_index(coded: Coded) -> Coded:
    """The response cannot judge a far index value, so it is kept: the basis follows ranks.

    A sure code or slip has little weight, and stands at the end of the others' range.
    """
    u, schema = coded.rows.u, coded.schema
    far = far_rows(u) & ((u < 0) | (u > schema.cycle.length) if schema.cycle else True)
    if not far.any():
        return replace(coded, strays=[])
    column, name, usual = schema.index.values(u), schema.index.name, u[~far]
    if isinstance(column, pd.DatetimeIndex):  # its numbers count from the earliest date
        code = sure = far & column.tz_localize(None).normalize().isin(pd.to_datetime(EPOCHS))
    else:
        code = codes(u, far)
        sure = code & ((u < 0) | (u > 100))  # week 99 may be a visit
    slip = far & is_rare(far)
    sure = sure | slip & (np.abs(u - np.median(usual)) > ABSURD * np.ptp(usual))
    said = {"suspect": sure, "index": (code | slip) & ~sure}
    findings = [
        finding(name, column, rows, coded, word) for word, rows in said.items() if rows.any()
    ]
    rows = replace(coded.rows, u=u.clip(u[~sure].min(), u[~sure].max()))
    weights = np.where(sure, LEVERAGE / max(sure.sum(), 1), 1)
    return replace(coded, rows=rows, strays=findings).reweighted(weights)


def finding(name: Hashable, column: Vector, rows: Mask, coded: Coded, verdict: str) -> str:
    """The values that some rows hold, and what became of them."""
    held = account(name, column, rows, coded.rows.labels)
    return f"{held}, far from its other values. {WORDS[verdict]}"


def judge_far_values(coded: Coded, effects: Effects) -> Coded:
    """Leave out the rows that the response convicts, and bound the leverage of the doubtful."""
    coded = judge_index(coded)
    x, schema, findings = coded.rows.x, coded.schema, list(coded.strays or ())
    far = np.zeros(x.shape, dtype=bool, order="F")
    for j in (schema.terms.index(c.name) - 1 for c in schema.covariates if not c.levels):
        far[:, j] = far_rows(x[:, j])
    if not far.any():
        return coded
    out, evidence = far.any(axis=1), testimony(coded, far, effects)
    weights, reasons, strays = np.ones(len(x)), np.full(len(x), "", dtype=object), []
    for j in np.flatnonzero(far.any(axis=0)).tolist():
        name, column, own = schema.terms[j + 1], x[:, j], far[:, j]
        verdict = np.full(len(x), "confirmed")
        verdict[own] = verdicts(column, own, evidence[:, own[out]])
        if named_effects(effects, schema).get(name) == "curved":
            verdict[~codes(column, own)] = "confirmed"  # its curve can follow any real value
        stray = Stray.beyond(name, column, verdict == "convicted")
        verdict[stray.rows(column)] = "convicted"  # and so is any that lies further out
        reasons[verdict == "convicted"] = f"stray value in {quote(name)}"
        weights *= bounded_weights(column, own, ~np.isin(verdict, ["confirmed", "convicted"]))
        strays += [stray, Stray.beyond(name, column, verdict == "suspect", left_out=False)]
        said = (word for word in WORDS if word in verdict)
        findings += [finding(name, column, verdict == word, coded, word) for word in said]
    coded = replace(coded, schema=replace(schema, strays=tuple(strays)), strays=findings)
    return coded.reweighted(weights).without(reasons != "", reasons[reasons != ""])
