"""Deciding which fitted model is under test, and which null hypothesis it stands for."""

import warnings
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from sklearn_nglr._typing import Array
from sklearn_nglr.gof._notes import Caution, Notes
from sklearn_nglr.gof.data._columns import explain_refusal
from sklearn_nglr.gof.data._sample import Sample
from sklearn_nglr.gof.models._null_fit import NullFit
from sklearn_nglr.gof.models.adapters import Adapter, Estimator, Target

_SAME = 1e-5  # predictions this close, relative to their spread, come from the same fit
_NOTABLE_SHRINKAGE = 0.02  # of the residual variance


class _Subject(NamedTuple):
    """The fitted model under test, and an unfitted copy if it can be fitted again."""

    model: Adapter
    template: Estimator | None = None
    notes: Notes = ()


def _quiet_mean(model: Adapter, sample: Sample, fit: bool = False) -> Array | None:
    """Predictions made only to compare two fits; None if they cannot be had."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            if fit and isinstance(model, Estimator):
                model = model.fitted(sample)
            return model.mean(sample.X, sample.classes)
    except Exception:  # the comparison is then simply negative
        return None


def _distance(a: Array | None, b: Array | None) -> float:
    return np.inf if a is None or b is None else float(np.sqrt(np.mean((a - b) ** 2)))


def _fitted_on(model: Adapter, template: Estimator, sample: Sample, seed: int) -> bool:
    """Whether fitting `template` to the sample gives `model`'s predictions, randomness aside."""
    own = _quiet_mean(model, sample)
    again = _quiet_mean(template.seeded(seed), sample, fit=True)
    gap = _distance(own, again)
    if np.isinf(gap) or gap <= _SAME * np.std(np.asarray(own)):
        return bool(np.isfinite(gap))
    other = _quiet_mean(template.seeded(seed + 1), sample, fit=True)
    return gap <= 2 * _distance(again, other) < np.inf


def _subject(given: Adapter, sample: Sample, seed: int) -> _Subject:
    if not isinstance(given, Estimator):
        return _Subject(given)
    template, thawed = given.seeded(seed), given.thawed()
    before = _quiet_mean(given, sample)
    stands = thawed is not None and before is not None and given.frozen
    model = given if stands else template.fitted(sample)
    if thawed is not None and _fitted_on(model, thawed, sample, seed):
        template = thawed.seeded(seed)
        note = "The frozen model was fitted on these very rows, so its form is tested."
        return _Subject(template.fitted(sample), template, (note,))
    if before is None or stands:
        return _Subject(model, template)
    if _distance(before, _quiet_mean(model, sample)) <= _SAME * before.std():
        return _Subject(model, template)
    note = (
        "The model was refitted on these rows, so that estimation noise is not taken for misfit. "
        "Wrap it in FrozenEstimator to test its predictions as they stand."
    )
    return _Subject(model, template, (note,))


def _refit(
    template: Estimator, fitted: Adapter, sample: Sample, working: Array
) -> tuple[Array, Array]:
    """Residuals and means of a fresh fit to responses drawn on `fitted`'s working scale."""
    sample = replace(sample, y=fitted.to_response(working))
    model = template.fitted(sample)
    standing = model.standing_fit(sample)
    null = model.best_fit(sample, standing) or standing
    return null.residuals, null.mean


def _shrinkage_notes(null: NullFit) -> Notes:
    y, weights = null.y, null.weights
    own, best, total = (weights @ (y - fit) ** 2 for fit in (null.predicted, null.mean, y.mean()))
    if not own - best > _NOTABLE_SHRINKAGE * own > 1e-14 * total:
        return ()
    return (
        f"An unpenalised fit of the same form has {1 - best / own:.0%} less residual variance "
        "than the model. That gap is not counted as misfit.",
    )


def _null_fit(subject: _Subject, sample: Sample) -> NullFit:
    model, template, notes = subject
    if model.target is Target.QUANTILE:
        raise ValueError(
            f"{model.name} predicts a quantile here, and this test is of the mean: a right "
            "quantile model would be rejected. Test a model of the mean."
        )
    standing = model.standing_fit(sample)
    best = None if model.frozen else model.best_fit(sample, standing)
    null = best or standing
    if model.frozen:
        notes += (
            "The model is frozen, so its predictions are tested as they stand: error in its "
            "estimated parameters counts as misfit.",
        )
    elif template is not None and (best is None or model.is_tuned(sample.X)):
        # Whatever y chose must be chosen again, but the last step's penalty is still no misfit.
        null = replace(
            standing,
            mean=null.mean,
            index=null.family.link.index(null.mean),
            refit=partial(_refit, template, model, sample),
            of_form=True,
        )
    elif best is None:
        notes += (
            "The model cannot be refitted, so its predictions are tested as they stand. On its own "
            "training rows that is conservative for a simple model, and misleading for a flexible "
            "one. On other rows, error in its parameters counts as misfit.",
        )
    if model.transforms_target:
        notes += ("The model transforms y, so its mean is tested on the transformed scale.",)
    notes += null.notes + _shrinkage_notes(null)
    if best is None and model.target is Target.ROBUST:
        notes += (
            Caution(
                f"{model.name}'s loss does not target the mean. With skewed noise the p-value can "
                "be small although the model's form is right."
            ),
        )
    return replace(null, notes=notes)


def read_model(given: Adapter, sample: Sample, seed: int) -> tuple[Adapter, NullFit]:
    """The fitted model and its null hypothesis. The user's model is left as it was."""
    try:
        subject = _subject(given, sample, seed)
        return subject.model, _null_fit(subject, sample)
    except (ValueError, TypeError) as error:
        hint = explain_refusal(sample.X)
        symptoms = ("nan", "missing", "convert", "float", "dtype", "numeric", "string")
        if not (hint and any(word in str(error).lower() for word in symptoms)):
            raise
        kind = ValueError if "NaN" in hint or not isinstance(error, TypeError) else _NotNumbers
        raise kind(f"{hint} The model said: {error}") from error


class _NotNumbers(TypeError, ValueError):
    """Bad input, which scikit-learn's conventions also expect as a TypeError."""
