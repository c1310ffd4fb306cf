"""Fitting the user's model, and deciding how a resample's fit can be had."""

import warnings
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.linear_model import LinearRegression

from sklearn_nglr._single_index import SingleIndexRegressor, link_jacobian
from sklearn_nglr._typing import Array
from sklearn_nglr._validation import read_numbers
from sklearn_nglr.gof import _inspect
from sklearn_nglr.gof._families import GAUSSIAN
from sklearn_nglr.gof._null import (
    MIN_RESIDUAL_DF,
    NullFit,
    check_residual_df,
    linear_fit,
    standing_fit,
)
from sklearn_nglr.gof._projection import linear_design, orthonormalise
from sklearn_nglr.gof._statsmodels import is_statsmodels, statsmodels_fit, statsmodels_predict
from sklearn_nglr.gof._table import copy_table, explain_refusal


@dataclass
class Sample:
    """The rows under test, in the form in which the model takes them."""

    X: Any
    y: Array  # 0 and 1 for a classifier
    weights: Array | None
    classes: Array | None  # the two labels of a classifier
    single_precision: bool  # how y was stored

    def fit(self, model: Any, y: Array) -> Any:
        """Fit `model`, which must be our own copy, to these rows with the responses `y`."""
        target = y.copy() if self.classes is None else self.classes[y.astype(int)]
        model.fit(copy_table(self.X), target, **_inspect.weight_params(model, self.weights))
        return model


def check_model(estimator: Any) -> None:
    """Refuse what cannot predict."""
    if isinstance(estimator, type) or not hasattr(estimator, "predict"):
        raise ValueError(
            f"estimator must be a model with a predict method, such as LinearRegression(); got "
            f"{estimator!r}."
        )


def is_classifier(model: Any) -> bool:
    """Whether the model predicts labels, so that its probabilities are what is tested."""
    if hasattr(model, "__sklearn_tags__"):
        return bool(model.__sklearn_tags__().estimator_type == "classifier")
    return hasattr(model, "predict_proba")


def read_response(model: Any, y: Array) -> tuple[Array, Array | None]:
    """`y` as numbers, and for a classifier its two labels."""
    if not is_classifier(model):
        return read_numbers(y, "y", len(y)), None
    classes, coded = np.unique(y, return_inverse=True)
    if len(classes) != 2:
        raise ValueError(
            f"Only binary classifiers can be tested, and y has {len(classes)} class(es). Test one "
            "class against the rest."
        )
    if not hasattr(model, "predict_proba"):
        raise ValueError(
            "The classifier has no predict_proba, and it is the probabilities that are tested. "
            "Wrap it in CalibratedClassifierCV."
        )
    return coded.astype(float), classes


def predict_mean(model: Any, X: Any, classes: Array | None) -> Array:
    """The model's mean for each row, on the scale on which it is fitted."""
    if is_statsmodels(model):
        values = statsmodels_predict(model, X)
    elif classes is not None:
        labels = list(getattr(model, "classes_", classes))
        if set(labels) != set(classes):
            raise ValueError(f"The model was fitted to the labels {labels}, but y has {classes}.")
        values = np.asarray(model.predict_proba(copy_table(X)))
        values = values[:, labels.index(classes[1])] if values.ndim == 2 else values
    else:
        parts = _inspect.dissect(model)
        if parts.targets:
            for step in parts.steps:
                X = step.transform(copy_table(X))
            model = parts.leaf
        values = model.predict(copy_table(X))
    return read_numbers(values, "The model's prediction", X.shape[0])


def _refit(template: Any, fitted: Any, sample: Sample, working: Array) -> tuple[Array, Array]:
    """Residuals and means of a fresh fit to responses drawn on `fitted`'s working scale."""
    y = _inspect.transform_target(_inspect.dissect(fitted), working, inverse=True)
    model = sample.fit(clone(template), y)
    mean = predict_mean(model, sample.X, sample.classes)
    residuals = _inspect.transform_target(_inspect.dissect(model), y) - mean
    return read_numbers(residuals, "The residual", len(y)), mean


def _quiet_mean(model: Any, sample: Sample, fit: bool = False) -> Array | None:
    """Predictions made only to compare two fits; None if they cannot be had."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            model = sample.fit(model, sample.y) if fit else model
            return predict_mean(model, sample.X, sample.classes)
    except Exception:  # the comparison is then simply negative
        return None


def _distance(a: Array | None, b: Array | None) -> float:
    return np.inf if a is None or b is None else float(np.linalg.norm(a - b))


def _fitted_on(model: Any, template: Any, sample: Sample, seed: int) -> bool:
    """Whether fitting `template` to the sample gives `model`'s predictions, randomness aside."""
    own = _quiet_mean(model, sample)
    again = _quiet_mean(_inspect.seeded_clone(template, seed), sample, fit=True)
    gap = _distance(own, again)
    if np.isinf(gap) or gap <= 1e-5 * np.sqrt(len(sample.y)) * np.std(np.asarray(own)):
        return bool(np.isfinite(gap))
    other = _quiet_mean(_inspect.seeded_clone(template, seed + 1), sample, fit=True)
    return gap <= 2 * _distance(again, other) < np.inf


