"""The steps of one test, from the user's sample and model to the report."""

from dataclasses import dataclass, replace

import numpy as np

from sklearn_nglr._typing import Array
from sklearn_nglr._validation import list_names
from sklearn_nglr.gof._notes import Caution, Doubt, Notes
from sklearn_nglr.gof._settings import Settings
from sklearn_nglr.gof.data._axes import Schema, group_labels, unsearched_notes
from sklearn_nglr.gof.data._columns import Columns, read_columns
from sklearn_nglr.gof.data._copied_rows import copied_rows
from sklearn_nglr.gof.data._sample import Sample
from sklearn_nglr.gof.data._tables import has_single_precision
from sklearn_nglr.gof.diagnosis._alternative import Alternative
from sklearn_nglr.gof.diagnosis._effect_size import Effect, measure_effect
from sklearn_nglr.gof.diagnosis._kernel_regression import KernelRegression
from sklearn_nglr.gof.diagnosis._mending import Mender
from sklearn_nglr.gof.diagnosis._noise import describe_noise, scatter_notes
from sklearn_nglr.gof.diagnosis._ranking import Ranking, rank_findings
from sklearn_nglr.gof.methods._adaptive import adaptive_test
from sklearn_nglr.gof.methods._problem import Outcome, Problem
from sklearn_nglr.gof.methods._published import published_test
from sklearn_nglr.gof.models._null_fit import NullFit, check_room, fits_exactly
from sklearn_nglr.gof.models._reading import model_notes, read_model, response_columns
from sklearn_nglr.gof.models.adapters import Adapter
from sklearn_nglr.gof.models.adapters._reducers import has_seen, is_fixed, seeded_reducer
from sklearn_nglr.gof.resampling._choice import declared_dependence, for_labels
from sklearn_nglr.gof.resampling._dependence import Clusters
from sklearn_nglr.gof.resampling._hidden_order import order_notes
from sklearn_nglr.gof.resampling._pvalues import LEVEL
from sklearn_nglr.gof.resampling._resampler import Resampler
from sklearn_nglr.gof.resampling._stopping import is_clearly_large, stages
from sklearn_nglr.gof.resampling._trial_refits import probe
from sklearn_nglr.reduction._fitted_to_y import fitted_to
from sklearn_nglr.smoothing._chunks import subsample
from sklearn_nglr.smoothing._kernels import paper_bandwidth

_FEW_ROWS = 30  # the level is measured from here up
_SUPPORT_ROWS = 10_000  # kept for a published alternative, each prediction of which reads all


@dataclass(frozen=True, kw_only=True)
class Report:
    """All that one test found."""

    model: Adapter  # as fitted and tested
    of_form: bool
    schema: Schema
    outcome: Outcome
    calibration: str
    ranking: Ranking
    effect: Effect | None
    alternative: Alternative | KernelRegression | None
    noise: tuple[float | None, str | None]  # Pearson's dispersion, and the noise in words
    notes: Notes


