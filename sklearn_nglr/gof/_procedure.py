"""The steps of one test, from the user's sample and model to the report."""

from dataclasses import dataclass, replace

import numpy as np

from sklearn_nglr.gof._notes import Caution, Doubt, Notes
from sklearn_nglr.gof._posing import pose
from sklearn_nglr.gof._settings import Settings
from sklearn_nglr.gof.data._axes import Schema
from sklearn_nglr.gof.data._sample import Sample
from sklearn_nglr.gof.diagnosis._alternative import Alternative
from sklearn_nglr.gof.diagnosis._effect_size import NO_SIGN, Effect, measure_effect
from sklearn_nglr.gof.diagnosis._kernel_regression import KernelRegression
from sklearn_nglr.gof.diagnosis._mending import Mender
from sklearn_nglr.gof.diagnosis._noise import describe_noise, scatter_notes
from sklearn_nglr.gof.diagnosis._ranking import Ranking, rank_findings
from sklearn_nglr.gof.families import Family
from sklearn_nglr.gof.methods._adaptive import adaptive_test
from sklearn_nglr.gof.methods._problem import Outcome, Problem
from sklearn_nglr.gof.methods._published import published_test
from sklearn_nglr.gof.models.adapters import Adapter
from sklearn_nglr.gof.models.adapters._reducers import is_fixed
from sklearn_nglr.gof.resampling._pvalues import LEVEL
from sklearn_nglr.gof.resampling._resampler import Resampler
from sklearn_nglr.gof.resampling._stopping import is_clearly_large, stages
from sklearn_nglr.smoothing._chunks import subsample
from sklearn_nglr.smoothing._kernels import paper_bandwidth

_SUPPORT_ROWS = 10_000  # kept for a published alternative, each prediction of which reads all


@dataclass(frozen=True, kw_only=True)
class Report:
    """All that one test found."""

    model: Adapter  # as fitted and tested
    of_form: bool
    family: Family
    schema: Schema
    outcome: Outcome
    calibration: str
    ranking: Ranking
    effect: Effect | None
    alternative: Alternative | KernelRegression | None
    noise: tuple[float | None, str | None]  # Pearson's dispersion, and the noise in words
    notes: Notes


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


def _diagnose(problem: Problem, outcome: Outcome, settings: Settings) -> tuple[Ranking, Effect]:
    blocks = problem.dependence.blocks
    mender = Mender.of(problem.null, problem.columns, problem.schema, problem.at, blocks)
    if outcome.pvalue > NO_SIGN and not (settings.published or problem.bandwidths):
        mender = replace(mender, plain=True)  # the summary will advise no term
    ranking = rank_findings(problem, outcome, mender)
    if problem.bandwidths:
        mender = replace(mender, bandwidths=problem.bandwidths)
    return ranking, measure_effect(problem, mender, 0.0 if settings.published else outcome.pvalue)


def run_test(given: Adapter, sample: Sample, settings: Settings, resampler: Resampler) -> Report:
    """Pose the problem, test it, and diagnose the result."""
    model, problem, notes = pose(given, sample, settings, resampler)
    outcome = _decide(problem, settings)
    ranking, effect, rejected = Ranking(), None, outcome.pvalue <= LEVEL
    if settings.diagnose:
        ranking, effect = _diagnose(problem, outcome, settings)
    by_default = not (sample.dependent or settings.trusts_noise or settings.published)
    if by_default and not (rejected or problem.exact):
        notes += scatter_notes(problem)
    return Report(
        model=model,
        of_form=problem.null.of_form,
        family=problem.null.family,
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
