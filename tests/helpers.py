"""Short-hands and binomial bounds shared by the tests."""

import numpy as np
from scipy.stats import binom
from sklearn.linear_model import LinearRegression

from sklearn_nglr import GoodnessOfFitTest


def fit(X, y, model=None, *, sample_weight=None, groups=None, **params):
    model = LinearRegression() if model is None else model
    test = GoodnessOfFitTest(model, **{"n_resamples": 99, **params})
    return test.fit(X, y, sample_weight=sample_weight, groups=groups)


def assert_level(pvalues):
    """Rejections at 5% and 25% are within two-sided 99.9% binomial bounds."""
    for alpha in (0.05, 0.25):
        low, high = binom.interval(0.999, len(pvalues), alpha)
        assert low <= np.sum(np.asarray(pvalues) <= alpha) <= high


def assert_power(pvalues, at_least):
    assert np.sum(np.asarray(pvalues) <= 0.05) >= binom.ppf(0.001, len(pvalues), at_least) > 0


def seeds(count):
    return [np.random.default_rng([1, k]) for k in range(count)]
