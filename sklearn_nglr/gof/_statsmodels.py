"""Reading statsmodels results, without importing statsmodels."""

import copy
import re
from typing import Any

import numpy as np

from sklearn_nglr._typing import Array
from sklearn_nglr._validation import read_numbers
from sklearn_nglr.gof._families import BERNOULLI, GAUSSIAN, Family, tweedie
from sklearn_nglr.gof._null import NullFit, linear_fit
from sklearn_nglr.gof._projection import linear_design

_LEAST_SQUARES = ("OLS", "WLS")
_DISCRETE = {"Logit": BERNOULLI, "Poisson": tweedie(1, "log")}


def is_statsmodels(model: Any) -> bool:
    """Whether the object is a statsmodels model or result."""
    return type(model).__module__.startswith("statsmodels.")


def response_names(model: Any) -> list[str]:
    """The names on the left side of a statsmodels formula; none for any other model."""
    formula = getattr(model.model, "formula", None) if is_statsmodels(model) else None
    return (
        re.findall(r"(?<![\w.])[^\W\d]\w*+(?![.(])", str(formula).partition("~")[0])
        if formula
        else []
    )


def _family(results: Any) -> Family:
    if not hasattr(results, "params"):
        raise ValueError("Pass the statsmodels results, model.fit(), and not the model itself.")
    name = type(results.model).__name__
    if name in _LEAST_SQUARES:
        return GAUSSIAN
    if name in _DISCRETE:
        return _DISCRETE[name]
    if name != "GLM":
        raise ValueError(
            f"statsmodels {name} results are not supported: the test is of the mean, and takes "
            "rows to be independent. Use OLS, WLS, GLM, Logit or Poisson (not a quantile model)."
        )
    family = results.model.family
    link, kind = type(family.link).__name__.lower(), type(family).__name__
    if (kind, link) == ("Binomial", "logit"):
        return BERNOULLI
    return Family(
        link if link in ("identity", "log") else "other",
        family.link,
        family.link.inverse,
        family.link.inverse_deriv,
        family.variance,
    )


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


def statsmodels_predict(results: Any, X: Any) -> Array:
    """The mean for each row of `X`, which need not hold the constant column."""
    design, offset = _design(results, X), _offset(results.model)
    if np.any(offset) and not np.array_equal(design, results.model.exog):
        raise ValueError(
            "The model has an offset or exposure, which is known only on its own rows."
        )
    return _family(results).mean(design @ np.asarray(results.params) + offset)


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


def statsmodels_fit(
    results: Any, X: Any, y: Array, weights: Array | None, grouped: bool
) -> NullFit:
    """The null hypothesis that the results' form is right, on their own rows or on others."""
    family, model, notes = _family(results), results.model, []
    covariance = str(getattr(results, "cov_type", ""))
    if not grouped and covariance.lower().startswith(("cluster", "hac")):
        raise ValueError(
            f"The model was fitted with cov_type={covariance!r}, so its rows are dependent, which "
            "would pass for misfit. Give the clusters to fit as groups."
        )
    own, cautions = _own_weights(model), []
    if len(y) == len(model.endog) and np.allclose(y, model.endog, rtol=1e-7, atol=0):
        design, offset = np.asarray(model.exog, dtype=float), _offset(model)
        if weights is not None and not np.allclose(weights / weights.mean(), own / own.mean()):
            raise ValueError(
                "sample_weight differs from the weights of the statsmodels fit, which are the "
                "ones used. Leave it out, or fit the model with it."
            )
        weights = own
    else:
        design, offset = _design(results, X), 0.0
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
        weights = np.ones(len(y)) if weights is None else weights
        notes.append("The model's form was refitted on these rows; predict still uses its own fit.")
        if "(" in str(model.endog_names):
            cautions.append(f"y is taken to be {model.endog_names}, already transformed.")
    index = design @ np.asarray(results.params) + offset
    predicted = read_numbers(family.mean(index), "The model's prediction", len(y))
    intercept = bool(np.any((np.ptp(design, axis=0) == 0) & (design[0] != 0)))
    design = linear_design(design, intercept)
    null = linear_fit(y, predicted, weights / weights.mean(), family, design, index)
    null.notes[:0], null.cautions = notes, cautions
    return null
