"""A user's program, written against release 0.1.0. It must run unedited on every later one."""

import numpy as np
from sklearn.datasets import load_diabetes
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.model_selection import GridSearchCV

import sklearn_nglr as ng
from sklearn_nglr.datasets import make_design, make_null_model
from sklearn_nglr.gof import Finding, Findings, GoodnessOfFitTest, GoodnessOfFitWarning, Summary
from sklearn_nglr.plotting import CriterionDisplay, LackOfFitDisplay, ProjectionDisplay
from sklearn_nglr.reduction import MAVE, OPG, BICSelector, CVSelector, RRESelector
from sklearn_nglr.simulation import PowerCurve, RejectionRate, power_curve, rejection_rate

X, y = load_diabetes(return_X_y=True, as_frame=True)
X, y = X[["bmi", "bp", "s5"]], y + 40_000 * X["bp"] ** 2
test = GoodnessOfFitTest(
    LinearRegression(),
    method="adaptive",
    reducer=None,
    bandwidth="auto",
    calibration="auto",
    n_resamples=99,
    kernel="quartic",
    size_adjustment="auto",
    alternative="auto",
    diagnose=True,
    random_state=0,
    n_jobs=None,
    verbose=False,
).fit(X, y, np.ones(len(y)), np.arange(len(y)) // 2)
top, summary, (low, high) = test.findings_[0], test.summary(), test.effect_size_interval_
assert (top.kind, top.features, top.loadings) == ("curvature", ("bp",), None)
assert top.pvalue == test.pvalue_ == summary.pvalue == 0.01
assert test.statistic_ > test.null_distribution_.max() and test.n_failed_resamples_ == 0
assert 0.5 < low <= test.effect_size_ <= high and test.misfit_by_feature_.argmax() == 1
assert (test.reducer_, test.n_components_) == (None, 1) and test.bandwidth_ > 0
assert isinstance(summary, Summary) and top.description in str(summary)
assert (summary.model, summary.of_form, summary.n_samples) == ("LinearRegression", True, 442)
assert {"kind", "features", "description", "pvalue"} <= set(test.findings_.to_frame())
assert np.allclose(test.predict(X), test.estimator_.predict(X))
assert test.score(X, y) > test.estimator_.score(X, y) and len(test.predict_alternative(X)) == 442
assert "text" in repr(Findings([Finding("curvature", ("a",), "text", 0.5, None)], 0.01))
assert issubclass(GoodnessOfFitWarning, UserWarning) and ng.GoodnessOfFitTest is GoodnessOfFitTest
assert len(LackOfFitDisplay.from_estimator(test, n_findings=1).plot().axes_) == 2

labels = GoodnessOfFitTest(LogisticRegression(), n_resamples=19).fit(X, y > y.median())
assert labels.predict_proba(X).shape == (442, 2) and labels.classes_.tolist() == [False, True]

for kind in (OPG, MAVE):
    options = {"bandwidth": "auto", "whiten": False, "n_anchors": 64, "max_iter": 50, "tol": 1e-2}
    reducer = kind(2, random_state=0, **options).fit(X, y)
    assert np.allclose(reducer.transform(X), (X - reducer.mean_) @ reducer.components_.T)
    assert reducer.score(X, y) > 0.7 and reducer.n_iter_ < 50 and reducer.bandwidth_ > 0
    assert ProjectionDisplay.from_estimator(reducer, X, y).ax_.get_xlabel() == "direction 1"
assert OPG().fit(X, y).eigenvalues_.shape == (3,)
for selector in (
    RRESelector(OPG()),
    BICSelector(MAVE(), max_components=2, random_state=0),
    CVSelector(OPG(), max_components=2, cv=2, random_state=0),
):
    assert selector.fit_transform(X, y).shape[1] == selector.criterion_.argmin() + 1
    assert len(selector.components_) == selector.n_components_ == selector.estimator_.n_components
    assert CriterionDisplay.from_estimator(selector).figure_.axes

curve = ng.SingleIndexRegressor("exp", theta0=(), fit_intercept=True, max_iter=200).fit(X, y)
assert np.allclose(curve.predict(X), np.exp(X @ curve.coef_ + curve.intercept_))


def design(a, rng):
    options = {"n_samples": 100, "n_features": 4, "noise": "t5", "noise_scale": 0.5}
    return make_design("H13", a=a, correlation=0.2, random_state=rng, **options)


for method in ("nglr_bc", "nglr", "gwz", "fzz"):
    published = GoodnessOfFitTest(make_null_model("H13"), method=method, n_resamples=39)
    assert published.fit(*design(2.0, 0)).pvalue_ <= 0.05
published.set_params(method="nglr_bc")
search = GridSearchCV(published, {"bandwidth": [0.5, 5.0]}, cv=2).fit(*design(2.0, 0))
assert search.best_params_ == {"bandwidth": 0.5}
rate = rejection_rate(published, lambda rng: design(2.0, rng), alpha=0.05, n_simulations=3)
assert isinstance(rate, RejectionRate) and (rate.rate, rate.standard_error) == (1, 0)
power = power_curve(published, design, [2.0], n_simulations=3, random_state=0, n_jobs=None)
assert isinstance(power, PowerCurve) and power.rates.tolist() == [1] and power.plot().lines
