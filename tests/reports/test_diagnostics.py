"""The figure of residuals and weights."""

import numpy as np
import pytest

from modevcm import ModeVCM


def test_planted_outliers_are_the_rows_marked_as_ignored(X, y):
    planted = [3, 50, 120]
    y[planted] += [20, -30, 4000]
    X.index = y.index = [f"day {i}" for i in range(len(X))]
    fit = ModeVCM().fit(X, y)
    by_fit, by_index, by_weight = fit.plot_diagnostics(X, y).axes
    residuals = (y - fit.predict(X)).to_numpy()
    np.testing.assert_allclose(by_fit.lines[1].get_xdata(), fit.predict(X)[planted])
    np.testing.assert_allclose(by_index.lines[1].get_xdata(), X["u"].iloc[planted])
    np.testing.assert_allclose(by_index.lines[0].get_ydata(), np.delete(residuals, planted))
    assert {text.get_text() for text in by_fit.texts} == {f"day {i}" for i in planted}
    assert np.median(by_weight.lines[0].get_ydata()) > 0.7
    assert by_fit.get_yscale() == "symlog"


def test_a_clean_fit_marks_nothing(X, y):
    figure = ModeVCM().fit(X, y).plot_diagnostics(X, y)
    assert not figure.axes[0].texts
    assert figure.legends[0].texts[0].get_text() == "200 used"


def test_the_rows_are_checked_as_in_a_fit(X, y):
    fit = ModeVCM().fit(X, y)
    for table, response, message in [
        (X, y.sort_values(), "different row labels"),
        (X, None, "requires y"),
        (X.head(0), y.head(0), "no complete row"),
    ]:
        with pytest.raises(ValueError, match=message):
            fit.plot_diagnostics(table, response)