def _searched(model: Adapter, columns: Columns, sample: Sample) -> tuple[Schema, Notes]:
    """Axes for every column but those that hold y, or that label the groups."""
    names, y = columns.names, sample.y
    leaked, labels = response_columns(model, columns, y), group_labels(columns, sample.groups)
    schema = Schema.from_columns(columns, skipped=leaked + labels)
    notes = columns.notes + unsearched_notes(schema, columns, leaked, labels)
    if projected := fitted_to(columns.values, y):
        doubt = (
            f"Column {list_names([names[j] for j in projected])} of X is a projection that was "
            "fitted to this very y, so its noise passes for misfit and the p-value is too small. "
            "Pass the reducer to the test as `reducer`, or give it cross_fit=5."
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
        null = replace(null, weights=null.weights / np.bincount(copies)[copies])
    note = f"{repeats}, and were resampled together with them."
    return replace(problem, null=null, dependence=Clusters(copies)), (note,)


def _check_method(settings: Settings, sample: Sample, null: NullFit) -> None:
    """Refuse what the chosen method would get wrong."""
    if settings.published and np.ptp(null.weights) > 0:
        raise ValueError(
            f"method={settings.method!r} is published without weights, so sample_weight and "
            "weighted models are refused. Use method='adaptive'."
        )
    if settings.bootstrap and has_seen(settings.reducer, sample.table, sample.y):
        raise ValueError(
            "The frozen reducer was fitted to this very y, and resamples could not repeat that, "
            "so the p-value would be too small. Pass it unfrozen, or fit it on other rows."
        )


def _pose(
    given: Adapter, sample: Sample, settings: Settings, resampler: Resampler
) -> tuple[Adapter, Problem, Notes]:
    """Fit the model, and gather all that a method needs."""
    columns, seed = read_columns(sample.table), int(resampler.rng.integers(2**31 - 1))
    model, null = read_model(given, sample, seed)
    check_room(null, settings.trusts_noise)
    _check_method(settings, sample, null)
    dependence, on_rows = declared_dependence(sample, columns, null, settings.trusts_noise)
    schema, on_columns = _searched(model, columns, sample)
    problem = Problem(
        table=sample.table,
        columns=columns,
        schema=schema,
        at=schema.place(columns.values),
        null=null,
        exact=fits_exactly(null, has_single_precision(sample.X), sample.single_precision),
        dependence=dependence,
        resampler=resampler,
        reducer=seeded_reducer(settings.reducer, seed),
        kernel=settings.kernel,
        bandwidths=settings.bandwidths,
    )
    if not (sample.dependent or problem.exact or sample.counts is not None):
        if not settings.trusts_noise:
            problem, on_rows = _join_copies(problem, sample.y, settings)
        on_rows = on_rows or order_notes(
            columns, problem.at.t, sample.y, null.root * null.residuals
        )
    if len(null.y) < _FEW_ROWS and not settings.trusts_noise:
        on_rows += (f"With fewer than {_FEW_ROWS} rows the p-value is only rough.",)
    if null.refit:
        null = probe(problem.null, problem.exact, resampler)
        if not problem.dependence.can_draw(null.family):
            null = replace(null, refit=None)  # what the trial refits absorbed stands in for them
        problem = replace(problem, null=null)
    if not settings.published:
        problem = replace(problem, dependence=for_labels(problem.dependence, problem.null))
    return model, problem, sample.notes + model_notes(model, problem.null) + on_columns + on_rows


def _nothing_to_test(problem: Problem, settings: Settings) -> Outcome:
    note = (
        "The model reproduces y up to rounding error, so there is nothing to test. If y is noisy, "
        "the model interpolates its training rows: test it on others."
    )
    return Outcome(
        statistic=0.0,
        pvalue=1.0,
        bandwidth=min(problem.bandwidths or [paper_bandwidth(len(problem.null.y), 1)]),
        null_distribution=np.zeros(problem.resampler.n_resamples) if settings.bootstrap else None,
        notes=(note if problem.null.of_form else Caution(note),),
    )


def _run_method(problem: Problem, settings: Settings) -> Outcome:
    if settings.published:
        return published_test(problem, settings.published, settings.two_sided, settings.diagnose)
    return adaptive_test(problem)


def _has_refits(problem: Problem, settings: Settings) -> bool:
    by_default = settings.published is not None and settings.published.method.reduces
    reduces = by_default if problem.reducer is None else not is_fixed(problem.reducer)
    return settings.bootstrap and (problem.null.refit is not None or reduces)


def _decide(problem: Problem, settings: Settings) -> Outcome:
    """The test that `settings` names, stopped early if it may be."""
    if problem.exact:
        return _nothing_to_test(problem, settings)
    stops = settings.early_stopping and _has_refits(problem, settings)
    for stage in stages(problem.resampler) if stops else [problem.resampler]:
        outcome = _run_method(replace(problem, resampler=stage), settings)
        count = 0 if outcome.null_distribution is None else len(outcome.null_distribution)
        if stage.limit and is_clearly_large(outcome.pvalue, count):
            note = (
                f"The refits stopped after {stage.limit}, since the p-value was clearly large. It "
                "is valid but coarse; early_stopping=False runs them all."
            )
            outcome = replace(outcome, notes=(*outcome.notes, note))
            break
    if not (failed := len(outcome.failures)):
        return outcome
    doubt = (
        f"{failed} of {count + failed} resamples failed and were left out, which can bias the "
        f"p-value. The first raised {outcome.failures[0]}"
    )
    return replace(outcome, notes=(*outcome.notes, Caution(doubt)))


def _calibration(problem: Problem, settings: Settings, outcome: Outcome) -> str:
    if outcome.null_distribution is None:
        return f"asymptotic, {'two-sided' if settings.two_sided else 'upper tail'}"
    return f"{problem.dependence.title} bootstrap, {len(outcome.null_distribution):,} resamples"


def _alternative(
    problem: Problem, outcome: Outcome, effect: Effect | None
) -> Alternative | KernelRegression | None:
    if outcome.projection is None or outcome.projected is None:
        return effect.alternative if effect else None
    rows = subsample(len(problem.null.y), _SUPPORT_ROWS, problem.resampler.rng)
    points, y, kernel = outcome.projected[rows], problem.null.y[rows], problem.kernel.name
    return KernelRegression(outcome.projection, points, y, outcome.bandwidth, kernel)


def run_test(given: Adapter, sample: Sample, settings: Settings, resampler: Resampler) -> Report:
    """Pose the problem, test it, and diagnose the result."""
    model, problem, notes = _pose(given, sample, settings, resampler)
    outcome = _decide(problem, settings)
    ranking, effect = Ranking(), None
    if settings.diagnose:
        mender = Mender.of(
            problem.null, problem.columns, problem.schema, problem.at, problem.dependence.blocks
        )
        ranking = rank_findings(problem, outcome, mender)
        outcome = replace(outcome, search=None)  # frees the resamples before the next large arrays
        pvalue = 0.0 if settings.published else outcome.pvalue
        mender = replace(mender, bandwidths=problem.bandwidths) if problem.bandwidths else mender
        effect = measure_effect(problem, mender, pvalue)
    rejected = outcome.pvalue <= LEVEL
    if not (
        rejected or problem.exact or sample.dependent or settings.trusts_noise or settings.published
    ):
        notes += scatter_notes(problem)
    return Report(
        model=model,
        of_form=problem.null.of_form,
        schema=problem.schema,
        outcome=outcome,
        calibration=_calibration(problem, settings, outcome),
        ranking=ranking,
        effect=effect,
        noise=describe_noise(problem) if settings.diagnose else (None, None),
        alternative=_alternative(problem, outcome, effect),
        notes=tuple(
            Caution(n) if rejected and isinstance(n, Doubt) else n for n in notes + outcome.notes
        ),
    )
