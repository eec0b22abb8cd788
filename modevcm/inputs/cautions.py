"""Warnings about numbers that can be fitted, but may well spoil the fit."""

from collections.abc import Hashable

import numpy as np

from modevcm.core.arrays import Vector
from modevcm.core.mode_vcm.far_values import REMOTE, distances
from modevcm.inputs.degenerate import EXACT
from modevcm.inputs.messages import listing, quote, warn
from modevcm.inputs.strays import account
from modevcm.inputs.training import Training


def warn_of_remote(data: Training) -> None:
    """Warn of remote values in any column, on which the paper's methods put no bound."""
    schema, rows = data.schema, data.given
    names = [schema.index.name, schema.response, *schema.terms[1:]]
    for name, x in zip(names, [rows.u, rows.y, *rows.x.T]):
        if (remote := distances(x) > REMOTE).any():
            shown = schema.index.values(x) if x is rows.u else x
            warn(
                f"{account(name, shown, remote, rows.labels)}, over ten times the others' "
                "range away, and this can spoil the fit. If it is a code for a missing value, "
                "replace it with NaN; otherwise consider a logarithm."
            )


def warn_of_ties(y: Vector, response: Hashable) -> None:
    """Warn if most responses share one value, which a modal fit will then find."""
    middle = np.median(y) + 0.0  # so that -0 is shown as 0
    if 2 * (ties := np.count_nonzero(y == middle)) > len(y):
        warn(
            f"{quote(response)} equals {middle:g} in {ties} of {len(y)} rows, so a modal fit "
            "may find that value and little else. Consider fitting the other rows alone."
        )


def warn_of_terms(data: Training) -> None:
    """Warn of a covariate that copies the response, and of those that the fit left out."""
    X, y = data.rows.x, data.rows.y - data.rows.y.mean()
    copies = np.flatnonzero((y @ X) ** 2 > (1 - EXACT) * (y @ y) * np.einsum("ij,ij->j", X, X))
    if len(copies):
        warn(
            f"The response {quote(data.schema.response)} is a copy of "
            f"{listing(data.terms[j] for j in copies)}, apart from its units, so the fit is "
            "exact. Drop that column from X."
        )
    if data.redundant:
        warn(f"Left out of the fit and labelled zero: {'; '.join(data.redundant.values())}.")
