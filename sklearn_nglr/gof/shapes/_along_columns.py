"""Shapes in one column: a line, a curve, or the levels of a category."""

from collections.abc import Iterator

import numpy as np

from sklearn_nglr._typing import Array, Rows
from sklearn_nglr.gof.data._axes import gather
from sklearn_nglr.gof.shapes._curve_atoms import hats
from sklearn_nglr.gof.shapes._evidence import Evidence, Look, single_look
from sklearn_nglr.gof.shapes._scoring import Basis, score_terms
from sklearn_nglr.gof.shapes._space import Shape, Space

MAX_LEVELS = 512  # a category's covariance has the square of this many entries
_LINE_BOUND = 4  # standard deviations; one far row must not make a line's whole score


def lines(space: Space, shape: Shape) -> Iterator[Evidence]:
    """A line in each numeric column, which the model may have left out."""
    schema, x = space.schema, space.at.x
    numeric = np.flatnonzero([axis.column not in schema.levels for axis in schema.axes])

    def basis(axes: Array, rows: Rows) -> Array:
        return np.clip(gather(x, axes[:, 0], rows), -_LINE_BOUND, _LINE_BOUND)[:, None]

    return score_terms(space, numeric[:, None], basis, single_look("trend"), shape.share)


def curves(space: Space, shape: Shape) -> Iterator[Evidence]:
    """Curves in each column that has more than two values."""

    def basis(axes: Array, rows: Rows) -> Array:
        return hats(gather(space.t, axes[:, 0], rows), space.grid.knots)

    looks = space.grid.looks("curvature", shape.looks)
    return score_terms(space, space.schema.curved[:, None], basis, looks, shape.share)


def indicators(codes: Array, size: int) -> Array:
    """One indicator for each level; beyond `size` levels, several share one."""
    return ((codes % size == np.arange(size)[:, None]) & (codes >= 0)).astype(float)


def _levels(codes: Array, size: int) -> Basis:
    return lambda _, rows: indicators(codes[rows], size)[None]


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
