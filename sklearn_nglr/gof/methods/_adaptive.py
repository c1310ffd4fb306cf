"""The default test: a wide search of the residuals, calibrated as a whole."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from sklearn_nglr._typing import Array
from sklearn_nglr.gof.data._tables import take_rows
from sklearn_nglr.gof.methods._problem import BAND_DRAWS, Outcome, Problem, Search, View
from sklearn_nglr.gof.methods._statistics import zheng
from sklearn_nglr.gof.models.adapters._reducers import project, projector, reducer_input
from sklearn_nglr.gof.resampling._block_draws import ROW_LIMIT
from sklearn_nglr.gof.resampling._choice import drawn_views
from sklearn_nglr.gof.resampling._draws import Draws, RowDraws
from sklearn_nglr.gof.resampling._pvalues import bootstrap_pvalue
from sklearn_nglr.gof.resampling._residuals import Residuals
from sklearn_nglr.gof.shapes._catalogue import REDUCER_SHARE, shapes_for
from sklearn_nglr.gof.shapes._curve_atoms import FINEST, CurveGrid
from sklearn_nglr.gof.shapes._evidence import Evidence, Lead, resampled_evidence
from sklearn_nglr.gof.shapes._gross import gross_evidence
from sklearn_nglr.gof.shapes._space import Space
from sklearn_nglr.smoothing._kernels import Kernel, paper_bandwidth
from sklearn_nglr.smoothing._scaling import standardise
from sklearn_nglr.smoothing._sums import kernel_sums

_LEAST_COMPANY = 0.2  # the share of rows that must have a neighbour in their window
_REDUCER_WIDTHS = (1.5, 3)  # times the paper's bandwidth: residuals are smoother than y


def _check_windows(t: Array, bandwidth: float) -> None:
    """Refuse a bandwidth at which most rows are alone in their window, on every axis."""
    company = np.diff(np.sort(t[:, :ROW_LIMIT], axis=1), axis=1) < bandwidth
    if bandwidth < FINEST or (len(t) and company.mean(axis=1).max() < _LEAST_COMPANY):
        raise ValueError(
            f"bandwidth={bandwidth:g} is so small that the windows are empty, or below the limit "
            f"of {FINEST}. It is in standard deviations; try 0.3 or more, or 'auto'."
        )


def _reducer_look(
    projected: Callable[[Array], Array], kernel: Kernel, widths: list[float] | None, draw: Array
) -> Array:
    """Zheng's ratio at each width, for a draw that holds responses and then residuals."""
    y, residuals = np.split(draw, 2)
    Z = standardise(projected(y))
    widths = widths or [factor * paper_bandwidth(*Z.shape) for factor in _REDUCER_WIDTHS]
    e = residuals[:, None]
    return np.concatenate([zheng(kernel_sums(Z / width, kernel), e, e) for width in widths])


def _with_reducer(problem: Problem, written: RowDraws, so_far: Outcome) -> tuple[Evidence, Outcome]:
    """Fit the user's reducer to every draw. One in which it fails gets NaN."""
    rows = np.arange(len(problem.null.y))[written.rows]
    table = take_rows(problem.table, rows)
    features = reducer_input(problem.reducer, problem.schema, problem.at.x[:, rows], table)
    responses = written.responses()
    projection, Z = project(problem.reducer, features, responses[:, 0])
    projected = projector(problem.reducer, features)
    look = partial(_reducer_look, projected, problem.kernel, problem.bandwidths)
    samples = np.vstack([responses, written.residuals])
    observed = look(samples[:, 0])
    redone = problem.resampler.map(look, samples[:, 1:], "refitting the reducer")
    # Zheng's ratio has a long upper tail, which would crowd out the other looks.
    ratios = 2 * np.arcsinh(np.column_stack([observed, *redone.results]) / 2)
    values = np.full((1, written.n_draws), np.nan)
    values[0, np.r_[-1, redone.done].astype(int) + 1] = np.max(
        list(map(resampled_evidence, ratios)), axis=0
    )
    values += np.log(REDUCER_SHARE / len(ratios))
    lead, failures = Lead("projection", pattern=lambda _: Z[:, 0]), so_far.failures + redone.errors
    outcome = replace(so_far, projection=projection, n_components=Z.shape[1], failures=failures)
    return Evidence(values, ["projection"], lambda _: lead), outcome


def _search(problem: Problem, observed: Residuals, draws: Draws, grid: CurveGrid) -> list[Evidence]:
    """The evidence of every shape, in one view of the residuals."""
    space = Space(
        schema=problem.schema,
        at=problem.at,
        index=observed.index,
        n_parameters=observed.basis.shape[1],
        draws=draws,
        cells=problem.cells if problem.dependence.shows_cells else None,
        known_size=problem.dependence.known_size,
        grid=grid,
    )
    n_columns = len(set(problem.schema.owners.tolist()))
    shapes = shapes_for(n_columns, observed.contrast.apart, problem.null.family.of_mean)
    evidence = [found for shape in shapes for found in shape.search(space, shape)]
    return [*evidence, *gross_evidence(space, problem.null, problem.dependence, problem.resampler)]


def adaptive_test(problem: Problem) -> Outcome:
    """Take the largest evidence of any shape, and rank it among the resamples' largest."""
    null, at = problem.null, problem.at
    if problem.bandwidths:
        _check_windows(at.t, min(problem.bandwidths))
    grid = CurveGrid.for_rows(len(null.y), problem.bandwidths, problem.kernel)
    evidence: list[Evidence] = []
    seen: list[View] = []
    for observed, draws in drawn_views(null, at.t, problem.dependence, problem.resampler):
        found = _search(problem, observed, draws, grid)
        evidence += [each.within(len(seen), observed.contrast) for each in found]
        written = draws.written(slice(BAND_DRAWS))
        band = written.unweighted(slice(BAND_DRAWS)).astype(np.float32)
        seen.append(View(observed.contrast, observed.index, written.rows, band))
    outcome = Outcome(
        statistic=0.0, pvalue=1.0, bandwidth=min(grid.bandwidths), failures=draws.failures
    )
    if problem.reducer is not None:
        along_projection, outcome = _with_reducer(problem, draws.written(), outcome)
        evidence.append(along_projection)
    largest = np.max([found.largest for found in evidence], axis=0)
    done = ~np.isnan(largest)
    if np.isinf(largest[0]):
        note = (
            "The model can fit every pattern that was searched for, so these rows cannot show "
            "misfit. A line through two distinct points is an example."
        )
        return replace(outcome, null_distribution=np.zeros(done.sum() - 1), notes=(note,))
    return replace(
        outcome,
        statistic=float(largest[0]),
        pvalue=bootstrap_pvalue(largest[done]),
        null_distribution=largest[done][1:],
        search=Search(evidence, done, seen),
    )
