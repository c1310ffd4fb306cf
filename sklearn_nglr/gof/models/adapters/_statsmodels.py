"""statsmodels results."""

import copy
import re
from dataclasses import replace
from typing import Any

import numpy as np

from sklearn_nglr._typing import Array
from sklearn_nglr._validation import read_numbers
from sklearn_nglr.gof._notes import Caution, Notes
from sklearn_nglr.gof.data._sample import Sample
from sklearn_nglr.gof.families import LOG, Binomial, Family, Gaussian, Link, Quasi, tweedie
from sklearn_nglr.gof.models._null_fit import NullFit, linear_fit, standing_fit
from sklearn_nglr.gof.models.adapters._base import Adapter
from sklearn_nglr.smoothing._least_squares import linear_design

_LEAST_SQUARES = ("OLS", "WLS")
_FAMILIES = {"OLS": Gaussian(), "WLS": Gaussian(), "Logit": Binomial(), "Poisson": tweedie(1, LOG)}


def _offset(model: Any) -> Array | float:
    parts = (getattr(model, name, None) for name in ("offset", "exposure"))
    return sum((np.asarray(part) for part in parts if part is not None), 0.0)


def _design(results: Any, X: Any) -> Array:
    """The model's own design matrix at the rows of `X`."""
    model = results.model
    k = model.exog.shape[1]
    if getattr(model, "formula", None) is not None:
        # With the identity for its parameters, the linear prediction is the design matrix.
        shadow = copy.copy(getattr(results, "_results", results))
        shadow.params = np.eye(k)
        options = {} if type(model).__name__ in _LEAST_SQUARES else {"which": "linear"}
        try:
            design = np.asarray(shadow.predict(X, **options), dtype=float)
        except Exception as error:  # the formula engines have error types of their own
            raise ValueError(f"The model's formula cannot be evaluated on X: {error}") from error
        if len(design) != X.shape[0] or not np.isfinite(design).all():
            raise ValueError("The model's formula gives missing values on X.")
        return design
    names = list(model.exog_names)
    by_name = [name for name in names if name in list(getattr(X, "columns", ()))]
    design = np.asarray(X[by_name] if len(by_name) >= max(k - 1, 1) else X, dtype=float)
    constant = np.flatnonzero(np.ptp(model.exog, axis=0) == 0)
    if design.shape[1] == k - 1 and len(constant):
        design = np.insert(design, constant[0], model.exog[0, constant[0]], axis=1)
    if design.shape[1] != k:
        raise ValueError(f"The model has {k} columns, {names}, and X has {X.shape[1]}.")
    if not np.isfinite(design).all():
        raise ValueError("The model's design has missing values on X.")
    return design


def _own_weights(model: Any) -> Array:
    if np.any(np.asarray(getattr(model, "freq_weights", 1)) != 1):
        raise ValueError("freq_weights are not supported. Use var_weights, or repeat the rows.")
    names = ("var_weights", "n_trials") if type(model).__name__ == "GLM" else ("weights",)
    weights = np.ones(len(model.endog))
    for name in names:
        weights = weights * getattr(model, name, 1.0)
    if weights.min() <= 0:
        raise ValueError("The model gives some rows zero weight. Fit it without those rows.")
    return weights


class Statsmodels(Adapter):
    """Results that hold their own design matrix, weights and offset."""

    has_form = True

    @classmethod
    def accepts(cls, model: Any) -> bool:
        return type(model).__module__.startswith("statsmodels.")

    def check(self) -> None:
        super().check()
        if not hasattr(self.model, "params"):
            raise ValueError("Pass the statsmodels results, model.fit(), and not the model itself.")
        if self.name not in (*_FAMILIES, "GLM"):
            raise ValueError(
                f"statsmodels {self.name} results are not supported: the test is of the mean, and "
                "takes rows to be independent. Use OLS, WLS, GLM, Logit or Poisson (not a quantile "
                "model)."
            )

    @property
    def name(self) -> str:
        return type(self.model.model).__name__

    @property
    def family(self) -> Family:
        if self.name in _FAMILIES:
            return _FAMILIES[self.name]
        family = self.model.model.family
        link, name = family.link, type(family.link).__name__.lower()
        if (type(family).__name__, name) == ("Binomial", "logit"):
            return Binomial()
        name = name if name == "log" else "other"
        return Quasi(Link(name, link, link.inverse, link.inverse_deriv), family.variance)

    @property
    def response_names(self) -> list[str]:
        left = str(getattr(self.model.model, "formula", None) or "").partition("~")[0]
        return re.findall(r"(?<![\w.])[^\W\d]\w*+(?![.(])", left)

    def predict(self, X: Any) -> Array:
        results = self.model
        design, offset = _design(results, X), _offset(results.model)
        if np.any(offset) and not np.array_equal(design, results.model.exog):
            raise ValueError(
                "The model has an offset or exposure, which is known only on its own rows."
            )
        return self.family.link.mean(design @ np.asarray(results.params) + offset)

    def _at(self, sample: Sample) -> tuple[Array, Array, Array | None, Notes]:
        """The design, index and weights at the sample's rows, be they the model's own or others."""
        results, model, y, weights = self.model, self.model.model, sample.y, sample.weights
        own, params = _own_weights(model), np.asarray(results.params)
        if len(y) == len(model.endog) and np.allclose(y, model.endog, rtol=1e-7, atol=0):
            if weights is not None and not np.allclose(weights / weights.mean(), own / own.mean()):
                raise ValueError(
                    "sample_weight differs from the weights of the statsmodels fit, which are the "
                    "ones used. Leave it out, or fit the model with it."
                )
            design = np.asarray(model.exog, dtype=float)
            return design, design @ params + _offset(model), own, ()
        design = _design(results, sample.X)
        if design.shape == model.exog.shape and np.allclose(design, model.exog):
            raise ValueError(
                f"X holds the model's own rows, but y is not its response, {model.endog_names!r}. "
                "Pass the response as the model saw it: results.model.endog."
            )
        if np.any(_offset(model)) or (weights is None and np.ptp(own) > 0):
            raise ValueError(
                "The model has weights or an offset that are known only on its own rows. Test it "
                "on those, or fit it to these."
            )
        notes: Notes = (
            "The model's form was refitted on these rows; predict still uses its own fit.",
        )
        if "(" in str(model.endog_names):
            notes += (Caution(f"y is taken to be {model.endog_names}, already transformed."),)
        return design, design @ params, weights, notes

    def standing_fit(self, sample: Sample) -> NullFit:
        covariance = str(getattr(self.model, "cov_type", ""))
        if not sample.dependent and covariance.lower().startswith(("cluster", "hac")):
            raise ValueError(
                f"The model was fitted with cov_type={covariance!r}, so its rows are dependent, "
                "which would pass for misfit. Give the clusters to fit as groups."
            )
        _, index, weights, notes = self._at(sample)
        predicted = read_numbers(self.family.link.mean(index), "The model's prediction", len(index))
        return replace(standing_fit(sample.y, predicted, weights, self.family), notes=notes)

    def best_fit(self, sample: Sample, standing: NullFit) -> NullFit:
        design, index, _, _ = self._at(sample)
        intercept = bool(np.any((np.ptp(design, axis=0) == 0) & (design[0] != 0)))
        return linear_fit(standing, linear_design(design, intercept), index)
