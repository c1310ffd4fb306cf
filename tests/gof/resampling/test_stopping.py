"""Stopping the refits early."""

import numpy as np
import pytest
from helpers import fit, notes
from scipy.stats import binom
from sklearn.tree import DecisionTreeRegressor

from sklearn_nglr import OPG
from sklearn_nglr.gof.resampling._resampler import Resampler
from sklearn_nglr.gof.resampling._stopping import is_clearly_large, stages

pytestmark = pytest.mark.usefixtures("always_refit")


def step(rng, bend):
    X = rng.standard_normal((150, 2))
    return X, 3 * (X[:, 0] > 0) + bend * X[:, 1] ** 2 + rng.standard_normal(150)


def test_a_large_pvalue_stops_the_refits(rng):
    X, y, stump = *step(rng, 0), DecisionTreeRegressor(max_depth=1)
    early, whole = (fit(X, y, stump, n_resamples=299, early_stopping=e) for e in (True, False))
    assert (len(early.null_distribution_), len(whole.null_distribution_)) == (39, 299)
    assert "stopped after 39" in notes(early)
    assert early.findings_[0].pvalue == early.pvalue_
    assert abs(early.pvalue_ - whole.pvalue_) < 3 * 0.5 / np.sqrt(39)


def test_a_rejection_keeps_its_full_precision(rng):
    X, y, stump = *step(rng, 0.8), DecisionTreeRegressor(max_depth=1)
    early, whole = (fit(X, y, stump, n_resamples=299, early_stopping=e) for e in (True, False))
    assert early.pvalue_ == whole.pvalue_ == 1 / 300
    assert early.null_distribution_ == pytest.approx(whole.null_distribution_)


def test_only_refits_are_stopped(linear):
    assert len(fit(*linear, n_resamples=299).null_distribution_) == 299
    assert len(fit(*linear, reducer=OPG(), n_resamples=299).null_distribution_) < 299


def test_the_stopped_pvalue_is_valid_at_every_level(rng):
    """Under the null the statistics are exchangeable, so uniform ones stand for any."""
    limits = [stage.limit or 999 for stage in stages(Resampler(999, rng))]
    draws = rng.random((20_000, 1000), dtype=np.float32)
    counts = np.cumsum(draws >= draws[:, :1], axis=1)
    full = pvalues = counts[:, -1] / 1000
    for limit in limits[-2::-1]:
        stops = np.array([is_clearly_large(k / (limit + 1), limit) for k in range(limit + 2)])
        pvalues = np.where(stops[counts[:, limit]], counts[:, limit] / (limit + 1), pvalues)
    for level in (0.01, 0.05, 0.08, 0.1, 0.15, 0.2, 0.3, 0.5):
        assert np.sum(pvalues <= level) <= binom.isf(0.001, len(pvalues), level)
    assert np.mean(pvalues[full <= 0.05] <= 0.05) > 0.995
