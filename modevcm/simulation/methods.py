"""The methods that the study compares, and how a result file names them."""

import inspect
from collections.abc import Iterable, Mapping

from sklearn.base import BaseEstimator

from modevcm import BSE, VCEM, ModeVCM

Methods = str | Iterable[str] | Mapping[str, BaseEstimator]

METHODS: dict[str, BaseEstimator] = {
    "BSE_L1": BSE(norm="l1"),
    "BSE_L2": BSE(norm="l2"),
    "VCEM": VCEM(),
    "ModeVCM": ModeVCM(),
}


def estimators_of(methods: Methods | None) -> dict[str, BaseEstimator]:
    """An estimator for each method's name."""
    if methods is None:
        return METHODS
    if isinstance(methods, Mapping):
        for name, estimator in methods.items():
            if not (isinstance(name, str) and name and name.isprintable()):
                raise ValueError(f"A method's name must be one line of text, not {name!r}.")
            if not isinstance(estimator, BaseEstimator):
                raise TypeError(f"{name!r} must be an estimator, such as VCEM().")
        return dict(methods)
    if isinstance(methods, str) or not isinstance(methods, Iterable):
        methods = [methods]
    names = list(methods)
    for name in names:
        if name not in METHODS:
            raise ValueError(
                f"Unknown method {name!r}. Choose from {', '.join(METHODS)}, or pass a "
                "dict from names to estimators."
            )
    return {name: METHODS[name] for name in names}


def describe(estimator: BaseEstimator) -> str:
    """The call that makes this estimator, such as ``BSE(norm='l1')``.

    Unlike its repr, this is never shortened, and ignores scikit-learn's display options.
    """
    defaults = inspect.signature(type(estimator)).parameters
    options = [
        f"{name}={value!r}"
        for name, value in sorted(estimator.get_params(deep=False).items())
        if repr(value) != repr(defaults[name].default)
    ]
    return " ".join(f"{type(estimator).__name__}({', '.join(options)})".split())
