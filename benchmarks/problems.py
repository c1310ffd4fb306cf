"""Problems with a known truth, odder than those in scenarios.py.

The null model is least squares with an intercept. It is right in NULLS and wrong in DEPARTURES.
"""

from functools import cache

import numpy as np
from sklearn import datasets


@cache
def _real(name):
    X = getattr(datasets, f"load_{name}")().data
    return (X - X.mean(axis=0)) / X.std(axis=0)


def _features(rng, kind, n, p):
    if kind in ("diabetes", "wine", "breast_cancer"):
        return _real(kind)
    if kind == "outliers":
        return rng.standard_normal((n, p)) * np.where(rng.random((n, p)) < 0.01, 15, 1)
    draws = {
        "normal": rng.standard_normal,
        "uniform": lambda size: rng.uniform(-1.73, 1.73, size),
        "t2": lambda size: rng.standard_t(2, size),
        "lognormal": lambda size: rng.lognormal(0, 1.2, size),
        "binary": lambda size: 1.0 * (rng.random(size) < np.linspace(0.1, 0.5, p)),
        "counts": lambda size: 1.0 * rng.poisson(1.5, size),
    }
    return draws[kind]((n, p))


def _errors(rng, kind, X, z):
    n = len(z)
    if kind == "lognormal":
        return (rng.lognormal(size=n) - np.exp(0.5)) / 2.16
    scale = {
        "normal": 1.0,
        "outliers": np.where(rng.random(n) < 0.03, 10, 1),
        "steep_fan": np.exp(np.clip(z, -3, 3)) / 2.7,
        "bow_tie": np.sqrt(0.2 + 0.8 * z**2),
        "by_feature": np.sqrt(0.5 + 0.5 * np.abs(X[:, 0])),
    }[kind]
    return scale * rng.standard_normal(n)


def problem(departure=None, *, n=200, p=8, features="normal", errors="normal", slope=1.0):
    """A sampler of y = 1 + slope * z + departure(X, z) + errors; z is the standardised row sum."""

    def sample(rng):
        X = _features(rng, features, n, p)
        z = X.sum(axis=1)
        z = (z - z.mean()) / z.std()
        y = 1 + slope * z + _errors(rng, errors, X, z)
        return X, y if departure is None else y + departure(X, z)

    return sample


def _hidden(X):
    """A unit-variance index of four features, orthogonal to the row sum."""
    return X[:, :4] @ [0.5, -0.5, -0.5, 0.5]


def _bump(*offsets):
    return np.exp(-0.5 * sum(offset**2 for offset in offsets))


NULLS = {
    "one_feature": problem(n=100, p=1),
    "thirty_rows": problem(n=30, p=3),
    "thirty_rows_ten_features": problem(n=30, p=10),
    "thirty_rows_one_feature_fan": problem(n=30, p=1, errors="by_feature"),
    "thirty_features": problem(n=100, p=30),
    "t2_features": problem(n=100, p=5, features="t2"),
    "lognormal_features_fan": problem(n=150, p=4, features="lognormal", errors="by_feature"),
    "binary_features": problem(n=150, p=6, features="binary"),
    "count_features": problem(n=150, p=4, features="counts"),
    "outlying_features": problem(n=150, p=6, features="outliers"),
    "outlying_responses": problem(n=150, p=6, errors="outliers"),
    "lognormal_noise": problem(n=100, p=3, errors="lognormal"),
    "steep_fan": problem(p=5, errors="steep_fan"),
    "bow_tie": problem(p=5, errors="bow_tie"),
    "fan_with_no_signal": problem(p=5, errors="steep_fan", slope=0),
    "diabetes_design": problem(features="diabetes", errors="by_feature"),
    "wine_design": problem(features="wine", errors="lognormal"),
    "breast_cancer_design": problem(features="breast_cancer"),
}

DEPARTURES = {
    "feature_cubic": problem(lambda X, z: 0.17 * X[:, 0] ** 3),
    "feature_saturation": problem(lambda X, z: 0.9 * np.tanh(3 * X[:, 0])),
    "feature_fast_wave": problem(lambda X, z: 0.7 * np.sin(7 * X[:, 0])),
    "feature_bump": problem(lambda X, z: 1.6 * _bump((X[:, 3] - 0.7) / 0.2)),
    "feature_hinge": problem(lambda X, z: 1.5 * np.maximum(X[:, 0] - 0.5, 0), features="uniform"),
    "index_cubic": problem(lambda X, z: 0.17 * z**3),
    "index_bump": problem(lambda X, z: 1.4 * _bump((z + 0.5) / 0.3)),
    "plane_bump": problem(lambda X, z: 2.2 * _bump(2 * X[:, 0] - 1, 2 * X[:, 1] + 1)),
    "plane_waves": problem(lambda X, z: 1.2 * np.sin(2.5 * X[:, 0]) * np.sin(2.5 * X[:, 1])),
    "plane_checkers": problem(
        lambda X, z: 0.7 * np.sign(np.sin(3.6 * X[:, 0]) * np.sin(3.6 * X[:, 1])),
        features="uniform",
    ),
    "plane_ring": problem(lambda X, z: 0.8 * np.cos(3 * np.hypot(X[:, 0], X[:, 1]))),
    "square_times_feature": problem(lambda X, z: 0.45 * X[:, 0] ** 2 * X[:, 1]),
    "three_way_product": problem(lambda X, z: 0.6 * X[:, 0] * X[:, 1] * X[:, 2]),
    "three_way_binary": problem(lambda X, z: 3.0 * X[:, 5:].prod(axis=1), features="binary"),
    "maximum_of_three": problem(lambda X, z: 1.0 * X[:, :3].max(axis=1)),
    "hidden_cubic": problem(lambda X, z: 0.35 * _hidden(X) ** 3),
    "hidden_sine": problem(lambda X, z: 1.5 * np.sin(2 * _hidden(X))),
    "many_small_squares": problem(lambda X, z: 0.11 * np.sum(X**2, axis=1)),
    "square_among_thirty": problem(lambda X, z: 0.3 * X[:, 17] ** 2, n=300, p=30),
    "product_among_thirty": problem(lambda X, z: 0.45 * X[:, 4] * X[:, 21], n=300, p=30),
    "square_under_steep_fan": problem(lambda X, z: 0.25 * X[:, 0] ** 2, errors="steep_fan"),
    "square_with_outliers": problem(lambda X, z: 0.6 * X[:, 0] ** 2, errors="outliers"),
}
