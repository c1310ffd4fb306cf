import numpy as np
import pytest
from scipy.optimize import curve_fit
from sklearn.exceptions import ConvergenceWarning

from sklearn_nglr import SingleIndexRegressor
from sklearn_nglr.datasets import make_design, make_null_model


def test_agrees_with_curve_fit():
    X, y = make_design("H14", n_samples=300)
    plain = curve_fit(lambda X, s, *b: s * np.exp(X @ b), X, y, [1.5, *[0.18] * 8], ftol=1e-14)[0]
    model = make_null_model("H14").fit(X, y)
    assert np.r_[model.theta_, model.coef_] == pytest.approx(plain, abs=1e-5)


@pytest.mark.parametrize(
    ("link", "mean"),
    [
        ("exp", lambda z: np.exp(12 + z)),
        ("exp", lambda z: np.exp(z - 12)),
        ("identity", lambda z: 1e6 + 1e3 * z),
        ("logistic", lambda z: 1 / (1 + np.exp(1 - 3 * z))),
        (lambda u: np.exp(-u), lambda z: np.exp(1 - z)),
        (np.sqrt, lambda z: np.sqrt(z + 5)),
    ],
)
def test_recovers_exact_means_in_any_units(rng, link, mean):
    X = rng.standard_normal((100, 2))
    y, X = mean(X @ [0.5, -0.3]), X * [1e-3, 1e4] + [5, 0]
    assert SingleIndexRegressor(link).fit(X, y).predict(X) == pytest.approx(y, rel=1e-6, abs=0)


def test_failures_are_reported(linear):
    with pytest.warns(ConvergenceWarning):
        SingleIndexRegressor("exp", max_iter=1).fit(*linear)
    with pytest.raises(ValueError, match="not finite"):
        SingleIndexRegressor(lambda u: u * np.nan).fit(*linear)
    with pytest.raises(ValueError, match="link"):
        SingleIndexRegressor("probit").fit(*linear)
