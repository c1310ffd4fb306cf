import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from helpers import fit
from sklearn import config_context
from sklearn import linear_model as lm
from sklearn.base import clone
from sklearn.compose import TransformedTargetRegressor
from sklearn.ensemble import (
    BaggingRegressor,
    HistGradientBoostingRegressor,
    RandomForestRegressor,
    StackingRegressor,
    VotingRegressor,
)
from sklearn.feature_selection import RFE, SelectKBest, VarianceThreshold, f_regression
from sklearn.frozen import FrozenEstimator
from sklearn.model_selection import GridSearchCV, GroupKFold, KFold
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import PolynomialFeatures, PowerTransformer, StandardScaler
from sklearn.svm import SVR, LinearSVC
from sklearn.tree import DecisionTreeRegressor

from sklearn_nglr import GoodnessOfFitTest, GoodnessOfFitWarning
from sklearn_nglr.gof._model import read_model
from sklearn_nglr.gof._sample import Sample

pytestmark = pytest.mark.filterwarnings("error")


def notes(test):
    return " ".join(test.summary().notes)


def selection(k=3):
    return make_pipeline(SelectKBest(f_regression, k=k), lm.LinearRegression())


@pytest.mark.parametrize(
    ("model", "refitted"),
    [
        (lm.RidgeCV(), False),
        (make_pipeline(VarianceThreshold(), PolynomialFeatures(), lm.Lasso()), False),
        (
            GridSearchCV(make_pipeline(StandardScaler(), lm.Ridge()), {"ridge__alpha": [1, 9]}),
            False,
        ),
        (TransformedTargetRegressor(transformer=StandardScaler()), False),
        (selection(), True),
        (lm.LinearRegression(positive=True), True),
        (TransformedTargetRegressor(transformer=PowerTransformer()), True),
        (GridSearchCV(lm.Ridge(), {"fit_intercept": [True, False]}), True),
    ],
)
def test_shortcut_is_taken_only_where_it_holds(linear, model, refitted):
    null = read_model(model, Sample(*linear, None, None, False), 0)[1]
    assert (null.refit is not None) == refitted


@pytest.mark.parametrize("model", [lm.Ridge(1e4), lm.LassoCV(), lm.HuberRegressor()])
def test_linear_forms_share_a_pvalue(linear, model):
    assert fit(*linear, model).pvalue_ == fit(*linear).pvalue_


def test_heavy_shrinkage_is_noted(linear):
    assert "unpenalised fit" in notes(fit(*linear, lm.Ridge(1e4)))


def test_model_and_data_are_untouched(linear):
    X, y = linear
    model = make_pipeline(StandardScaler(copy=False), lm.LinearRegression(copy_X=False))
    model.fit(X[:50].copy(), y[:50])
    before = pickle.dumps((model, X, y))
    test = fit(X, y, model)
    test.predict(X), test.score(X, y)
    assert pickle.dumps((model, X, y)) == before
    assert "was refitted" in notes(test)
    assert "was refitted" not in notes(fit(X, y, lm.LinearRegression().fit(X, y)))


def test_column_shaped_y(linear):
    X, y = linear
    model = lm.LinearRegression().fit(X, y[:, None])
    assert (
        fit(X, y, model).pvalue_ == fit(X, y, FrozenEstimator(model)).pvalue_ == fit(X, y).pvalue_
    )
    with pytest.warns(UserWarning, match="column-vector"):
        assert fit(X, y[:, None], model).pvalue_ == fit(X, y).pvalue_


def test_frozen_on_these_rows_is_the_unfrozen_model(linear):
    X, y = linear
    frozen = FrozenEstimator(lm.LinearRegression().fit(StandardScaler().fit_transform(X), y))
    assert fit(X, y, make_pipeline(StandardScaler(), frozen)).pvalue_ == fit(X, y).pvalue_
    selector = FrozenEstimator(SelectKBest(f_regression, k=3).fit(X, y))
    inside = fit(X, y, make_pipeline(selector, lm.LinearRegression()), n_resamples=19)
    assert inside.null_distribution_ == pytest.approx(
        fit(X, y, selection(), n_resamples=19).null_distribution_
    )


def test_frozen_on_other_rows_is_tested_as_it_stands(linear):
    X, y = linear
    stale = make_pipeline(StandardScaler(), lm.LinearRegression()).fit(X + 1, y)
    for model in (FrozenEstimator(stale), make_pipeline(stale[0], FrozenEstimator(stale[1]))):
        test = fit(X, y, model)
        assert test.pvalue_ == 0.01
        assert "as they stand" in notes(test)
        assert test.predict(X) == pytest.approx(stale.predict(X))
    test = GoodnessOfFitTest(FrozenEstimator(stale), n_resamples=99)
    search = GridSearchCV(test, {"bandwidth": [0.5, 1.0]}, cv=2).fit(X, y)
    assert search.best_estimator_.pvalue_ == 0.01


class Bare:
    def predict(self, X):
        return X[:, 0]


def test_bare_object(linear):
    test = clone(fit(*linear, Bare())).fit(linear[0].tolist(), linear[1])
    assert test.findings_[0].kind == "trend"
    assert "conservative" in notes(test)


