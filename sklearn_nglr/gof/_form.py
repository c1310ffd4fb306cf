"""The best fit of a scikit-learn model's form, and how a resample's fit can be had."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.linear_model import LinearRegression

from sklearn_nglr._single_index import SingleIndexRegressor, link_jacobian
from sklearn_nglr._typing import Array
from sklearn_nglr._validation import read_numbers
from sklearn_nglr.gof import _inspect, _losses
from sklearn_nglr.gof._families import GAUSSIAN
from sklearn_nglr.gof._null import (
    MIN_RESIDUAL_DF,
    NullFit,
    check_residual_df,
    linear_fit,
    standing_fit,
)
from sklearn_nglr.gof._projection import linear_design, orthonormalise
from sklearn_nglr.gof._sample import Sample, predict_mean


def as_it_stands(model: Any, sample: Sample, y: Array) -> NullFit:
    """A fitted model's own predictions of `y`, on the scale on which it is fitted."""
    parts = _inspect.dissect(model)
    y = read_numbers(_inspect.transform_target(parts, y), "The transformed y", len(y))
    weights = np.ones(len(y)) if sample.weights is None else sample.weights / sample.weights.mean()
    family = _losses.family_of(parts.leaf, sample.classes is not None)
    return standing_fit(y, predict_mean(model, sample.X, sample.classes), weights, family)


def _single_index_fit(leaf: SingleIndexRegressor, features: Array, null: NullFit) -> NullFit:
    index = features @ leaf.coef_ + leaf.intercept_
    design = linear_design(features, leaf.fit_intercept)
    jacobian = link_jacobian(leaf._link(), design, index, leaf.theta_)
    sizes = np.where(jacobian.any(axis=0), np.abs(jacobian).max(axis=0), 1.0)
    jacobian, root = jacobian / sizes, null.root
    design = np.pad(design, ((0, 0), (0, len(leaf.theta_)))) / sizes
    basis, coefficients = orthonormalise(jacobian, root)
    check_residual_df(len(index), basis.shape[1])
    mean = null.mean + jacobian @ (coefficients @ (basis.T @ (root * (null.y - null.mean))))
    return NullFit(null.y, null.mean, mean, index, null.weights, GAUSSIAN, design, jacobian)


def _leaf_fit(parts: _inspect.Anatomy, X: Any, null: NullFit, unsupervised: bool) -> NullFit | None:
    """The last estimator's best fit to its own input, with derivatives, if its form is known."""
    leaf = parts.leaf
    single_index = type(leaf) is SingleIndexRegressor
    if not (single_index or _inspect.is_linear(leaf)):
        return None
    features = _inspect.leaf_features(parts, X, unsupervised)
    if features is None:
        return None
    features = features.astype(float, copy=False)
    if single_index:
        return _single_index_fit(leaf, features, null)
    design = linear_design(features, leaf.fit_intercept)
    room = len(design) - MIN_RESIDUAL_DF
    saturated = design.shape[1] > room and np.linalg.matrix_rank(design) > room
    if saturated and type(leaf) is not LinearRegression:
        return None  # only its penalty keeps it from interpolating, so the penalty is its form
    # Probabilities saturate, so the index is not recovered from them.
    index = features @ np.ravel(leaf.coef_).astype(float) + leaf.intercept_
    return linear_fit(null.y, null.predicted, null.weights, null.family, design, index)


def _refit(template: Any, fitted: Any, sample: Sample, working: Array) -> tuple[Array, Array]:
    """Residuals and means of a fresh fit to responses drawn on `fitted`'s working scale."""
    y = _inspect.transform_target(_inspect.dissect(fitted), working, inverse=True)
    model = sample.fit(clone(template), y)
    null = as_it_stands(model, sample, y)
    null = _leaf_fit(_inspect.dissect(model), sample.X, null, unsupervised=False) or null
    return null.y - null.mean, null.mean


def of_its_form(model: Any, template: Any, sample: Sample, null: NullFit) -> NullFit:
    """The null of the model's form: with derivatives where they can stand in for a refit."""
    parts = _inspect.dissect(model)
    if not parts.tuned and (fit := _leaf_fit(parts, sample.X, null, unsupervised=True)):
        return fit
    # Whatever y chose must be chosen again, but the last step's penalty is still no misfit.
    fit = _leaf_fit(parts, sample.X, null, unsupervised=False) or null
    refit = partial(_refit, template, model, sample)
    index = null.family.index(fit.mean)
    return replace(null, mean=fit.mean, index=index, refit=refit, of_form=True, notes=fit.notes)
