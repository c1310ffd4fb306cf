"""Shapes in one column: a line, a curve, or the levels of a category."""

from collections.abc import Iterator

import numpy as np
from scipy.stats import beta, chi2

from sklearn_nglr._typing import Array
from sklearn_nglr.gof.data._axes import gather, typical_rows
from sklearn_nglr.gof.resampling._draws import Features
from sklearn_nglr.gof.shapes._curve_atoms import hats
from sklearn_nglr.gof.shapes._evidence import Evidence, Lead, Look, quadratic_forms, single_look
from sklearn_nglr.gof.shapes._scoring import Basis, score_terms
from sklearn_nglr.gof.shapes._space import Shape, Space

MAX_LEVELS = 512  # a category's covariance has the square of this many entries
_FEW_CELLS = 15  # degrees of freedom; beyond them the other shapes are the better bet
_CELLS_IN_BLOCKS = 32  # blocks only estimate their covariance, and its inverse fails with more
_LINE_BOUND = 4  # standard deviations; one far row must not make a line's whole score


def lines(space: Space, shape: Shape) -> Iterator[Evidence]:
    """A line in each numeric column, which the model may have left out."""
    schema, x = space.schema, space.at.x
    numeric = np.flatnonzero([axis.column not in schema.levels for axis in schema.axes])

    # A model with the line leaves only the few rows beyond a bound, too few for blocks to resample.
    bound = np.inf if space.draws.in_blocks else _LINE_BOUND

    def basis(axes: Array) -> Features:
        return lambda rows: np.clip(gather(x, axes[:, 0], rows), -bound, bound)[:, None]

    return score_terms(space, numeric[:, None], basis, single_look("trend"), shape.share)


def curves(space: Space, shape: Shape) -> Iterator[Evidence]:
    """Curves in each column that has more than two values."""
    t, knots = space.t, space.grid.knots  # the evidence outlives the draws, and must not hold them

    def basis(axes: Array) -> Features:
        return lambda rows: hats(gather(t, axes[:, 0], rows), knots)

    def centred(axes: Array) -> Features:
        means = basis(axes)(typical_rows(t.shape[1])).mean(axis=2, keepdims=True)
        return lambda rows: basis(axes)(rows) - means

    # With no intercept to centre them, curves would miss a bend in a model right on average.
    bases = [basis] if space.n_parameters else [basis, centred]
    looks, axes = space.grid.looks("curvature", shape.looks), space.schema.curved[:, None]
    for each in bases:
        yield from score_terms(space, axes, each, looks, shape.share / len(bases))


def indicators(codes: Array, size: int) -> Array:
    """One indicator for each level; beyond `size` levels, several share one."""
    return ((codes % size == np.arange(size)[:, None]) & (codes >= 0)).astype(float)


def _levels(codes: Array, size: int) -> Basis:
    return lambda _: lambda rows: indicators(codes[rows], size)[None]


def categories(space: Space, shape: Shape) -> Iterator[Evidence]:
    """The levels of each categorical column."""
    for column, codes in space.at.codes.items():
        each = np.eye(min(len(space.schema.categories[column]), MAX_LEVELS))
        looks = [
            Look("category", each, shape.looks["one level"]),
            Look("category", each, shape.looks["all levels"], energy=True),
        ]
        axes = np.flatnonzero(space.schema.owners == column)[:1, None]
        share = shape.share / len(space.at.codes)
        yield from score_terms(space, axes, _levels(codes, len(each)), looks, share)


def cells(space: Space, shape: Shape) -> Iterator[Evidence]:
    """Any differences between sets of like rows: Pearson's chi-squared, or the pure-error F."""
    if space.cells is None:
        return
    most = _CELLS_IN_BLOCKS if space.draws.in_blocks else MAX_LEVELS
    basis = _levels(space.cells, min(space.cells.max() + 1, most))
    scores, covariance = space.draws.scores(basis(space.leading))
    chi_squared, df = quadratic_forms(scores, covariance)
    if not df[0]:
        return
    left = len(space.index) - space.n_parameters - df[0]
    if space.known_size:
        tail = chi2.logsf(chi_squared, df[0])
    else:  # each draw has been divided by its own size
        tail = beta.logsf((chi_squared / (df[0] + left)).clip(0, 1 - 1e-12), df[0] / 2, left / 2)
    values = np.where(np.isinf(tail), chi_squared / 2, -tail)
    values += np.log(shape.share / max(1, df[0] / _FEW_CELLS))
    yield Evidence(values, ["cells"], lambda _: Lead("cells"))
