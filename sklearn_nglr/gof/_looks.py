"""Looks: the shapes against which residuals are scored, and the evidence that each gives.

A term is a small basis of functions of one or more axes, and an atom is one combination of them.
Evidence is on the scale of -log p: t^2 / 2 for a standardised score t, plus the log of the share
of the search that the atom is given. The shares only divide power; the bootstrap sets the level.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sklearn_nglr._typing import Array
from sklearn_nglr.smoothing._kernels import Kernel

EDGE = 2.6  # curves are flat beyond this many standard deviations
SURFACE_ORDER = 5
_ABSORBED = 1e-9  # an atom that the model itself can fit keeps less than this of its variance


class Look(NamedTuple):
    """Atoms that are judged together: by the strongest, or by their total if `energy`."""

    kind: str
    atoms: Array  # (basis size, atoms)
    share: float
    energy: bool = False
    bandwidth: float | None = None
    chosen: Array | slice = slice(None)  # the atoms used; looks that share `atoms` share the work


class Weighed(NamedTuple):
    """The evidence of each term in each draw, and where the observed sample's came from."""

    evidence: Array  # (terms, draws)
    look: Array  # (terms,)
    atom: Array  # (terms,), within that look


def knots_for(bandwidth: float) -> Array:
    """An even grid, fine enough to draw windows of this width."""
    return np.linspace(-EDGE, EDGE, 2 * int(np.ceil(EDGE / np.clip(bandwidth / 2, 0.02, 0.2))) + 1)


def locate(t: Array, knots: Array) -> tuple[Array, Array]:
    """The knot to the left of each value, and how far it is toward the next."""
    position = (np.clip(t, -EDGE, EDGE) + EDGE) * ((len(knots) - 1) / (2 * EDGE))
    left = np.minimum(position.astype(np.intp), len(knots) - 2)
    return left, position - left


def hats(t: Array, knots: Array) -> Array:
    """The piecewise linear basis of each row of `t`, as (terms, knots, rows)."""
    left, part = locate(t, knots)
    terms, n = t.shape
    basis = np.zeros(terms * len(knots) * n, dtype=t.dtype)
    at = (left + len(knots) * np.arange(terms)[:, None]) * n + np.arange(n)
    basis[at], basis[at + n] = 1 - part, part
    return basis.reshape(terms, len(knots), n)


def _windows(knots: Array, bandwidth: float, kernel: Kernel) -> Array:
    step = max(bandwidth * np.sqrt(kernel.reach) / 2.2, knots[1] - knots[0])
    centres = np.linspace(-2, 2, max(3, int(4 / step) + 1))
    return kernel.weight((knots[:, None] - centres) / bandwidth)


def waves(knots: Array, frequencies: Array) -> Array:
    """Cosines at these angular frequencies, in four phases each."""
    phases = np.arange(4) * np.pi / 4
    return np.cos(knots[:, None, None] * frequencies[:, None] + phases).reshape(len(knots), -1)


def curve_looks(
    kind: str, knots: Array, bandwidths: Sequence[float], kernel: Kernel, finest_wave: float
) -> list[Look]:
    """Bends, kernel windows, waves and steps along one axis, with shares that sum to about 1."""
    bends = np.column_stack([np.minimum(knots**2, 4), np.minimum(np.abs(knots), 2)])
    looks = [Look(kind, bends, 0.3)]
    shares = np.sqrt(bandwidths) / np.sum(np.sqrt(bandwidths))  # wide shapes are the commoner
    for bandwidth, share in zip(bandwidths, shares, strict=True):
        windows = _windows(knots, bandwidth, kernel)
        looks.append(Look(kind, windows, 0.24 * share, bandwidth=bandwidth))
        looks.append(Look(kind, windows, 0.12 * share, energy=True, bandwidth=bandwidth))
    for frequencies, share in ((np.arange(1.5, 4.1, 0.5), 0.2), (np.arange(4.7, 9, 0.7), 0.04)):
        if frequencies[0] <= finest_wave:
            looks.append(Look(kind, waves(knots, frequencies[frequencies <= finest_wave]), share))
    if np.isinf(finest_wave):
        looks.append(Look(kind, np.tanh((knots[:, None] - np.linspace(-1.5, 1.5, 16)) / 0.03), 0.1))
    return looks