def test_target_transform_is_tested_on_its_own_scale(linear):
    X, y = linear
    test = fit(X, np.exp(y), TransformedTargetRegressor(func=np.log, inverse_func=np.exp))
    assert test.pvalue_ == fit(X, y).pvalue_
    assert np.log(test.predict_alternative(X)) == pytest.approx(fit(X, y).predict_alternative(X))


def test_any_two_labels(linear):
    X, y = linear
    codings = ([0, 1], ["no", "yes"], [False, True], [7, -1])
    tests = [fit(X, np.take(pair, 1 * (y > 0)), lm.LogisticRegression()) for pair in codings]
    assert len({test.pvalue_ for test in tests}) == 1
    assert set(tests[1].predict(X)) == set(tests[1].classes_) == {"no", "yes"}
    assert tests[1].predict_alternative(X) == pytest.approx(
        tests[1].predict_proba(X)[:, 1], abs=0.4
    )
    assert tests[1].score(X, np.where(y > 0, "yes", "no")) == pytest.approx(
        tests[0].score(X, y > 0)
    )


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


def test_weights_reach_the_model_and_the_statistic(linear, rng):
    X, y = linear
    weights = rng.uniform(0.1, 3, len(y))
    plain = fit(X, y, sample_weight=weights)
    assert plain.predict(X) == pytest.approx(lm.LinearRegression().fit(X, y, weights).predict(X))
    assert plain.statistic_ != pytest.approx(fit(X, y).statistic_)
    piped = fit(
        X, y, make_pipeline(StandardScaler(), lm.LinearRegression()), sample_weight=5 * weights
    )
    with config_context(enable_metadata_routing=True):
        scaler = StandardScaler().set_fit_request(sample_weight=False)
        model = make_pipeline(scaler, lm.LinearRegression().set_fit_request(sample_weight=True))
        inner = fit(X, y, model, sample_weight=weights)
        test = GoodnessOfFitTest(lm.LinearRegression(), n_resamples=99).set_fit_request(
            sample_weight=True
        )
        outer = make_pipeline(scaler, test).fit(X, y, sample_weight=weights)
        model = make_pipeline(
            StandardScaler().set_fit_request(sample_weight=True),
            lm.LinearRegression().set_fit_request(sample_weight=False),
        )
        with pytest.raises(ValueError, match="set_fit_request"):
            fit(X, y, model, sample_weight=weights)
    for other in (piped, inner, outer):
        assert other.predict(X) == pytest.approx(plain.predict(X))
    assert piped.pvalue_ == inner.pvalue_ == outer[-1].pvalue_ == plain.pvalue_


def test_zero_weight_drops_a_row(linear):
    X, y = linear
    kept = np.arange(150) % 3 > 0
    assert (
        fit(X, np.where(kept, y, 1e3), sample_weight=kept).pvalue_ == fit(X[kept], y[kept]).pvalue_
    )


def test_weights_are_refused_where_they_cannot_act(linear):
    weights = np.arange(1, 151)
    with pytest.raises(ValueError, match="takes no sample_weight"):
        fit(*linear, KNeighborsRegressor(), sample_weight=weights)
    with pytest.raises(ValueError, match="published without weights"):
        fit(*linear, method="nglr_bc", sample_weight=weights)


def test_groups(linear):
    labels = np.arange(150) % 30
    assert (
        "cluster"
        in fit(*linear, groups=labels.astype(str), method="gwz", n_resamples=9)
        .summary()
        .calibration
    )
    with pytest.warns(GoodnessOfFitWarning, match="fewer than 20 groups"):
        fit(*linear, groups=labels % 10)
    with pytest.raises(ValueError, match="at least 8"):
        fit(*linear, groups=labels % 3)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (RandomForestRegressor(10), "nearly interpolates"),
        (DecisionTreeRegressor(), "nearly interpolates"),
        (lm.QuantileRegressor(quantile=0.9), "quantile"),
        (HistGradientBoostingRegressor(loss="quantile", quantile=0.2, max_iter=2), "quantile"),
        (RFE(lm.QuantileRegressor(quantile=0.9)), "quantile"),
        (FrozenEstimator(Bare()), "pass this model itself"),
        (lm.LinearRegression, "predict method"),
        (StandardScaler(), "predict method"),
    ],
)
def test_misleading_models_are_refused(linear, model, message):
    with pytest.raises(ValueError, match=message):
        fit(*linear, model)


def test_frozen_forest_is_refused_only_on_its_own_rows(linear):
    X, y = linear
    forest = FrozenEstimator(RandomForestRegressor(20, random_state=None).fit(X[:75], y[:75]))
    with pytest.raises(ValueError, match="nearly interpolates"):
        fit(X[:75], y[:75], forest)
    assert "as they stand" in notes(fit(X[75:], y[75:], forest))


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (KNeighborsRegressor(4), "flexible"),
        (SVR(kernel="linear"), "not target the mean"),
        (lm.Lasso(0.4, positive=True), "shrinks"),
    ],
)
def test_doubtful_models_warn(linear, model, message):
    with pytest.warns(GoodnessOfFitWarning, match=message):
        fit(*linear, model, n_resamples=9)


