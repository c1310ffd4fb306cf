"""Short seeded simulations. The long ones are in benchmarks/."""

import model_cases
import numpy as np
import problems
import pytest
from helpers import assert_level, assert_power, fit, seeds

from sklearn_nglr.gof import _adaptive


def pvalues(sampler, count):
    return [
        fit(*sampler(rng), n_resamples=39, diagnose=False, random_state=rng).pvalue_
        for rng in seeds(count)
    ]


@pytest.mark.parametrize(
    "name", ["thirty_rows_ten_features", "t2_features", "fan_with_no_signal", "wine_design"]
)
def test_level(name):
    assert_level(pvalues(problems.NULLS[name], 200))


@pytest.mark.parametrize("name", [name for name in problems.DEPARTURES if name != "plane_ring"])
def test_power(name):
    assert_power(pvalues(problems.DEPARTURES[name], 20), 0.55)


@pytest.mark.parametrize("slope", [0, 5])
def test_block_resampling(monkeypatch, slope):
    monkeypatch.setattr(_adaptive, "ROW_LIMIT", 300)
    sampler = {"n": 1100, "p": 2, "slope": slope, "errors": "by_feature"}
    assert_level(pvalues(problems.problem(**sampler), 80))
    assert_power(pvalues(problems.problem(lambda X, z: 0.3 * np.cos(3 * z), **sampler), 15), 0.6)


@pytest.mark.parametrize("name", model_cases.CASES)
def test_each_kind_of_model(name):
    counts = (20, 6) if name in model_cases.REFITTED else (60, 10)
    null, wrong = (
        [model_cases.pvalue(name, a, rng, n_resamples=19 if a == 0 else 39) for rng in seeds(count)]
        for a, count in enumerate(counts)
    )
    assert_level(null)
    assert_power(wrong, 0.8)


def test_one_square_among_two_hundred_features(rng):
    X = rng.standard_normal((2000, 200))
    y = X.sum(axis=1) + 0.2 * X[:, 123] ** 2 + rng.standard_normal(2000)
    test = fit(X, y, n_resamples=39)
    assert (test.pvalue_, test.findings_[0].features) == (0.025, ("x123",))
    assert test.misfit_by_feature_.argmax() == 123


def test_blatant_misfit_is_not_masked_by_its_own_large_residuals(curved):
    weights = 1.0 + np.arange(150) % 30
    assert fit(*curved, sample_weight=weights).pvalue_ <= 0.02
