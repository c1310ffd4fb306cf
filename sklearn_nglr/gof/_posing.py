"""From a user's sample and model to the problem that a method is given."""

from dataclasses import replace

import numpy as np

from sklearn_nglr._typing import Array
from sklearn_nglr._validation import list_names
from sklearn_nglr.gof._notes import Caution, Notes
from sklearn_nglr.gof._settings import Settings
from sklearn_nglr.gof.data._axes import Schema, group_labels, unsearched_notes
from sklearn_nglr.gof.data._columns import Columns, read_columns
from sklearn_nglr.gof.data._copied_rows import copied_rows
from sklearn_nglr.gof.data._sample import Sample
from sklearn_nglr.gof.data._tables import has_single_precision
from sklearn_nglr.gof.methods._problem import Problem
from sklearn_nglr.gof.models._narrowing import narrowed, with_every_feature
from sklearn_nglr.gof.models._null_fit import NullFit, check_room, fits_exactly
from sklearn_nglr.gof.models._reading import model_notes, read_model, response_columns
from sklearn_nglr.gof.models.adapters import Adapter
from sklearn_nglr.gof.models.adapters._reducers import has_seen, seeded_reducer
from sklearn_nglr.gof.resampling._choice import declared_dependence, for_labels
from sklearn_nglr.gof.resampling._dependence import Clusters
from sklearn_nglr.gof.resampling._hidden_order import order_notes
from sklearn_nglr.gof.resampling._quickest import rare_event_notes
from sklearn_nglr.gof.resampling._resampler import Resampler
from sklearn_nglr.gof.resampling._trial_refits import probe
from sklearn_nglr.reduction._fitted_to_y import fitted_to

_FEW_ROWS = 30  # the level is measured from here up
_PACKED_ROWS = 100_000  # beyond this, memory matters more than the last digits of the axes


def _searched(
    model: Adapter, columns: Columns, sample: Sample, idle: list[int]
) -> tuple[Schema, Notes]:
    """Axes for every column but those that hold y, label the groups, or are `idle`."""
    names, y = columns.names, sample.y
    leaked, labels = response_columns(model, columns, y), group_labels(columns, sample.groups)
    schema = Schema.from_columns(columns, skipped=leaked + labels + idle)
    notes = columns.notes + unsearched_notes(schema, columns, leaked, labels, idle)
    if projected := fitted_to(columns.values, y):
        doubt = (
            f"Column {list_names([names[j] for j in projected])} of X is a projection that was "
            "fitted to this very y, so its noise passes for misfit and the p-value is too small. "
            "Pass the reducer to the test as `reducer`. For a single direction, its cross_fit=5 "
            "will also do; with more, that still rejects about twice too often."
        )
        notes += (Caution(doubt),)
    return schema, notes


def _join_copies(problem: Problem, y: Array, settings: Settings) -> tuple[Problem, Notes]:
    """Resample copies of a row together, since they repeat its noise."""
    if (copies := copied_rows(problem.at.x, y)) is None:
        return problem, ()
    repeats = f"{len(copies) - copies.max() - 1:,} rows are copies of others"
    if not settings.bootstrap:
        doubt = f"{repeats}, which passes for misfit. Use calibration='bootstrap'."
        return problem, (Caution(doubt),)
    null = problem.null
    if not settings.published:
        null = null.reweighted(null.weights / np.bincount(copies)[copies])
    note = f"{repeats}, and were resampled together with them."
    return replace(problem, null=null, dependence=Clusters(copies)), (note,)


def _with_undeclared(problem: Problem, y: Array, settings: Settings) -> tuple[Problem, Notes]:
    """Rows that are said to be independent may be copies, or a series."""
    null = problem.null
    joined, notes = (problem, ()) if settings.trusts_noise else _join_copies(problem, y, settings)
    return joined, notes or order_notes(
        problem.columns, problem.at.t, y, null.root * null.residuals
    )


def _check_method(settings: Settings, sample: Sample, null: NullFit) -> None:
    """Refuse what the chosen method would get wrong."""
    if not null.family.of_mean and (settings.published or settings.reducer is not None):
        what = f"method={settings.method!r}" if settings.published else "A reducer"
        raise ValueError(
            f"{what} is for models of a mean, and this one predicts {null.family.subject}. Use "
            "method='adaptive', with no reducer."
        )
    if settings.published and (np.ptp(null.weights) > 0 or np.max(null.counts) > 1):
        raise ValueError(
            f"method={settings.method!r} is published without weights, so sample_weight and "
            "weighted models are refused. Use method='adaptive'."
        )
    if settings.bootstrap and has_seen(settings.reducer, sample.table, sample.y):
        raise ValueError(
            "The frozen reducer was fitted to this very y, and resamples could not repeat that, "
            "so the p-value would be too small. Pass it unfrozen, or fit it on other rows."
        )


def pose(
    given: Adapter, sample: Sample, settings: Settings, resampler: Resampler
) -> tuple[Adapter, Problem, Notes]:
    """Fit the model, and gather all that a method needs."""
    columns, seed = read_columns(sample.table), int(resampler.rng.integers(2**31 - 1))
    model, null = read_model(given, sample, seed)
    if settings.published:
        null = with_every_feature(null, settings.method)
    null, idle, on_form = narrowed(null, columns)
    check_room(null, settings.trusts_noise)
    _check_method(settings, sample, null)
    exact = fits_exactly(null, has_single_precision(sample.X), sample.single_precision)
    on_fit = () if exact else null.family.check_fit(null.y, null.mean, null.design.shape[1])
    dependence, on_rows = declared_dependence(sample, columns, null, settings.trusts_noise)
    schema, on_columns = _searched(model, columns, sample, idle)
    # Single precision would make replicates of rows that are only close.
    packed = len(null.y) > _PACKED_ROWS and not (settings.published or settings.trusts_noise)
    problem = Problem(
        table=sample.table,
        columns=columns,
        schema=schema,
        at=schema.place(columns.values, packed),
        null=null,
        exact=exact,
        dependence=dependence,
        resampler=resampler,
        reducer=seeded_reducer(settings.reducer, seed),
        kernel=settings.kernel,
        bandwidths=settings.bandwidths,
    )
    if not (sample.dependent or problem.exact or sample.counts is not None):
        problem, on_rows = _with_undeclared(problem, sample.y, settings)
    if len(null.y) < _FEW_ROWS and not settings.trusts_noise:
        on_rows += (f"With fewer than {_FEW_ROWS} rows the p-value is only rough.",)
    if null.refit:
        null = probe(problem.null, problem.exact, resampler)
        if not problem.dependence.can_draw(null.family):
            null = replace(null, refit=None)  # what the trial refits absorbed stands in for them
        problem = replace(problem, null=null)
    if not settings.published:
        problem = replace(problem, dependence=for_labels(problem.dependence, problem.null))
        on_rows += rare_event_notes(problem.null, problem.dependence, resampler)
    on_model = model_notes(model, problem.null) + on_form + on_fit
    return model, problem, sample.notes + on_model + on_columns + on_rows
