"""statsmodels results."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from helpers import fit
from sklearn import linear_model as lm
from sklearn.base import clone

from sklearn_nglr import GoodnessOfFitTest, GoodnessOfFitWarning

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def frame(linear):
    return pd.DataFrame(linear[0], columns=list("abcd")).assign(y=linear[1])


def test_statsmodels_agrees_with_scikit_learn(frame, rng):
    X, y, w = frame[list("abcd")], frame["y"], rng.uniform(0.5, 2, 150)
    counts, design = rng.poisson(np.exp(y / 3)), sm.add_constant(X)
    for results, model, target, weights in [
        (smf.ols("y ~ a + b + c + d", frame).fit(), None, y, None),
        (smf.ols("y ~ a + b + c + d", frame[:60]).fit(), None, y, None),
        (sm.OLS(y[:60], design[:60]).fit(), None, y, None),
        (sm.WLS(y, design, weights=w).fit(), None, y, w),
        (
            smf.glm("n ~ a + b + c + d", X.assign(n=counts), family=sm.families.Poisson()).fit(),
            lm.PoissonRegressor(),
            counts,
            None,
        ),
        (
            smf.logit("n ~ a + b + c + d", X.assign(n=1 * (y > 0))).fit(disp=0),
            lm.LogisticRegression(),
            1 * (y > 0),
            None,
        ),
    ]:
        test = clone(GoodnessOfFitTest(results, n_resamples=99)).fit(X, target)
        assert test.statistic_ == pytest.approx(
            fit(X, target, model, sample_weight=weights).statistic_, abs=1e-2
        )
        assert test.predict(X) == pytest.approx(np.asarray(results.predict(design)))
        assert pickle.loads(pickle.dumps(test)).score(X, target) == pytest.approx(
            test.score(X, target)
        )


def test_statsmodels_exposure(frame, rng):
    exposure = np.exp(frame["d"] ** 2 / 2 + rng.standard_normal(150))
    counts = rng.poisson(exposure * np.exp(frame["a"] / 2))
    X = frame[list("abcd")]
    results = sm.GLM(counts, sm.add_constant(X), sm.families.Poisson(), exposure=exposure).fit()
    test = fit(X, counts, results)
    assert test.pvalue_ > 0.01
    assert test.predict(X) == pytest.approx(results.fittedvalues.to_numpy())


def test_statsmodels_misreadings_are_refused(frame):
    X, y = frame[list("abcd")], frame["y"]
    for results, weights, message in [
        (smf.ols("np.exp(y) ~ a", frame).fit(), None, "not its response"),
        (
            smf.ols("y ~ a", frame).fit(
                cov_type="cluster", cov_kwds={"groups": np.arange(150) % 30}
            ),
            None,
            "as groups",
        ),
        (smf.quantreg("y ~ a", frame).fit(), None, "not supported"),
        (smf.ols("y ~ a", frame), None, "not the model itself"),
        (smf.ols("y ~ a", frame).fit(), np.arange(1, 151), "sample_weight differs"),
    ]:
        with pytest.raises(ValueError, match=message):
            fit(X, y, results, sample_weight=weights)


def test_response_left_in_the_table_is_not_searched(frame):
    plain = fit(frame[list("abcd")], frame["y"]).pvalue_
    assert fit(frame, frame["y"], smf.ols("y ~ a + b + c + d", frame).fit()).pvalue_ == plain
    positive = frame.assign(y=np.exp(frame["y"]))
    results = smf.ols("np.log(y) ~ a + b + c + d", positive).fit()
    assert fit(positive, frame["y"], results).pvalue_ == plain
    with pytest.warns(GoodnessOfFitWarning, match="already transformed"):
        fit(positive[:70], frame["y"][:70], results)