def _fit_estimator(estimator: Any, sample: Sample, seed: int) -> tuple[Any, Any, list[str]]:
    """The model to test, its unfitted template, and what to tell the user about them."""
    template, thawed = _inspect.seeded_clone(estimator, seed), _inspect.thaw(estimator)
    before = _quiet_mean(estimator, sample)
    if thawed is not None and before is not None and _inspect.dissect(estimator).frozen:
        model = estimator
    else:
        model = sample.fit(clone(template), sample.y)
    if thawed is not None and _fitted_on(model, thawed, sample, seed):
        template = _inspect.seeded_clone(thawed, seed)
        note = "The frozen model was fitted on these very rows, so its form is tested."
        return sample.fit(clone(template), sample.y), template, [note]
    if before is not None and model is not estimator:
        gap = _distance(before, _quiet_mean(model, sample))
        if gap > 1e-5 * np.sqrt(len(before)) * before.std():
            note = (
                "The model was refitted on these rows, so that estimation noise is not taken for "
                "misfit. Wrap it in FrozenEstimator to test its predictions as they stand."
            )
            return model, template, [note]
    return model, template, []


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


def _parametric_fit(parts: _inspect.Anatomy, sample: Sample, null: NullFit) -> NullFit | None:
    """The fit with its derivatives, where they are known to stand in for a refit."""
    leaf = parts.leaf
    single_index = type(leaf) is SingleIndexRegressor
    if parts.tuned or not (single_index or _inspect.is_linear(leaf)):
        return None
    features = _inspect.unsupervised_features(parts, sample.X)
    if features is None:
        return None
    if single_index:
        return _single_index_fit(leaf, features.astype(float), null)
    design = linear_design(features, leaf.fit_intercept)
    room = len(design) - MIN_RESIDUAL_DF
    saturated = design.shape[1] > room and np.linalg.matrix_rank(design) > room
    if saturated and type(leaf) is not LinearRegression:
        return None  # only its penalty keeps it from interpolating, so the penalty is its form
    # Probabilities saturate, so the index is not recovered from them.
    index = features.astype(float) @ np.ravel(leaf.coef_).astype(float) + leaf.intercept_
    return linear_fit(null.y, null.predicted, null.weights, null.family, design, index)


def _read_model(estimator: Any, sample: Sample, seed: int) -> tuple[Any, NullFit]:
    if is_statsmodels(estimator):
        return estimator, statsmodels_fit(estimator, sample.X, sample.y, sample.weights)
    model, template = estimator, None
    notes: list[str] = []
    if hasattr(estimator, "fit") and hasattr(estimator, "get_params"):
        model, template, notes = _fit_estimator(estimator, sample, seed)
    parts = _inspect.dissect(model)
    if _inspect.targets_quantile(parts.leaf):
        raise ValueError(
            f"{type(parts.leaf).__name__} predicts a quantile here, and this test is of the mean: "
            "a right quantile model would be rejected. Test a model of the mean."
        )
    y = read_numbers(_inspect.transform_target(parts, sample.y), "The transformed y", len(sample.y))
    weights = np.ones(len(y)) if sample.weights is None else sample.weights / sample.weights.mean()
    family = _inspect.family_of(parts.leaf, sample.classes is not None)
    null = standing_fit(y, predict_mean(model, sample.X, sample.classes), weights, family)
    parametric = None
    if template is None:
        notes.append(
            "The model cannot be refitted, so its predictions are tested as they stand. On its "
            "own training rows that is conservative; on other rows estimation error is misfit."
        )
    elif parts.frozen:
        notes.append(
            "The model is frozen, so its predictions are tested as they stand: error in its "
            "estimated parameters counts as misfit."
        )
    elif parametric := _parametric_fit(parts, sample, null):
        null = parametric
    else:
        null.refit, null.of_form = partial(_refit, template, model, sample), True
    if parts.targets:
        notes.append("The model transforms y, so its mean is tested on the transformed scale.")
    if parametric is None and _inspect.has_robust_loss(parts.leaf):
        null.cautions.append(
            f"{type(parts.leaf).__name__}'s loss does not target the mean. With skewed noise the "
            "p-value can be small although the model's form is right."
        )
    null.notes[:0] = notes
    return model, null


def read_model(estimator: Any, sample: Sample, seed: int) -> tuple[Any, NullFit]:
    """The fitted model and its null hypothesis. `estimator` is left as it was."""
    try:
        return _read_model(estimator, sample, seed)
    except (ValueError, TypeError) as error:
        hint = explain_refusal(sample.X)
        symptoms = ("nan", "missing", "convert", "float", "dtype", "numeric", "string")
        if not (hint and any(word in str(error).lower() for word in symptoms)):
            raise
        kind = ValueError if "NaN" in hint or not isinstance(error, TypeError) else _NotNumbers
        raise kind(f"{hint} The model said: {error}") from error


class _NotNumbers(TypeError, ValueError):
    """Bad input, which scikit-learn's conventions also expect as a TypeError."""
