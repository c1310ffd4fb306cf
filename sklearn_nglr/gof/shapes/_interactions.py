"""Shapes in two or three columns: their product, or a surface."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from math import comb

import numpy as np
from scipy.special import ndtr

from sklearn_nglr._typing import Array, Rows
from sklearn_nglr.gof.data._axes import Coordinates, axis_sets, bounded, gather, typical_rows
from sklearn_nglr.gof.resampling._draws import Features, Products
from sklearn_nglr.gof.shapes._evidence import Evidence, Look, single_look
from sklearn_nglr.gof.shapes._scoring import Basis, score_terms
from sklearn_nglr.gof.shapes._space import Shape, Space

_SURFACE_ORDER, _SLOW_ORDER = 5, 3  # half-waves along each axis of a surface
_PLANES = 4  # in which terms are written
_WORK = 5e10  # multiplications that one shape may cost: a few seconds
_FEATURE_WORK = 12  # what making a feature costs in each row, besides projecting it
_ALWAYS_AFFORDABLE = 500  # features, however many rows there are


def cosines(t: Array, order: int) -> Array:
    """cos(k pi u) for k = 1, ..., order and u the normal quantile level, as (axes, order, rows)."""
    first = np.cos(np.pi * ndtr(t))
    waves = [np.ones_like(first), first]
    for _ in range(order - 1):
        waves.append(2 * first * waves[-1] - waves[-2])
    return np.stack(waves[1:], axis=1)


def tensor(factors: Array, sets: Array) -> Array:
    """Every product of one function from each axis of each set, as (sets, products, rows)."""
    product = factors[sets[:, 0]]
    for axes in sets.T[1:]:
        product = product[:, :, None] * factors[axes][:, None]
        product = product.reshape(len(sets), -1, factors.shape[2])
    return product


def _tensor_basis(t: Array, functions: Callable[[Array], Array]) -> Basis:
    # Centring keeps one feature's own curve out of its interactions.
    centres = functions(t[:, typical_rows(t.shape[1])]).mean(axis=2, keepdims=True)

    @cache
    def at_every_row() -> Array:
        return functions(t) - centres

    def basis(sets: Array) -> Features:
        axes, local = np.unique(sets, return_inverse=True)
        local, size = local.reshape(sets.shape), centres.shape[1]
        heads, head = np.unique(local[:, :-1], axis=0, return_inverse=True)

        def factors(rows: Rows) -> Array:
            return functions(gather(t, axes, rows)) - centres[axes]

        def plain(rows: Rows) -> Array:
            if isinstance(rows, slice):
                return tensor(at_every_row()[:, :, rows], sets)
            return tensor(factors(rows), local)

        def sides(rows: Rows) -> tuple[Array, Array]:
            n = (each := factors(rows)).shape[2]
            return tensor(each, heads).reshape(-1, n), each.reshape(-1, n)

        def combine(sums: Array) -> Array:
            apart = sums.reshape(len(heads), -1, len(axes), size, *sums.shape[2:])
            return apart[head.ravel(), :, local[:, -1]].reshape(-1, *sums.shape[2:])

        return Products(plain, sides, combine)

    return basis


def _affordable_sets(space: Space, shape: Shape, order: int, size: int) -> Array:
    """Sets of `order` leading axes, as many as the work allows at `size` features each."""
    each = len(space.index) * (space.n_parameters + _FEATURE_WORK)
    budget, axes = max(_ALWAYS_AFFORDABLE, _WORK / each) / size, space.leading[: shape.most_axes]
    while len(axes) > order and comb(len(axes), order) > budget:
        axes = axes[:-1]
    return axis_sets(axes, space.schema.owners, order)


def products(space: Space, shape: Shape, order: int) -> Iterator[Evidence]:
    """The product of each set of `order` columns."""
    basis = _tensor_basis(space.t, lambda t: bounded(t)[:, None])
    sets = _affordable_sets(space, shape, order, 1)
    return score_terms(space, sets, basis, single_look("interaction"), shape.share)


def surfaces(space: Space, shape: Shape) -> Iterator[Evidence]:
    """Patterns in each plane, on the products of cosines along its two axes."""
    orders, each, shares = np.arange(1, _SURFACE_ORDER + 1), np.eye(_SURFACE_ORDER**2), shape.looks
    bend_by_line = np.flatnonzero(np.add.outer(orders, orders) == 2 + 1)
    slow = np.flatnonzero(np.maximum.outer(orders, orders) <= _SLOW_ORDER)
    looks = [
        Look("interaction", each, shares["bend by line"], chosen=bend_by_line),
        Look("interaction", each, shares["one wave"]),
        Look("interaction", each, shares["all slow waves"], energy=True, chosen=slow),
        Look("interaction", each, shares["all waves"], energy=True),
    ]
    basis = _tensor_basis(space.t, partial(cosines, order=_SURFACE_ORDER))
    return score_terms(
        space, _affordable_sets(space, shape, 2, len(each)), basis, looks, shape.share
    )


def busiest_planes(
    at: Coordinates, owners: Array, pairs: Sequence[tuple[int, ...]], residuals: Array
) -> list[tuple[int, ...]]:
    """The few pairs of columns in whose plane the residuals have the strongest pattern."""
    if len(pairs) <= _PLANES:
        return list(pairs)
    axes = np.flatnonzero(np.isin(owners, pairs))
    waves = cosines(at.t[axes], _SURFACE_ORDER)
    waves -= waves.mean(axis=2, keepdims=True)
    waves = (waves / (waves.std(axis=2, keepdims=True) + 1e-9)).reshape(-1, len(residuals))
    squares = ((waves * residuals) @ waves.T) ** 2 / (residuals @ residuals)
    squares = squares.reshape(len(axes), _SURFACE_ORDER, len(axes), _SURFACE_ORDER)
    # The strongest wave, or the slow ones together.
    strength = squares.max(axis=(1, 3)) + squares[:, :_SLOW_ORDER, :, :_SLOW_ORDER].sum((1, 3)) / 2
    scores = [strength[np.ix_(owners[axes] == a, owners[axes] == b)].max() for a, b in pairs]
    return [pairs[k] for k in np.argsort(-np.round(scores, 9), kind="stable")[:_PLANES]]
