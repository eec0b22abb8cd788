"""Check an estimator's options, and the size of its table. Both wait until ``fit``."""

import math
from numbers import Integral, Real
from typing import Any

import psutil
from sklearn.utils import check_scalar

from modevcm.inputs.messages import warn

MOST_COVARIATES = 1000  # each coded level counts as one
SMALLER = "Fit a random sample of the rows, or fewer covariates or levels."


def check_size(n: int, p: int, needed: float) -> None:
    """Refuse n rows of p covariates if p is over the limit, or too few bytes are free."""
    if p > MOST_COVARIATES:
        raise ValueError(
            f"X has {p:,} covariates, each coded level counting as one, and the limit is "
            f"{MOST_COVARIATES:,}. Drop covariates or merge levels."
        )
    if needed > (free := psutil.virtual_memory().available):
        raise ValueError(
            f"A fit to {n:,} rows and {p:,} covariates would need about {needed / 1e9:,.1f} GB "
            f"of memory, and only {free / 1e9:,.1f} GB is free here. {SMALLER}"
        )


def check_choice(name: str, value: object, *choices: object) -> None:
    """Refuse a value that is not one of a few."""
    if isinstance(value, bool) or not isinstance(value, str | Integral) or value not in choices:
        raise ValueError(f"{name} must be {' or '.join(map(repr, choices))}, not {value!r}.")


def check_number(
    name: str, value: Any, kind: type = Real, ends: str = "left", most: float = math.inf
) -> None:
    """Refuse all but a number from 0 to ``most``, with the ``ends`` that check_scalar names."""
    check_scalar(value, name, kind, min_val=0, max_val=most, include_boundaries=ends)
    if math.isnan(value) or isinstance(value, bool):  # which check_scalar lets through
        raise ValueError(f"{name} must be a number, not {value}.")


def check_level(level: Any, n_errors: float = math.inf) -> None:
    """Refuse a level outside (0, 1), and warn if n held-out errors cannot reach the level."""
    check_number("level", level, ends="neither", most=1)
    if level > (reach := 1 - 2 / (n_errors + 1)):
        warn(
            f"The {n_errors} errors that the fit keeps support a level of at most {reach:.4g}, "
            f"so these intervals fall short of level={level}. Lower the level."
        )
