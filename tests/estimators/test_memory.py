"""A fit that the machine cannot hold is refused."""

import tracemalloc
from types import SimpleNamespace

import numpy as np
import psutil
import pytest
from dependent_designs import autoregression

from modevcm import ModeVCM
from tests.estimators.cases import sample


def test_with_little_memory_a_large_fit_is_refused_and_a_small_one_runs(make, monkeypatch):
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(available=1e8))
    X = np.random.default_rng(0).normal(size=(400_000, 11))
    with pytest.raises(ValueError, match=r"only 0\.1 GB is free here\. Fit a random sample"):
        make().fit(X[:, :10], X[:, 10])
    assert make().fit(X[:3000, :3], X[:3000, 3]).n_rows_ == 3000


@pytest.mark.parametrize("kind", ["plain", "groups", "time", "curved"])
def test_the_estimate_is_within_a_factor_of_two_of_the_traced_peak(kind):
    (X, y), rng, rows = sample(12_000), np.random.default_rng(1), np.arange(12_000)
    model, X, y = {
        "plain": (ModeVCM(), X, y),
        "groups": (ModeVCM(groups="g"), X.assign(g=rows // 5), y + rng.random(2400)[rows // 5]),
        "time": (ModeVCM(time="t"), X.assign(t=rows), y + autoregression(12_000, [0.9], rng)),
        "curved": (ModeVCM(effects={"c": "curved"}), X, y + X["c"] ** 2),
    }[kind]
    tracemalloc.start()
    try:
        model.fit(X, y)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert 0.5 < model._memory(12_000, 3) / peak < 2


def test_running_out_all_the_same_is_explained(X, y, monkeypatch):
    def exhaust(*_):
        raise MemoryError

    monkeypatch.setattr(ModeVCM, "_solve", exhaust)
    with pytest.raises(ValueError, match=r"ran out of memory\. Fit a random sample"):
        ModeVCM().fit(X, y)
