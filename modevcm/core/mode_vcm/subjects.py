"""Robustness in a small study: a row is judged within its subject, so that no arm is lost."""

import numpy as np

from modevcm.core.arrays import Mask
from modevcm.core.mode_vcm.components import Visits, spread_out, totals
from modevcm.core.mode_vcm.covariance import Correlated
from modevcm.core.mode_vcm.irls import Estimate
from modevcm.core.mode_vcm.robust import OUTLIER
from modevcm.core.mode_vcm.scale import Scales

FEWEST_VISITS = 3  # two outliers can agree by chance
OFF_THE_FIT = 2.0  # robust scales
REACH = 20.0  # a subject in an arm of m is trusted out to (REACH / m)² robust scales


def trusted_rows(fit: Estimate, scales: Scales, visits: Visits) -> Mask:
    """The rows that keep an ordinary weight, although the kernel would take them for outliers.

    Outliers are scattered among ordinary rows. If all of a subject's rows lie ``OFF_THE_FIT``
    on one side, it is the subject that differs, and a row is an outlier only if it is far from
    the subject's median. The subject can be an outlier itself only among many like subjects.
    About m = noise variance / variance of its fitted values stand behind its fit, so it is
    trusted if its median is within (``REACH`` / m)² scales. In a large study none is.
    """
    rows, starts, trusted = visits.rows, visits.subjects, np.zeros(len(visits.rows), dtype=bool)
    if not visits.is_panel:
        return trusted
    units, counts = fit.loss.unit * scales.rows, np.diff(starts, append=len(rows))
    errors = (fit.loss.completed(fit.residuals) / units)[rows]
    ordered, lasts = errors[np.lexsort((errors, visits.subject))], starts + counts - 1
    medians = (ordered[starts + counts // 2] + ordered[lasts - counts // 2]) / 2
    shares = totals((fit.variances / units**2)[rows], starts)  # each is 1 / m
    if isinstance(fit.loss.working, Correlated):  # until then each row has counted as a subject
        shares = shares / counts
    apart = np.maximum(ordered[starts], -ordered[lasts]) > OFF_THE_FIT
    apart &= (counts >= FEWEST_VISITS) & (abs(medians) < (REACH * shares) ** 2)
    centres = spread_out(np.where(apart, medians, np.inf), starts, len(rows))
    trusted[rows] = abs(errors - centres) < OUTLIER
    return trusted
