"""The default test: a wide search of the residuals, calibrated as a whole."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from sklearn_nglr._typing import Array
from sklearn_nglr.gof._axes import leading_axes
from sklearn_nglr.gof._blocks import BlockDraws, Draws
from sklearn_nglr.gof._directions import Sphere, search_directions
from sklearn_nglr.gof._draws import ROW_LIMIT, RowDraws, bootstrap_pvalue, row_draws
from sklearn_nglr.gof._link import search_link
from sklearn_nglr.gof._looks import curve_looks, knots_for, offset_look, resampled_evidence
from sklearn_nglr.gof._problem import Outcome, Problem
from sklearn_nglr.gof._profiles import BAND_DRAWS
from sklearn_nglr.gof._ranking import rank_findings
from sklearn_nglr.gof._reducing import project, reducer_input
from sklearn_nglr.gof._residuals import Residuals, even_residuals
from sklearn_nglr.gof._statistics import zheng
from sklearn_nglr.gof._table import take_rows
from sklearn_nglr.gof._terms import Evidence, Lead, fixed_terms
from sklearn_nglr.smoothing._chunks import subsample
from sklearn_nglr.smoothing._kernels import Kernel, paper_bandwidth
from sklearn_nglr.smoothing._scaling import standardise
from sklearn_nglr.smoothing._sums import kernel_sums

_WORK = 5e10  # multiplications that one family of interactions may cost
_FINEST = 0.02


def bandwidth_ladder(n: int) -> list[float]:
    """Widths that roughly halve from 2 down to the paper's bandwidth, and no lower than 0.25."""
    finest = max(paper_bandwidth(n, 1), 0.25)
    return np.geomspace(2, finest, 1 + round(np.log2(2 / finest))).tolist()


def _check_windows(t: Array, bandwidth: float) -> None:
    """Refuse a bandwidth at which most rows are alone in their window, on every axis."""
    company = np.diff(np.sort(t[:, :ROW_LIMIT], axis=1), axis=1) < bandwidth
    if bandwidth < _FINEST or (len(t) and company.mean(axis=1).max() < 0.2):
        raise ValueError(
            f"bandwidth={bandwidth:g} is so small that the windows are empty, or below the limit "
            f"of {_FINEST}. It is in standard deviations; try 0.3 or more, or 'auto'."
        )


def _reducer_look(
    reducer: Any,
    features: Any,
    kernel: Kernel,
    widths: list[float] | None,
    draw: Array,
) -> Array:
    """Zheng's ratio at each width, for a draw that holds responses and then residuals."""
    y, residuals = np.split(draw, 2)
    Z = standardise(project(reducer, features, y)[1])
    widths = widths or [factor * paper_bandwidth(*Z.shape) for factor in (1.5, 3)]
    e = residuals[:, None]
    return np.concatenate([zheng(kernel_sums(Z / width, kernel), e, e) for width in widths])


def _search_reducer(problem: Problem, written: RowDraws, outcome: Outcome) -> Evidence:
    """Fit the user's reducer to every draw. One in which it fails gets NaN."""
    rows = np.arange(len(problem.null.y))[written.rows]
    table = take_rows(problem.table, rows)
    features = reducer_input(problem.reducer, problem.schema, problem.at.x[:, rows], table)
    look = partial(_reducer_look, problem.reducer, features, problem.kernel, problem.bandwidths)
    responses = written.responses()
    outcome.projection, Z = project(problem.reducer, features, responses[:, 0])
    outcome.n_components = Z.shape[1]
    samples = np.vstack([responses, written.residuals])
    results = [
        look(samples[:, 0]),
        *problem.resampler.map(look, samples[:, 1:], "refitting the reducer"),
    ]
    done = [k for k, result in enumerate(results) if result is not None]
    # Zheng's ratio has a long upper tail, which would crowd out the other looks.
    ratios = 2 * np.arcsinh(np.array([results[k] for k in done]).T / 2)
    values = np.full((1, len(results)), np.nan)
    values[0, done] = np.max([resampled_evidence(row) for row in ratios], axis=0)
    values += np.log(0.15 / len(ratios))
    return Evidence(values, ["projection"], lambda _: Lead("projection", pattern=lambda _: Z[:, 0]))


def _search(
    problem: Problem, residuals: Residuals, draws: Draws, write: Callable[[slice], RowDraws]
) -> Iterator[Evidence]:
    schema, at, index, n = problem.schema, problem.at, residuals.index, len(residuals.index)
    widths = problem.bandwidths or bandwidth_ladder(n)
    finest_wave = 3 / min(widths) if problem.bandwidths else np.inf
    knots = knots_for(min(widths))
    looks = partial(
        curve_looks, knots=knots, bandwidths=widths, kernel=problem.kernel, finest_wave=finest_wave
    )
    leading = leading_axes(at.x, index)
    sphere = Sphere.around(at.t, leading[:40]) if len(leading) > 1 else None
    link_looks = [*looks("link"), offset_look(knots)]
    yield search_link(index, draws, write, sphere, knots, link_looks, finest_wave)
    if isinstance(draws, BlockDraws):
        # Blocks read rows in random order, so each row's axes are packed into one cache line.
        at = at._replace(t=np.asfortranarray(at.t, dtype=np.float32))
    budget = max(500, _WORK / (n * (residuals.basis.shape[1] + 12)))
    for terms in fixed_terms(schema, at, leading, knots, looks("curvature"), budget):
        yield terms.search(draws, n)
    yield from search_directions(
        at.t, leading[np.isin(leading, schema.curved)], schema.owners, draws
    )


def _draw(problem: Problem, residuals: Residuals) -> tuple[Draws, Callable[[slice], RowDraws]]:
    """The draws, and a way to have at least some chosen resamples of them row by row."""
    null, resampler, n = problem.null, problem.resampler, len(problem.null.y)
    if n <= ROW_LIMIT or null.refit:
        draws = row_draws(null, residuals, problem.clusters, resampler)
        return draws, lambda _: draws
    blocks = BlockDraws(null, residuals, problem.clusters, resampler)
    return blocks, partial(blocks.at_rows, subsample(n, ROW_LIMIT, resampler.rng))


def adaptive_test(problem: Problem) -> Outcome:
    """Take the largest evidence of any look, and rank it among the resamples' largest."""
    null, n = problem.null, len(problem.null.y)
    if problem.bandwidths:
        _check_windows(problem.at.t, min(problem.bandwidths))
    residuals = even_residuals(null, problem.at.t)
    draws, write = _draw(problem, residuals)
    outcome = Outcome(0.0, 1.0, min(problem.bandwidths or bandwidth_ladder(n)))
    evidence = list(_search(problem, residuals, draws, write))
    if problem.reducer is not None:
        evidence.append(_search_reducer(problem, write(slice(None)), outcome))
    largest = np.max([family.values.max(axis=0) for family in evidence], axis=0)
    done = ~np.isnan(largest)
    if np.isinf(largest[0]):
        null.notes.append(
            "The model can fit every pattern that was searched for, so these rows cannot show "
            "misfit. A line through two distinct points is an example."
        )
        outcome.null_distribution = np.zeros(done.sum() - 1)
        return outcome
    outcome.statistic, outcome.pvalue = float(largest[0]), bootstrap_pvalue(largest[done])
    outcome.null_distribution = largest[done][1:]
    if problem.diagnose:
        rank_findings(problem, evidence, done, residuals.index, write(slice(BAND_DRAWS)), outcome)
    return outcome
