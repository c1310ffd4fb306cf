"""The terms searched on fixed axes: curves, categories and interactions."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, partial
from math import comb
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from sklearn_nglr._typing import Array
from sklearn_nglr.gof._axes import Coordinates, Schema, axis_sets
from sklearn_nglr.gof._blocks import Draws
from sklearn_nglr.gof._draws import Rows
from sklearn_nglr.gof._looks import SURFACE_ORDER, Look, hats, surface_looks, weigh_looks
from sklearn_nglr.smoothing._chunks import chunks, subsample

MAX_LEVELS = 512
Key = tuple[int, ...] | str  # a finding's columns, or its name
Basis = Callable[[Array, Rows], Array]  # (terms' axes, rows) -> (terms, basis size, rows)


class Lead(NamedTuple):
    """What the observed sample's strongest look at one term saw."""

    kind: str
    columns: tuple[int, ...] = ()
    pattern: Callable[[Rows], Array] | None = None  # the direction or atom at given rows
    loadings: Array | None = None  # by axis
    bandwidth: float | None = None
    plain: bool = True  # for an interaction: whether it is the plain product


class Evidence(NamedTuple):
    """The evidence of several terms in every draw."""

    values: Array  # (terms, draws)
    keys: list[Key]  # terms with one key make one finding
    lead: Callable[[int], Lead]


@dataclass
class Terms:
    """Terms that share a basis and its looks."""

    axes: Array  # (terms, axes in each)
    columns: Array  # the same, as the user's columns
    basis: Basis
    looks: list[Look]
    share: float
    combine: np.ufunc = np.maximum  # how one term's looks are pooled

    def search(self, draws: Draws, n_rows: int) -> Evidence:
        """Score every term against every draw."""
        size = len(self.looks[0].atoms)
        pieces = []
        for batch in chunks(
            len(self.axes), size * draws.width, draws.batch_mib * (1 + n_rows / 2_000)
        ):
            scores, covariance = draws.scores(partial(self.basis, self.axes[batch]))
            pieces.append(weigh_looks(scores, covariance, n_rows, self.looks, self.combine))
        values, looks, atoms = map(np.concatenate, zip(*pieces, strict=True))
        values += np.log(self.share / len(self.axes))
        keys = list(map(tuple, self.columns.tolist()))

        def lead(term: int) -> Lead:
            look = self.looks[looks[term]]

            def pattern(rows: Rows) -> Array:
                return (
                    look.atoms[:, look.chosen][:, atoms[term]]
                    @ self.basis(self.axes[[term]], rows)[0]
                )

            return Lead(look.kind, keys[term], pattern, bandwidth=look.bandwidth, plain=size == 1)

        return Evidence(values, list(keys), lead)


def gather(values: Array, axes: Array, rows: Rows) -> Array:
    """These axes at these rows, without copying the rest."""
    if isinstance(rows, slice):
        return values[axes, rows]
    if values.flags.f_contiguous and 4 * len(axes) > len(values):
        return np.ascontiguousarray(values.T.take(rows, axis=0).T[axes])
    return values[axes[:, None], rows]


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


def bounded(t: Array) -> Array:
    """Axes with their tails cut off: a score then rests on many rows, not a few far ones."""
    return np.clip(t, -2, 2)


def _interactions(t: Array, functions: Callable[[Array], Array], sample: Array) -> Basis:
    # Centring keeps one feature's own curve out of its interactions.
    centres = functions(t[:, sample]).mean(axis=2, keepdims=True)

    @cache
    def at_every_row() -> Array:
        return functions(t) - centres

    def basis(sets: Array, rows: Rows) -> Array:
        if isinstance(rows, slice):
            return tensor(at_every_row()[:, :, rows], sets)
        axes, local = np.unique(sets, return_inverse=True)
        return tensor(functions(gather(t, axes, rows)) - centres[axes], local.reshape(sets.shape))

    return basis


def indicators(codes: Array, size: int) -> Array:
    """One indicator for each level; beyond `size` levels, several share one."""
    return ((codes % size == np.arange(size)[:, None]) & (codes >= 0)).astype(float)


def _levels(codes: Array, size: int) -> Basis:
    return lambda _, rows: indicators(codes[rows], size)[None]


def affordable(leading: Array, most: int, order: int, budget: float) -> Array:
    """The leading axes, at most `most`, whose sets of `order` number no more than `budget`."""
    while most > order and comb(min(most, len(leading)), order) > budget:
        most -= 1
    return leading[:most]


def fixed_terms(
    schema: Schema,
    at: Coordinates,
    leading: Array,
    knots: Array,
    curves: list[Look],
    budget: float,
) -> Iterator[Terms]:
    """Every family of terms on the table's own axes; `budget` caps a family's features."""
    owners, one = schema.owners, np.ones((1, 1))

    def terms(axes: Array, basis: Basis, looks: list[Look], share: float) -> Iterator[Terms]:
        if len(axes):
            yield Terms(axes, owners[axes], basis, looks, share)

    numeric = np.flatnonzero([axis.column not in schema.levels for axis in schema.axes])
    yield from terms(
        numeric[:, None],
        lambda axes, rows: np.clip(gather(at.x, axes[:, 0], rows), -4, 4)[:, None],
        [Look("trend", one, 1.0)],
        0.05,
    )
    yield from terms(
        schema.curved[:, None],
        lambda axes, rows: hats(gather(at.t, axes[:, 0], rows), knots),
        curves,
        0.25,
    )
    for column, codes in at.codes.items():
        size = min(len(schema.levels[column]), MAX_LEVELS)
        if column in owners:
            each = np.eye(size)
            looks = [Look("category", each, 0.5, energy) for energy in (False, True)]
            axes = np.flatnonzero(owners == column)[:1, None]
            yield from terms(axes, _levels(codes, size), looks, 0.06 / len(at.codes))
    sample = subsample(at.t.shape[1], 10_000, np.random.default_rng(0))
    products = _interactions(at.t, lambda t: bounded(t)[:, None], sample)
    surfaces = _interactions(at.t, partial(cosines, order=SURFACE_ORDER), sample)
    for order, most, basis, looks, share in (
        (2, 200, products, [Look("interaction", one, 1.0)], 0.08),
        (2, 20, surfaces, surface_looks(), 0.05),
        (3, 30, products, [Look("interaction", one, 1.0)], 0.015),
    ):
        axes = affordable(leading, most, order, budget / len(looks[0].atoms))
        yield from terms(axis_sets(axes, owners, order), basis, looks, share)
