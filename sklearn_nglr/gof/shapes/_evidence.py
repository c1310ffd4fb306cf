"""From scores to evidence, which can be compared across shapes.

A term is a small basis of functions of one or more axes, an atom is one combination of them, and a
look is a set of atoms that are judged together. Evidence is on the scale of -log p: t^2 / 2 for a
standardised score t, plus the log of the share of the search that the atom is given.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sklearn_nglr._typing import Array, Rows
from sklearn_nglr.gof.families import Contrast
from sklearn_nglr.gof.terms._candidates import Key, apart_key

ATOM_COST = 0.7  # neighbouring atoms overlap, so m of them cost only as much as m ** 0.7 tries
# An atom that the model itself can fit keeps less than this of its variance; by bytes of precision.
ABSORBED = {8: 1e-9, 4: 1e-5}
_ROUNDING = 1e-5  # of scores in single precision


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


class Lead(NamedTuple):
    """What the observed sample's strongest look at one term saw."""

    kind: str
    columns: tuple[int, ...] = ()
    pattern: Callable[[Rows], Array] | None = None  # the direction or atom at given rows
    loadings: Array | None = None  # by axis
    bandwidth: float | None = None
    view: int = 0  # the number of the contrast, with several classes


class Evidence(NamedTuple):
    """The evidence of several terms in every draw."""

    values: Array  # (terms, draws)
    keys: list[Key]  # terms with one key make one finding
    lead: Callable[[int], Lead]
    rest: Array | float = -np.inf  # in each draw, the largest of weaker terms that were not kept

    @property
    def largest(self) -> Array:
        """That of any term, in each draw."""
        return np.maximum(self.values.max(axis=0), self.rest)

    def within(self, view: int, contrast: Contrast) -> "Evidence":
        """As a part of the search of several contrasts."""
        if contrast.vector is None:
            return self
        keys = [apart_key(key) for key in self.keys] if contrast.apart else self.keys
        found = self.lead

        def lead(term: int) -> Lead:
            own = found(term)
            return own._replace(view=view, kind="thresholds" if contrast.apart else own.kind)

        share = np.log(contrast.share)
        return Evidence(self.values + share, keys, lead, self.rest + share)


def single_look(kind: str) -> list[Look]:
    """The one look at a term that is one function."""
    return [Look(kind, np.ones((1, 1)), 1.0)]


def energy_evidence(total: Array, correlation: Array) -> Array:
    """About -log p for a sum of correlated squares, by the chi-squared with its two moments."""
    mean = np.trace(correlation, axis1=1, axis2=2)[:, None]
    df = mean**2 / np.maximum(np.sum(correlation**2, axis=(1, 2)), 1e-12)[:, None]
    ratio = np.maximum(total / np.maximum(mean, 1e-12), 1e-12)
    return np.where(ratio > 1, df / 2 * (ratio - 1 - np.log(ratio)), ratio - 1) + np.log1p(df) / 2


def quadratic_forms(scores: Array, covariance: Array) -> tuple[Array, Array]:
    """s' C^+ s for each term and draw, and the rank of each C."""
    sizes = np.sqrt(np.diagonal(covariance, axis1=1, axis2=2).clip(0))[:, :, None]
    scale = 1 / np.where(sizes > _ROUNDING * np.maximum(sizes.max(), 1), sizes, np.inf)
    values, vectors = np.linalg.eigh(covariance * scale * scale.swapaxes(1, 2))
    kept = values > _ROUNDING
    whitened = vectors.swapaxes(1, 2) @ (scores * scale)
    inverse = 1 / np.where(kept, values, np.inf)
    return np.einsum("tid,tid,ti->td", whitened, whitened, inverse), kept.sum(axis=1)


class _Squares(NamedTuple):
    """Each atom's t^2, and the atoms' correlations; all 0 for an absorbed atom."""

    own: Array  # (terms, atoms), in the observed sample
    drawn: Array  # (terms, atoms, draws), in single precision
    correlations: Array  # (terms, atoms, atoms)

    def pooled(self, how: np.ufunc, chosen: Array | slice) -> Array:
        """The sum or the largest of some atoms, as (terms, draws)."""
        values = how.reduce(self.drawn[:, chosen], axis=1).astype(float)
        values[:, 0] = how.reduce(self.own[:, chosen], axis=1)
        return values


def _squared_scores(
    own: Array, drawn: Array, covariance: Array, n_rows: int, atoms: Array
) -> _Squares:
    plain = atoms.shape[0] == atoms.shape[1] == np.count_nonzero(atoms) == np.trace(atoms)
    spread = covariance if plain else atoms.T @ covariance @ atoms
    variance = np.diagonal(spread, axis1=1, axis2=2)
    alive = variance > ABSORBED[covariance.itemsize] * n_rows * np.abs(atoms).max(axis=0) ** 2
    scale = (alive / np.sqrt(np.where(alive, variance, 1)))[:, :, None]
    factors = (scale if plain else scale * atoms.T).astype(np.float32)
    drawn = factors * drawn if plain else factors @ drawn
    drawn *= drawn
    own = scale[:, :, 0] * (own if plain else own @ atoms)
    return _Squares(own**2, drawn, spread * scale * scale.swapaxes(1, 2))


def weigh_looks(
    scores: Array, covariance: Array, n_rows: int, looks: list[Look], combine: np.ufunc = np.maximum
) -> Weighed:
    """Evidence from scores (terms, basis size, draws) and their covariance for each term."""
    terms, _, draws = scores.shape
    own, drawn = scores[:, :, 0], scores.astype(np.float32, copy=False)
    total, best = np.full((terms, draws), -np.inf), np.full(terms, -np.inf)
    best_look, best_atom = np.zeros(terms, dtype=int), np.zeros(terms, dtype=int)
    for number, look in enumerate(looks):
        if number == 0 or look.atoms is not looks[number - 1].atoms:
            squares = _squared_scores(own, drawn, covariance, n_rows, look.atoms)
        correlation = squares.correlations[:, look.chosen][:, :, look.chosen]
        if look.energy:
            evidence = energy_evidence(squares.pooled(np.add, look.chosen), correlation)
        else:
            evidence = squares.pooled(np.maximum, look.chosen) / 2
            evidence -= ATOM_COST * np.log(correlation.shape[1])
        evidence += np.log(look.share)
        evidence[~correlation.any(axis=(1, 2))] = -np.inf
        better = evidence[:, 0] > best
        best_look[better] = number
        best_atom[better] = squares.own[better][:, look.chosen].argmax(axis=1)
        best[better] = evidence[better, 0]
        combine(total, evidence, out=total)
    return Weighed(total, best_look, best_atom)


def resampled_evidence(values: Array) -> Array:
    """Evidence from a statistic whose null law is known only through the draws themselves."""
    # The largest is left out, so that a real departure does not widen its own yardstick.
    others = np.sort(values)[:-1]
    z = (values - others.mean()) / (others.std() + 1e-9 * (1 + np.abs(others).max()))
    return np.where(z > 0, z**2 / 2, z) + 0.5  # the mean of t^2 / 2, at z = 0