def test_unfit_classifiers_are_refused(linear):
    X, y = linear
    for labels, model, message in [
        (np.digitize(y, [-1, 1]), lm.LogisticRegression(), "Only binary"),
        (y > 0, LinearSVC(), "predict_proba"),
        (X[:, 0] > 0, lm.LogisticRegression(), "separate the two classes"),
    ]:
        with pytest.raises(ValueError, match=message):
            fit(X, labels, model)


class Fussy(lm.LinearRegression):
    """Fails on a share of the responses that are not the real, rounded ones."""

    def __init__(self, share=0.2):
        super().__init__()
        self.share = share

    def fit(self, X, y):
        if np.any(y != y.round(3)) and np.abs(y).sum() * 1e3 % 1 < self.share:
            raise RuntimeError("no fit today")
        return super().fit(X, y)


def test_failed_refits_are_counted(linear):
    X, y = linear[0], linear[1].round(3)
    with pytest.warns(GoodnessOfFitWarning, match="resamples failed.*no fit today"):
        test = fit(X, y, Fussy())
    assert 0 < test.n_failed_resamples_ == 99 - len(test.null_distribution_)
    assert f"{test.n_failed_resamples_} of 99" in notes(test)
    with pytest.raises(ValueError, match=r"too many.*no fit today"):
        fit(X, y, Fussy(0.95))


def test_same_result_for_any_n_jobs_and_on_dask(linear):
    import joblib

    def run(**params):
        return fit(*linear, selection(), n_resamples=39, **params).null_distribution_

    serial = run()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        from distributed import Client, LocalCluster

        assert run(n_jobs=2) == pytest.approx(serial, abs=1e-6)
        options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
        with (
            LocalCluster(n_workers=2, **options) as cluster,
            Client(cluster) as client,
            joblib.parallel_config(backend="dask"),
        ):
            assert run(n_jobs=-1, verbose=True) == pytest.approx(serial, abs=1e-6)
            assert (
                sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values()) > 0
            )


def test_unseeded_models_repeat(linear):
    model = BaggingRegressor(lm.LinearRegression(), 3)
    assert (
        fit(*linear, model, n_resamples=5).statistic_
        == fit(*linear, model, n_resamples=5).statistic_
    )


@pytest.mark.parametrize("with_tqdm", [True, False])
def test_progress_bar(linear, capsys, monkeypatch, with_tqdm):
    if not with_tqdm:
        monkeypatch.setitem(__import__("sys").modules, "tqdm.auto", None)
    fit(*linear, selection(), n_resamples=20, verbose=True)
    assert "2/2" in capsys.readouterr().err


def test_penalty_behind_a_supervised_step_is_no_misfit(linear):
    penalised = make_pipeline(SelectKBest(f_regression, k=3), lm.ElasticNet())
    tests = [fit(*linear, model, n_resamples=19) for model in (penalised, selection())]
    assert tests[0].null_distribution_ == pytest.approx(tests[1].null_distribution_, abs=1e-4)
    assert tests[0].statistic_ == pytest.approx(tests[1].statistic_)


def test_response_left_in_the_table_is_not_searched(frame):
    plain = fit(frame[list("abcd")], frame["y"]).pvalue_
    assert fit(frame, frame["y"], smf.ols("y ~ a + b + c + d", frame).fit()).pvalue_ == plain
    positive = frame.assign(y=np.exp(frame["y"]))
    results = smf.ols("np.log(y) ~ a + b + c + d", positive).fit()
    assert fit(positive, frame["y"], results).pvalue_ == plain
    with pytest.warns(GoodnessOfFitWarning, match="already transformed"):
        fit(positive[:70], frame["y"][:70], results)


@pytest.mark.parametrize(
    "model",
    [
        DecisionTreeRegressor(criterion="poisson", max_depth=2),
        BaggingRegressor(lm.PoissonRegressor(alpha=0), 2),
    ],
)
def test_wrapped_count_models_get_positive_resamples(linear, rng, model):
    counts = rng.poisson(np.exp(linear[0][:, 0] / 2))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", GoodnessOfFitWarning)
        assert fit(linear[0], counts, model, n_resamples=9).n_failed_resamples_ == 0


def test_ensembles_and_searches_get_what_they_need(curved):
    members, labels = [("line", lm.LinearRegression())], np.arange(150) % 30
    for model, extra in [
        (VotingRegressor(members), {"sample_weight": 1.0 + labels}),
        (StackingRegressor(members, lm.LinearRegression(), cv=2), {}),
        (GridSearchCV(lm.Ridge(), {"alpha": [1, 9]}, cv=GroupKFold(3)), {"groups": labels}),
    ]:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The model shrinks")  # stacking does, a little
            assert fit(*curved, model, n_resamples=19, **extra).pvalue_ == 0.05
    search = GridSearchCV(lm.Ridge(), {"alpha": [1, 9]}, cv=KFold(shuffle=True))
    assert (
        fit(*curved, search).estimator_.best_score_ == fit(*curved, search).estimator_.best_score_
    )
    assert search.cv.random_state is None
