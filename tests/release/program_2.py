"""A user's program, written against release 0.2.0. It must run unedited on every later one."""

import numpy as np
import pandas as pd
import statsmodels.formula.api as smf
from scipy.signal import lfilter
from sklearn.linear_model import (
    Lasso,
    LinearRegression,
    LogisticRegression,
    PoissonRegressor,
    QuantileRegressor,
)
from sklearn.pipeline import make_pipeline

import sklearn_nglr as ng

rng = np.random.RandomState(0)
X = pd.DataFrame(rng.uniform(0.1, 4, (400, 2)), columns=["dose", "age"])
noise = 0.3 * rng.standard_normal(400)
y = X["age"] + 2 * np.log(X["dose"]) + noise


def tested(model, **params):
    return ng.GoodnessOfFitTest(model, n_resamples=39, early_stopping=True, verbose=None, **params)


test = tested(LinearRegression(), noise="robust").fit(X, y)
top = test.findings_[0]
assert (top.expression, top.label) == ("np.log(dose)", None) and top.gain > 0.5
assert top.advice in " ".join(str(test.summary()).split())
assert ng.alternative_scorer("r2")(test, X, y) > test.estimator_.score(X, y)

mended = ng.MendedModel(LinearRegression(), max_terms=1).fit(X[:200], y[:200], np.ones(200))
(term,) = mended.terms_
assert isinstance(term, ng.Term) and term.features == ("dose",) and term.gain > 0.5
assert term.description in mended.summary() and mended.stop_reason_ in mended.summary()
pasted = smf.ols(f"y ~ dose + age + {term.expression}", X.assign(y=y)[:200]).fit()
assert np.allclose(pasted.fittedvalues, mended.estimator_.predict(X[:200]))
assert mended.score(X[200:], y[200:]) > 0.9 and len(mended.predict(X)) == 400
assert mended.retest(X[200:], y[200:], n_resamples=39).effect_size_ < 0.1

serial, rows = y + lfilter([1], [1, -0.7], noise), np.arange(400)
assert tested(LinearRegression()).fit(X, serial, time=rows).pvalue_ == 0.025
assert tested(LinearRegression()).fit(X, serial, groups=rows // 50, time=rows % 50).pvalue_ == 0.025
line = test.predict(X)
standing = tested("precomputed").fit(X, y, predictions=line)
assert standing.pvalue_ == 0.025 and standing.score(X, y, predictions=line) > 0.9

offset = np.log(rng.uniform(1, 5, 400))
counts = rng.poisson(np.exp(offset + np.log(X["dose"]) + 1))
rates = tested(PoissonRegressor(), noise="model").fit(X, counts, offset=offset)
assert rates.pvalue_ == 0.025 and rates.predict_alternative(X, offset=offset).min() > 0
rates = ng.MendedModel(PoissonRegressor(alpha=0, max_iter=500)).fit(X, counts, offset=offset)
assert rates.score(X, counts, offset=offset) > 0.7


def power(x, size, exponent):
    return size * x**exponent


curve = ng.CurveRegressor(power, p0=[1, 1], bounds=(0, 9), max_iter=500)
curve.fit(X[["dose"]], X["dose"] ** 2 + X["age"] - 2 + noise)
assert np.allclose(curve.parameters_, [1, 2], atol=0.3) and curve.n_iter_ > 0
found = tested(curve).fit(X, X["dose"] ** 2 + X["age"] - 2 + noise).findings_[0]
assert found.features == ("age",)

classes = np.digitize((X["dose"] - 2) ** 2 + 2 * noise, [0.5, 1.5])
assert tested(LogisticRegression()).fit(X, classes).findings_[0].label in {"0", "1", "2"}
labels = ng.MendedModel(LogisticRegression(max_iter=500)).fit(X, classes)
assert labels.predict_proba(X).shape == (400, 3) and labels.classes_.tolist() == [0, 1, 2]
assert tested(QuantileRegressor(quantile=0.8, alpha=0)).fit(X, y).pvalue_ == 0.025

wide = rng.standard_normal((100, 150))
bent = 3 * wide[:, 0] + wide[:, 0] ** 2 + noise[:100]
assert tested(Lasso(0.2)).fit(wide, bent).findings_[0].features == ("x0",)
assert np.count_nonzero(ng.OPG(screen=3).fit(wide, bent).components_) == 3
spread = ng.MAVE(subspace="central", screen=None).fit(X, X["dose"] ** 2 * noise)
assert np.abs(spread.components_).argmax() == 0
for reducer in (ng.OPG(cross_fit=2), ng.RRESelector(cross_fit=2)):
    assert make_pipeline(reducer, tested(LinearRegression())).fit(X, y)[-1].n_features_in_ == 1
published = ng.GoodnessOfFitTest(LinearRegression(), method="nglr", variance="null")
assert published.fit(X, (X["dose"] - 2) ** 2 + noise).pvalue_ < 0.05