def offset_look(knots: Array) -> Look:
    """A constant, which a model with no intercept can miss, and its tilts."""
    return Look("link", np.exp(np.clip(knots, -2, 2)[:, None] * [0, 0.7, -0.7]), 0.15)


def surface_looks() -> list[Look]:
    """Patterns in a plane, on the products of `SURFACE_ORDER` cosines along each axis."""
    orders = np.arange(1, SURFACE_ORDER + 1)
    total, highest = np.add.outer(orders, orders).ravel(), np.maximum.outer(orders, orders).ravel()
    each = np.eye(SURFACE_ORDER**2)
    return [
        Look("interaction", each, 0.3, chosen=np.flatnonzero(total == 3)),
        Look("interaction", each, 0.25),
        Look("interaction", each, 0.25, energy=True, chosen=np.flatnonzero(highest <= 3)),
        Look("interaction", each, 0.2, energy=True),
    ]


def energy_evidence(total: Array, correlation: Array) -> Array:
    """About -log p for a sum of correlated squares, by the chi-squared with its two moments."""
    mean = np.trace(correlation, axis1=1, axis2=2)[:, None]
    df = mean**2 / np.maximum(np.sum(correlation**2, axis=(1, 2)), 1e-12)[:, None]
    ratio = np.maximum(total / np.maximum(mean, 1e-12), 1e-12)
    return np.where(ratio > 1, df / 2 * (ratio - 1 - np.log(ratio)), ratio - 1) + np.log1p(df) / 2


def _squared_scores(
    scores: Array, covariance: Array, n_rows: int, atoms: Array
) -> tuple[Array, Array]:
    """Each atom's t^2 in each draw, and the atoms' correlations; both 0 for an absorbed atom."""
    plain = atoms.shape[0] == atoms.shape[1] == np.count_nonzero(atoms) == np.trace(atoms)
    spread = covariance if plain else atoms.T @ covariance @ atoms
    variance = np.diagonal(spread, axis1=1, axis2=2)
    alive = variance > _ABSORBED * n_rows * np.abs(atoms).max(axis=0) ** 2
    scale = (alive / np.sqrt(np.where(alive, variance, 1)))[:, :, None]
    squares = scale * scores if plain else (scale * atoms.T) @ scores
    squares *= squares
    return squares, spread * scale * scale.swapaxes(1, 2)


def weigh_looks(
    scores: Array, covariance: Array, n_rows: int, looks: list[Look], combine: np.ufunc = np.maximum
) -> Weighed:
    """Evidence from scores (terms, basis size, draws) and their covariance for each term."""
    terms, _, draws = scores.shape
    total, best = np.full((terms, draws), -np.inf), np.full(terms, -np.inf)
    best_look, best_atom = np.zeros(terms, dtype=int), np.zeros(terms, dtype=int)
    for number, look in enumerate(looks):
        if number == 0 or look.atoms is not looks[number - 1].atoms:
            all_squares, all_correlations = _squared_scores(scores, covariance, n_rows, look.atoms)
        squares = all_squares[:, look.chosen]
        correlation = all_correlations[:, look.chosen][:, :, look.chosen]
        if look.energy:
            evidence = energy_evidence(squares.sum(axis=1), correlation)
        else:
            # Neighbouring atoms overlap, so they cost less than their number.
            evidence = squares.max(axis=1) / 2 - 0.7 * np.log(squares.shape[1])
        evidence += np.log(look.share)
        evidence[~correlation.any(axis=(1, 2))] = -np.inf
        better = evidence[:, 0] > best
        best_look[better], best_atom[better] = number, squares[better, :, 0].argmax(axis=1)
        best[better] = evidence[better, 0]
        combine(total, evidence, out=total)
    return Weighed(total, best_look, best_atom)


def resampled_evidence(values: Array) -> Array:
    """Evidence from a statistic whose null law is known only through the draws themselves."""
    # The largest is left out, so that a real departure does not widen its own yardstick.
    others = np.sort(values)[:-1]
    z = (values - others.mean()) / (others.std() + 1e-9 * (1 + np.abs(others).max()))
    return np.where(z > 0, z**2 / 2, z) + 0.5
