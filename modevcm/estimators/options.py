"""Check an estimator's options. As in scikit-learn, this waits until ``fit``."""

import math
from collections.abc import Hashable
from numbers import Integral, Real
from typing import Any

from modevcm.inputs.messages import warn


def check_column(role: str, value: object) -> None:
    """One column's name or position."""
    if value is None or isinstance(value, bool) or not isinstance(value, Hashable):
        given = repr(value) if len(repr(value)) < 40 else f"a {type(value).__name__}"
        raise ValueError(f"{role} must be the name or position of a column of X, not {given}.")


def check_choice(name: str, value: object, *choices: str) -> None:
    """One of a few words."""
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be {' or '.join(map(repr, choices))}, not {value!r}.")


def check_number(name: str, value: Any, positive: bool = False, whole: bool = False) -> None:
    """A finite number that is not negative."""
    is_number = isinstance(value, Integral if whole else Real) and not isinstance(value, bool)
    if not (is_number and 0 <= value < math.inf and (value > 0 or not positive)):
        kind = "a whole number" if whole else "a finite number"
        bound = "above 0" if positive else "of at least 0"
        raise ValueError(f"{name} must be {kind} {bound}, not {value!r}.")


def check_level(level: Any) -> None:
    """A chance, strictly between 0 and 1."""
    if not (isinstance(level, Real) and 0 < float(level) < 1):
        raise ValueError(f"level must be between 0 and 1, such as 0.95, not {level!r}.")


def warn_of_level(level: float, n: int) -> None:
    """Intervals from n held-out errors cannot have every level."""
    if level > (reach := (n - 1) / (n + 1)):
        warn(
            f"The {n} errors that the fit keeps support a level of at most {reach:.4g}, so "
            f"these intervals fall short of level={level}. Lower the level."
        )
