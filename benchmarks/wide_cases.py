"""Sparse linear and logistic models with about as many features as rows, or more."""

import numpy as np
from scipy.signal import lfilter
from scipy.special import expit
from sklearn import linear_model as lm

from sklearn_nglr import GoodnessOfFitTest


def _standard(values):
    return (values - values.mean(axis=0)) / values.std(axis=0)


def features(kind, n, p, rng):
    X = rng.standard_normal((n, p))
    if "correlated" in kind:
        X = lfilter([0.6], [1, -0.8], X, axis=1)
    if "factor" in kind:
        X = 0.7 * X + 0.7 * rng.standard_normal((n, 1))
    return _standard(np.exp(0.8 * X) if "skewed" in kind else X)


def slopes(kind, p, rng):
    """The first two features always have a clear effect."""
    found = np.zeros(p)
    if kind in ("weak", "dense"):
        found = rng.normal(0.3, 1, p) * (0.5 if kind == "weak" else 2) / np.sqrt(p)
    count = 12 if kind == "twelve" else 5
    found[np.r_[0, 1, rng.choice(np.arange(2, p), count - 2, replace=False)]] = 1
    return found


TERMS = {
    "square": lambda X, index: X[:, 0] ** 2,
    "product": lambda X, index: X[:, 0] * X[:, 1],
    "bend along the index": lambda X, index: index**2,
    "square of an idle feature": lambda X, index: X[:, -1] ** 2,
}


def draw(labels, n, p, columns, truth, rng, term="square", size=0.0):
    """The model, X and y. The term has a standard deviation of `size` beside its linear part."""
    X = features(columns, n, p, rng)
    index = X @ slopes(truth, p, rng) * (0.8 if labels else 1)
    index = index + size * _standard(TERMS[term](X, index))
    if labels:
        model = lm.LogisticRegression(l1_ratio=1, C=0.1, solver="liblinear")
        return model, X, 1 * (rng.random(n) < expit(index))
    noise = rng.exponential(size=n) - 1 if "skewed" in columns else rng.standard_normal(n)
    return lm.Lasso(0.1), X, index + noise


def pvalue(model, X, y, n_resamples=99):
    return GoodnessOfFitTest(model, n_resamples=n_resamples, diagnose=False).fit(X, y).pvalue_


# Whether y is a label, the rows and features, their kind, and the kind of slopes.
NULLS = [
    (False, 100, 90, "plain", "five"),
    (False, 100, 90, "correlated, skewed", "five"),
    (False, 100, 90, "correlated, skewed", "weak"),
    (False, 100, 500, "correlated", "twelve"),
    (False, 100, 500, "correlated, skewed", "twelve"),
    (False, 300, 600, "correlated, skewed", "weak"),
    (False, 300, 600, "one factor, skewed", "weak"),
    (False, 300, 600, "plain", "dense"),
    (False, 300, 600, "correlated, skewed", "dense"),
    (False, 300, 600, "one factor, skewed", "dense"),
    (False, 500, 5000, "correlated, skewed", "twelve"),
    (True, 100, 90, "correlated", "five"),
    (True, 300, 600, "plain", "five"),
    (True, 300, 600, "correlated, skewed", "weak"),
    (True, 300, 600, "one factor, skewed", "five"),
    (True, 500, 5000, "correlated", "five"),
]

# With the size of the missing term.
DESIGNS = [
    ((False, 100, 90, "plain", "five"), 0.8),
    ((False, 100, 90, "correlated, skewed", "five"), 0.8),
    ((False, 300, 600, "correlated", "five"), 0.4),
    ((False, 300, 600, "one factor, skewed", "five"), 0.4),
    ((True, 300, 600, "correlated", "five"), 1.2),
]
