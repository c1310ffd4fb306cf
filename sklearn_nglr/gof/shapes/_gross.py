"""A second look, for misfit so gross that it hides itself.

Random signs cannot give a score above the root of the number of rows that dominate it, so the main
search stalls when a few residuals are huge, or when rows are few. This look asks how much of the
residuals one plain term removes: log(RSS before / RSS after), which has no such bound. It works on
a scale where y is tame, such as the log of a count. The model need not be quite right on that
scale, so only a term that removes a large share counts.
"""

import copy
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from sklearn_nglr._typing import Array, Rows
from sklearn_nglr.gof.data._axes import axis_sets, gather
from sklearn_nglr.gof.families import Classes
from sklearn_nglr.gof.models._null_fit import NullFit
from sklearn_nglr.gof.models._tamed import tamed_fit
from sklearn_nglr.gof.resampling._dependence import Dependence
from sklearn_nglr.gof.resampling._draws import RowDraws, row_draws
from sklearn_nglr.gof.resampling._resampler import Resampler
from sklearn_nglr.gof.resampling._residuals import weigh
from sklearn_nglr.gof.shapes._along_columns import indicators
from sklearn_nglr.gof.shapes._evidence import Evidence, Lead, quadratic_forms
from sklearn_nglr.gof.shapes._interactions import cosines
from sklearn_nglr.gof.shapes._space import Space
from sklearn_nglr.gof.terms._candidates import Key
from sklearn_nglr.smoothing._chunks import subsample

_ROWS = 500  # gross misfit shows in any so many
_GROSS = 0.4  # the log ratio by which a term must beat a typical resample's best: a third of RSS
_AMPLE = 10.0  # evidence grows slowly beyond this, so that the main search still names the fault
_SHARE = 0.02  # of the search, for each kind of term
_AXES, _PAIRED_AXES, _FLEXIBLE_AXES, _QUADRATIC_AXES, _LEVELS = 200, 20, 12, 5, 30
_DEGREE = 5  # of a curve
_FEW_EVENTS, _RARE = 10, 0.05  # a count, and a share of the rows
_SPARE = 6  # degrees of freedom that a term must leave


class _Terms(NamedTuple):
    kind: str
    keys: list[Key]
    values: Array  # (terms, size, rows)


def _candidates(space: Space, rows: Array) -> Iterator[_Terms]:
    axes, owners = space.leading[:_AXES], space.schema.owners
    curved = axes[np.isin(axes, space.schema.curved)]

    def terms(kind: str, sets: Array, *functions: Array) -> _Terms:
        return _Terms(kind, list(map(tuple, owners[sets].tolist())), np.stack(functions, axis=1))

    def x(axes: Array) -> Array:
        return gather(space.at.x, axes, rows)

    numeric = axes[~np.isin(owners[axes], list(space.schema.levels))]
    yield terms("trend", numeric[:, None], x(numeric))
    yield terms("curvature", curved[:, None], x(curved), x(curved) ** 2)
    few = curved[:_FLEXIBLE_AXES]
    line, t = x(few), gather(space.at.t, few, rows)
    powers = np.cumprod([t] * _DEGREE, axis=0)  # for a curve that runs away
    yield terms("curvature", few[:, None], line, line**2, *powers)
    yield terms("curvature", few[:, None], line, *cosines(t, _DEGREE + 1).swapaxes(0, 1))
    pairs = axis_sets(axes[:_PAIRED_AXES], owners, 2)
    yield terms("interaction", pairs, x(pairs[:, 0]) * x(pairs[:, 1]))
    pairs = axis_sets(axes[:_FLEXIBLE_AXES], owners, 2)
    product = x(pairs[:, 0]) * x(pairs[:, 1])  # which may saturate
    yield terms("interaction", pairs, product, np.tanh(product), np.tanh(8 * product))
    first, second = np.triu_indices(len(line := line[:_QUADRATIC_AXES]))
    if len(line) > 1:  # a bend along any direction in them, the index included
        yield _Terms("link", ["link"], (line[first] * line[second])[None])
    for column, codes in space.at.codes.items():
        if size := min(len(space.schema.categories[column]), _LEVELS):
            yield _Terms("category", [(column,)], indicators(codes[rows], size)[None])


def _log_ratios(draws: RowDraws, terms: _Terms) -> Array:
    """log(RSS before / RSS after) for each term and draw; 0 for a term that leaves too few rows."""
    explained, df = quadratic_forms(*draws.plain_scores(terms.values))
    room = draws.observed.room
    ratios = -np.log(np.maximum(1 - explained / room, 1e-12))
    return ratios * (room - df >= _SPARE)[:, None]


def _lead(terms: _Terms, space: Space, term: int) -> Lead:
    key = terms.keys[term]
    columns = () if isinstance(key, str) else key

    def product(rows: Rows) -> Array:
        axes = [np.flatnonzero(space.schema.owners == column)[0] for column in columns]
        return space.at.x[axes][:, rows].prod(axis=0)

    return Lead(terms.kind, columns, product if columns else None)


def gross_evidence(
    space: Space, null: NullFit, dependence: Dependence, resampler: Resampler
) -> Iterator[Evidence]:
    """Evidence in each draw, which is -inf unless a term there removes a large share."""
    if isinstance(null.family, Classes) or (space.cells is not None and space.known_size):
        return  # the main search then has no bound
    rows = subsample(len(null.y), _ROWS)
    if null.is_two_valued and null.at(rows).n_rarest < min(_FEW_EVENTS, _RARE * len(rows)):
        return  # any term that singles out an event or two removes a large share
    tame, dependence = tamed_fit(null, rows), dependence.at(rows)
    observed = dependence.whitened(tame, weigh(tame))
    candidates = [terms for terms in _candidates(space, rows) if terms.values.size]

    def ratios(count: int) -> list[Array]:
        some = replace(resampler, n_resamples=count, rng=np.random.default_rng(seed))
        draws = row_draws(tame, observed, dependence, some)
        return [_log_ratios(draws, terms) for terms in candidates]

    seed = copy.deepcopy(resampler.rng).integers(2**63)  # leaves later draws as they would be
    if all(each[:, 0].max() < _GROSS / 2 for each in ratios(1)):
        return  # nor would a resample's come near
    for terms, each in zip(candidates, ratios(space.draws.n_draws - 1), strict=True):
        # The largest is left out, so that a real departure does not widen its own yardstick.
        others = np.sort(each.max(axis=0))[:-1]
        excess = each - others.mean()
        evidence = (excess / (others.std() + 1e-3)) ** 2 / 2 + np.log(_SHARE)
        evidence = np.minimum(evidence, _AMPLE) + np.log1p(np.maximum(evidence - _AMPLE, 0))
        yield Evidence(
            np.where(excess > _GROSS, evidence, -np.inf), terms.keys, partial(_lead, terms, space)
        )
