"""Deciding which fitted model is under test, and which null hypothesis it stands for."""

import warnings
from typing import Any

import numpy as np
from sklearn.base import clone

from sklearn_nglr._typing import Array
from sklearn_nglr.gof import _cloning, _inspect, _losses
from sklearn_nglr.gof._form import as_it_stands, of_its_form
from sklearn_nglr.gof._null import (
    NullFit,
)
from sklearn_nglr.gof._sample import Sample, predict_mean
from sklearn_nglr.gof._statsmodels import is_statsmodels, statsmodels_fit
from sklearn_nglr.gof._table import explain_refusal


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
    again = _quiet_mean(_cloning.seeded_clone(template, seed), sample, fit=True)
    gap = _distance(own, again)
    if np.isinf(gap) or gap <= 1e-5 * np.sqrt(len(sample.y)) * np.std(np.asarray(own)):
        return bool(np.isfinite(gap))
    other = _quiet_mean(_cloning.seeded_clone(template, seed + 1), sample, fit=True)
    return gap <= 2 * _distance(again, other) < np.inf


def _fit_estimator(estimator: Any, sample: Sample, seed: int) -> tuple[Any, Any, list[str]]:
    """The model to test, its unfitted template, and what to tell the user about them."""
    template, thawed = _cloning.seeded_clone(estimator, seed), _cloning.thaw(estimator)
    before = _quiet_mean(estimator, sample)
    if thawed is not None and before is not None and _inspect.dissect(estimator).frozen:
        model = estimator
    else:
        model = sample.fit(clone(template), sample.y)
    if thawed is not None and _fitted_on(model, thawed, sample, seed):
        template = _cloning.seeded_clone(thawed, seed)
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


def _read_model(estimator: Any, sample: Sample, seed: int) -> tuple[Any, NullFit]:
    if is_statsmodels(estimator):
        return estimator, statsmodels_fit(
            estimator, sample.X, sample.y, sample.weights, sample.groups is not None
        )
    model, template = estimator, None
    notes: list[str] = []
    if hasattr(estimator, "fit") and hasattr(estimator, "get_params"):
        model, template, notes = _fit_estimator(estimator, sample, seed)
    parts = _inspect.dissect(model)
    if _losses.targets_quantile(parts.leaf):
        raise ValueError(
            f"{type(parts.leaf).__name__} predicts a quantile here, and this test is of the mean: "
            "a right quantile model would be rejected. Test a model of the mean."
        )
    null = as_it_stands(model, sample, sample.y)
    if template is None:
        notes.append(
            "The model cannot be refitted, so its predictions are tested as they stand. On its own "
            "training rows that is conservative for a simple model, and misleading for a flexible "
            "one. On other rows, error in its parameters counts as misfit."
        )
    elif parts.frozen:
        notes.append(
            "The model is frozen, so its predictions are tested as they stand: error in its "
            "estimated parameters counts as misfit."
        )
    else:
        null = of_its_form(model, template, sample, null)
    if parts.targets:
        notes.append("The model transforms y, so its mean is tested on the transformed scale.")
    if null.mean is null.predicted and _losses.has_robust_loss(parts.leaf):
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
