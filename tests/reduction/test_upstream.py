"""A reducer in front of the test: recognising it, and cross-fitting."""

import pickle

import numpy as np
import pandas as pd
import pytest
from helpers import LEVEL_SAMPLES, assert_level, assert_power, fit, power_samples, seeds
from sklearn import config_context
from sklearn.cross_decomposition import PLSRegression
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import PowerTransformer, StandardScaler

from sklearn_nglr import (
    MAVE,
    OPG,
    BICSelector,
    CVSelector,
    GoodnessOfFitTest,
    GoodnessOfFitWarning,
    RRESelector,
)
from sklearn_nglr.reduction import _fitted_to_y

pytestmark = pytest.mark.filterwarnings("error::sklearn_nglr.GoodnessOfFitWarning")


def warned():
    return pytest.warns(GoodnessOfFitWarning, match="fitted to this very y.*cross_fit")


def quick(model=None, **params):
    model = LinearRegression() if model is None else model
    return GoodnessOfFitTest(model, **{"n_resamples": 19, "diagnose": False, **params})


@pytest.mark.parametrize("output", ["default", "pandas", "polars"])
@pytest.mark.parametrize(
    "steps",
    [
        [OPG(2)],
        [MAVE(whiten=True), StandardScaler()],
        [StandardScaler(), RRESelector(), PowerTransformer()],
        [BICSelector(max_components=2)],
    ],
    ids=repr,
)
def test_a_reducer_upstream_is_warned_of(linear, steps, output):
    _fitted_to_y._recent.clear()
    with config_context(transform_output=output), warned():
        make_pipeline(*steps, quick()).fit(pd.DataFrame(linear[0]).add_prefix("x"), linear[1])


def test_it_is_recognised_outside_a_pipeline_too(linear):
    X, y = linear
    stored = pickle.dumps(CVSelector(PLSRegression(), max_components=2).fit(X, y))
    _fitted_to_y._recent.clear()
    Z = pickle.loads(stored).transform(X)
    with warned():
        quick(method="gwz").fit(-Z[::-1], y[::-1])
    with warned():
        make_pipeline(OPG(), quick(LogisticRegression())).fit(X, y > 0)


def test_harmless_uses_are_not_warned_of(linear):
    X, y = linear
    for reducer in (OPG(4), OPG(screen=1)):
        reducer.fit_transform(X, y)
    first_half = OPG().fit(X[:75], y[:75])
    tests = [
        quick().fit(X, y),
        quick().fit(first_half.transform(X[75:]), y[75:]),
        quick(reducer=OPG()).fit(X, y),
        make_pipeline(OPG(), quick()).fit(X[:, :1], y)[-1],
        make_pipeline(RRESelector(cross_fit=3), quick()).fit(X, y)[-1],
    ]
    assert not any(test.summary().notes for test in tests)


@pytest.mark.parametrize("reducer", [MAVE(2), BICSelector(max_components=2)], ids=repr)
def test_cross_fitted_rows_follow_the_whole_fit(curved, reducer):
    X, y = pd.DataFrame(curved[0], index=np.arange(150)[::-1]), curved[1]
    whole = reducer.fit_transform(X, y)
    crossed = reducer.set_params(cross_fit=5).set_output(transform="pandas").fit_transform(X, y)
    assert crossed.index.equals(X.index)
    assert reducer.transform(X).to_numpy() == pytest.approx(whole)
    assert 0.01 < np.std(crossed.to_numpy() - whole) < 0.3


def test_a_cross_fitted_row_does_not_see_its_own_response(linear):
    X, y = linear
    moved = y + 3 * (np.arange(150) == 0)
    before, after = (OPG(cross_fit=3).fit_transform(X, target)[:, 0] for target in (y, moved))
    assert np.isclose(before, after).sum() == 50
    assert before[0] == pytest.approx(after[0])


@pytest.mark.slow
def test_cross_fitting_holds_the_level_and_keeps_power():
    def pvalue(rng, slope, bend):
        X = rng.standard_normal((100, 4))
        y = slope * X[:, 0] + bend * X[:, 0] ** 2 + rng.standard_normal(100)
        Z = OPG(cross_fit=3, n_anchors=50, tol=0.02).fit_transform(X, y)
        return fit(Z, y, n_resamples=39, diagnose=False, random_state=rng).pvalue_

    assert_level([pvalue(rng, k % 2, 0) for k, rng in enumerate(seeds(LEVEL_SAMPLES))])
    assert_power([pvalue(rng, 1, 0.6) for rng in seeds(power_samples(0.9))], 0.9)
