"""The null hypothesis that a fitted model stands for, and what to tell the user of it."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from sklearn_nglr._typing import Array
from sklearn_nglr._validation import list_names, read_column, read_numbers
from sklearn_nglr.gof._notes import Caution, Doubt, Notes
from sklearn_nglr.gof.data._columns import Columns, explain_refusal
from sklearn_nglr.gof.data._frequencies import split_frequencies
from sklearn_nglr.gof.data._row_marks import holds_marked_rows
from sklearn_nglr.gof.data._sample import Sample, read_sample
from sklearn_nglr.gof.data._tables import take_columns
from sklearn_nglr.gof.models._null_fit import NullFit
from sklearn_nglr.gof.models._subject import Subject, choose_subject
from sklearn_nglr.gof.models.adapters import Adapter, Estimator, Target

_ROWS_A_CLASS = 5  # with fewer, a column could match y's classes by chance
_NOTABLE_SHRINKAGE = 0.02  # of the residual variance


def _refit(
    template: Estimator, fitted: Adapter, sample: Sample, working: Array
) -> tuple[Array, Array]:
    """Residuals and means of a fresh fit to responses drawn on `fitted`'s working scale."""
    sample = replace(sample, y=fitted.to_response(working))
    model = template.fitted(sample)
    standing = model.standing_fit(sample)
    null = model.best_fit(sample, standing) or standing
    return null.residuals, null.mean


def _null_fit(subject: Subject, sample: Sample) -> NullFit:
    model, template, notes = subject
    if model.target is Target.OTHER:
        raise ValueError(
            f"{model.name} predicts neither a mean, a quantile nor the chances of classes here, so "
            "a right model of its kind would be rejected. Test a model of one of those."
        )
    standing = model.standing_fit(sample)
    best = None if model.frozen else model.best_fit(sample, standing)
    null = best or standing
    if template is not None and not model.frozen and (best is None or model.is_tuned(sample.X)):
        null.family.check_refittable(model.name)
        # Whatever y chose must be chosen again, but the last step's penalty is still no misfit.
        null = replace(
            standing,
            mean=null.mean,
            index=null.family.link.index(null.mean),
            refit=partial(_refit, template, model, sample),
            of_form=True,
            at_best_fit=null.at_best_fit,
        )
    if model.terms_chosen_on and holds_marked_rows(sample, model.terms_chosen_on):
        doubt = (
            "The model's terms were chosen on these very rows, so the p-value is too kind. Test it "
            "on rows that were kept back."
        )
        notes += (Caution(doubt),)
    if unused := sorted(set(sample.row_params) - set(model.predicts_with(sample))):
        doubt = (
            f"The model's predict does not take {unused[0]}. If that is part of the mean, as an "
            "exposure is, the predictions lack it and it passes for misfit."
        )
        notes += (Doubt(doubt),)
    return replace(
        null, counts=1.0 if sample.counts is None else sample.counts, notes=null.notes + notes
    )


def sample_for(model: Adapter, given: Mapping[str, Any]) -> Sample:
    """The arguments of the test's `fit`, by name, as this model reads them."""
    X = take_columns(given["X"], model.columns)
    given = {**given, **model.read_response(given), "X": X, "table": given["X"]}
    usable = model.usable_rows(X, given["y"])
    by_class = np.shape(given.get("predictions", ()))[1:] > (1,)
    given["classes"] = getattr(model.model, "classes_", None) if model.frozen else None
    sample = read_sample(given, labelled=model.is_classifier or by_class, usable=usable)
    return split_frequencies(model.complete(sample))


def class_numbers(model: Adapter, y: Any, classes: Array | None, n_rows: int) -> Array:
    """Responses to score against, with any labels as the numbers of their classes."""
    if classes is None:
        return read_numbers(model.read_response({"y": y}).get("y", y), "y", n_rows)
    labels = read_column(y, "y", n_rows)
    matches = labels[:, None] == classes
    if not (known := matches.any(axis=1)).all():
        raise ValueError(
            f"y has the label {labels[~known].tolist()[0]!r}, and the classes seen in fit are "
            f"{list_names(classes.tolist())}. Score only rows of those classes."
        )
    return matches.argmax(axis=1).astype(float)


def _is_copy(values: Array, y: Array) -> bool:
    """Whether a column is y, or the labels of which y holds the numbers."""
    if values.dtype != object:
        return values[0] == y[0] and np.array_equal(values, y)
    if not np.array_equal(values == values[0], y == y[0]):
        return False
    pairs = set(zip(values.tolist(), y.tolist(), strict=True))
    return len(pairs) == len(set(values.tolist())) == len(set(y.tolist())) <= len(y) / _ROWS_A_CLASS


def response_columns(model: Adapter, columns: Columns, y: Array) -> list[int]:
    """The columns that hold y, as when a formula's whole frame is passed."""
    on_the_left = model.response_names(columns.names)
    return [
        j
        for j, values in enumerate(columns.values)
        if columns.names[j] in on_the_left or _is_copy(values, y)
    ]


def read_model(given: Adapter, sample: Sample, seed: int) -> tuple[Adapter, NullFit]:
    """The fitted model and its null hypothesis. The user's model is left as it was."""
    try:
        subject = choose_subject(given, sample, seed)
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


def _shrinkage_notes(null: NullFit) -> Notes:
    y, weights = null.y, null.weights
    fits = (null.predicted, null.mean, np.broadcast_to(null.mean.mean(axis=0), null.mean.shape))
    own, best, total = (weights @ null.family.loss(y, fit) for fit in fits)
    if not own - best > _NOTABLE_SHRINKAGE * own > 1e-14 * total:
        return ()
    return (
        f"An unpenalised fit of the same form removes {1 - best / own:.0%} of "
        f"{null.family.loss_name} that the model leaves. That gap is not counted as misfit.",
    )


def _class_weight_notes(model: Adapter, null: NullFit) -> Notes:
    if not (name := model.class_weighting):
        return ()
    fact = f"With {name} the model's probabilities do not average to the classes' shares."
    if null.family.of_mean:
        own, observed = (np.average(v, weights=null.weights) for v in (null.predicted, null.y))
        fact = f"With {name} the model's probabilities average {own:.2f}, and y {observed:.2f}."
    if null.at_best_fit:
        return (f"{fact} Its form is tested without that weighting.",)
    return (Caution(f"{fact} Such a gap counts as misfit; drop it to test the form alone."),)


def model_notes(model: Adapter, null: NullFit) -> Notes:
    """How the null differs from what the user may take it to be."""
    notes = null.notes
    if model.frozen:
        notes += (
            "The predictions are tested as they stand, so error in any estimated parameters "
            "counts as misfit. They should be for rows that the model has not seen.",
        )
    elif not null.of_form:
        notes += (
            "The model cannot be refitted, so its predictions are tested as they stand. On its own "
            "training rows that is conservative for a simple model, and misleading for a flexible "
            "one. On other rows, error in its parameters counts as misfit.",
        )
    if model.transforms_target:
        notes += ("The model transforms y, so it is tested on the transformed scale.",)
    if model.target is Target.ROBUST and not null.at_best_fit:
        doubt = (
            f"{model.name}'s loss does not target the mean. With skewed noise the p-value can be "
            "small although the model's form is right."
        )
        notes += (Doubt(doubt),)
    return notes + (_class_weight_notes(model, null) or _shrinkage_notes(null))
