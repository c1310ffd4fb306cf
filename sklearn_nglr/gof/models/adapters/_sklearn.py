"""scikit-learn's own estimators, and others that name their loss as it does."""

from typing import Any

import numpy as np
from sklearn import linear_model
from sklearn.pipeline import Pipeline

from sklearn_nglr.gof.data._sample import Sample
from sklearn_nglr.gof.data._tables import as_numbers
from sklearn_nglr.gof.families import IDENTITY, LOG, Family, tweedie
from sklearn_nglr.gof.models._null_fit import MIN_RESIDUAL_DF, NullFit, linear_fit
from sklearn_nglr.gof.models.adapters._base import Adapter, Target
from sklearn_nglr.gof.models.adapters._estimator import Estimator
from sklearn_nglr.smoothing._least_squares import linear_design, rank

_LINEAR = (
    "ARDRegression BayesianRidge ElasticNet ElasticNetCV HuberRegressor Lars LarsCV Lasso LassoCV "
    "LassoLars LassoLarsCV LassoLarsIC LinearRegression Ridge RidgeCV SGDRegressor "
    "TheilSenRegressor GammaRegressor PoissonRegressor TweedieRegressor LogisticRegression "
    "LogisticRegressionCV"
)
# Exact types only: a subclass may fit or predict differently.
_LINEAR_TYPES = {getattr(linear_model, name) for name in _LINEAR.split()}
_ROBUST_TYPES = {"SVR", "NuSVR", "LinearSVR", "HuberRegressor", "TheilSenRegressor"}
_ROBUST_LOSSES = {"huber", "epsilon_insensitive"}
_QUANTILE_LOSSES = {"quantile", "median", "absolute_error", "mae", "l1", "regression_l1"}
_QUANTILE_LOSSES |= {"reg:quantileerror", "reg:absoluteerror"}


class SklearnOther(Estimator):
    """An estimator of unknown form, whose loss still says what it predicts."""

    @property
    def _wrapped(self) -> Adapter | None:
        """The model whose loss counts: bagging, feature elimination and the like only wrap one."""
        model = self.model
        inner = model.steps[-1][1] if isinstance(model, Pipeline) else None
        inner = getattr(model, "estimator", inner)
        return self.adapt(inner) if hasattr(inner, "predict") else None

    @property
    def _losses(self) -> set[str]:
        names = ("loss", "objective", "strategy", "criterion")
        return {value for name in names if isinstance(value := getattr(self.model, name, 0), str)}

    @property
    def family(self) -> Family:
        model, losses = self.model, self._losses
        if self.is_classifier:
            return super().family
        if self._wrapped:
            return self._wrapped.family
        if isinstance(model, linear_model.TweedieRegressor):
            logged = model.power > 0 if model.link == "auto" else model.link == "log"
            return tweedie(model.power, LOG if logged else IDENTITY)
        if isinstance(model, linear_model.PoissonRegressor) or losses & {
            "poisson",
            "count:poisson",
        }:
            return tweedie(1, LOG)
        if isinstance(model, linear_model.GammaRegressor) or losses & {"gamma", "reg:gamma"}:
            return tweedie(2, LOG)
        return super().family

    @property
    def target(self) -> Target:
        if isinstance(self.model, linear_model.RANSACRegressor):
            return Target.ROBUST  # its loss only picks the inliers
        if self._wrapped:
            return self._wrapped.target
        if (
            isinstance(self.model, linear_model.QuantileRegressor)
            or self._losses & _QUANTILE_LOSSES
        ):
            return Target.QUANTILE
        robust = self.name in _ROBUST_TYPES or self._losses & _ROBUST_LOSSES
        return Target.ROBUST if robust else Target.MEAN


class SklearnLinear(SklearnOther):
    """An estimator whose form is a link of any linear function of its input."""

    has_form = True

    @classmethod
    def accepts(cls, model: Any) -> bool:
        return type(model) in _LINEAR_TYPES and not getattr(model, "positive", False)

    def best_fit(self, sample: Sample, standing: NullFit) -> NullFit | None:
        model, features = self.model, as_numbers(sample.X)
        design = linear_design(features, model.fit_intercept)
        room = len(design) - MIN_RESIDUAL_DF
        saturated = design.shape[1] > room and rank(design) > room
        if saturated and type(model) is not linear_model.LinearRegression:
            return None  # only its penalty keeps it from interpolating, so the penalty is its form
        # Probabilities saturate, so the index is not recovered from them.
        index = features @ np.ravel(model.coef_).astype(float) + model.intercept_
        return linear_fit(standing, design, index)
