import numpy as np
import pytest
from scipy.stats import ttest_1samp

from sklearn_nglr import GoodnessOfFitTest
from sklearn_nglr.datasets import make_design, make_null_model
from sklearn_nglr.simulation import power_curve, rejection_rate

ALL8, HEAD = np.ones(8) / np.sqrt(8), np.r_[np.ones(6), 0, 0] / np.sqrt(6)
HALF8, ALL4, HALF4 = (
    np.r_[np.zeros(4), np.ones(4)] / 2,
    np.ones(4) / 2,
    np.r_[0, 0, 1, 1] / np.sqrt(2),
)
MEANS = {
    "H11": lambda X, a: X @ HEAD + a * np.exp(-0.1 * X @ HEAD),
    "H12": lambda X, a: X @ HALF8 + 1.25 * a * 2.0 ** (-X @ HALF8),
    "H13": lambda X, a: X @ ALL8 + a * np.cos(0.6 * np.pi * X @ ALL8),
    "H14": lambda X, a: 1.5 * np.exp(0.5 * X @ ALL8) + a * np.cos(0.6 * np.pi * X @ ALL8),
    "H21": lambda X, a: X @ ALL4 + a * (X @ HALF4) ** 2,
    "H22": lambda X, a: X @ ALL4 + a * np.abs(X @ HALF4) ** 0.5,
    "H31": lambda X, a: X @ HALF8 + a * (X @ HALF8) ** 2,
    "H32": lambda X, a: X @ HALF8 + a * (X @ ALL8) ** 3,
}


@pytest.mark.parametrize("name", MEANS)
def test_designs_have_the_papers_means(name):
    X, y = make_design(name, a=0.7, noise_scale=1e-12)
    assert y == pytest.approx(MEANS[name](X, 0.7))
    X, y = make_design(name, noise_scale=1e-12)
    assert make_null_model(name).fit(X, y).predict(X) == pytest.approx(y, abs=1e-6)


@pytest.mark.parametrize(("noise", "variance"), [("normal", 2.56), ("t5", 5 / 3), ("laplace", 2)])
def test_noise_and_correlation(noise, variance):
    X, y = make_design("H21", n_samples=100_000, noise=noise, correlation=0.2)
    assert np.var(y - X @ ALL4) == pytest.approx(variance, rel=0.05)
    assert np.cov(X.T)[0] == pytest.approx(0.2 ** np.arange(4), abs=0.02)


def test_power_curve_of_a_known_test():
    curve = power_curve(
        lambda X, y: ttest_1samp(y, 0).pvalue,
        lambda shift, rng: (None, shift + rng.standard_normal(16)),
        [0, 0.75],
        n_simulations=300,
    )
    assert np.all(np.abs(curve.rates - [0.05, 0.80]) < 3.3 * curve.standard_errors)
    assert curve.plot(label="t").lines[0].get_ydata().tolist() == curve.rates.tolist()


def test_same_pvalues_for_any_n_jobs():
    test = GoodnessOfFitTest(make_null_model("H21"), n_resamples=19)
    runs = [
        rejection_rate(
            test, lambda rng: make_design("H21", random_state=rng), n_simulations=6, n_jobs=n
        )
        for n in (None, 2)
    ]
    assert runs[0].pvalues.tolist() == runs[1].pvalues.tolist()
    assert np.ptp(runs[0].pvalues) > 0


def test_bad_arguments():
    with pytest.raises(ValueError, match="name must be one of"):
        make_design("H15")
    with pytest.raises(ValueError, match="alpha"):
        rejection_rate(None, None, alpha=5)
    with pytest.raises(ValueError, match="must give a p-value"):
        rejection_rate(lambda X, y: np.nan, lambda rng: (0, 0))
