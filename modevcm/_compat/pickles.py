"""Upgrade an estimator that was pickled in format 1 or 2, which had no ``FitState``.

Their state lay in separate attributes, and format 1 lacks those that came later. The fitted
model stays as it was stored, so it gives the answers that it gave then.
"""

from collections.abc import Hashable
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

from modevcm._compat.adaptive.result import ModalFit
from modevcm.core.arrays import Vector
from modevcm.core.mode_vcm.covariance import Dependence
from modevcm.estimators.two_step import two_step_choices
from modevcm.inputs.schema import Schema
from modevcm.reports.of_fit import SKEWED, modal_choices
from modevcm.state import FitState

LATER_ARGUMENTS = dict.fromkeys(["groups", "time", "period", "effects"]) | {
    "sic_weight": 1.0,
    "strays": "auto",
}
# Today's phrases in a summary, and those that an old fit printed and goes on printing.
OLD_WORDING = {
    "a random intercept and slope": "a subject's own level and slope",
    ": AR(1) with a range of": ", with a memory of",
    ": AR(1) near a random walk": ", which hardly fades",
}


@dataclass(frozen=True)
class Curved:
    """A curved covariate of format 2."""

    name: Hashable
    column: int
    centre: float
    scale: float
    y_scale: float
    rug: Vector


def retired_choices(fit: ModalFit, schema: Schema, y_scale: float) -> dict[str, str]:
    """What a fit of the retired engine chose, in words."""
    dependence = Dependence(*vars(fit.dependence).values()) if fit.dependence else Dependence()
    view: Any = SimpleNamespace(kernel=fit, dependence=dependence, levels=[fit.is_refined(0)])
    facts = [*modal_choices(view, schema, y_scale).items()]
    for new, old in OLD_WORDING.items():
        facts = [(name, text.replace(new, old)) for name, text in facts]
    return dict(facts[:1] + [("Noise", SKEWED)] * bool(fit.shift) + facts[1:])


def upgrade(estimator: Any) -> None:
    """Give the estimator any arguments that it lacks, and if it is fitted, a state."""
    old = vars(estimator)
    for name, default in LATER_ARGUMENTS.items():
        if name in estimator._get_param_names():
            old.setdefault(name, default)
    if "_model" not in old:
        return
    model, schema, units = old.pop("_model"), old.pop("_schema"), old.pop("_units")
    if isinstance(model, ModalFit):
        labels, knots = model.model.labels, model.knots
        choices = retired_choices(model, schema, units.y_scale)
    else:
        labels, knots = model.labels, model.basis.knots
        choices = two_step_choices(model, estimator._modal, units.y_scale)
    del old["_effects"]
    old["_state"] = FitState(
        schema=schema,
        units=units,
        used=old.pop("_used"),
        rug=old.pop("_rug"),
        n_rows=old["n_rows_"],
        n_dropped=old["n_dropped_"],
        n_stray=old.pop("_n_stray", 0),
        method=estimator._method,
        modal=estimator._modal,
        model=model,
        labels=labels,
        knots=knots,
        n_rounds=old["n_iter_"],
        converged=old["converged_"],
        choices=choices,
        curved={each.column: each.rug for each in old.pop("_curved", {}).values()},
        findings=old.pop("_findings", {}),
        bent=old.pop("_bent", ()),
    )
