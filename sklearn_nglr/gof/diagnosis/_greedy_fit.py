"""Greedy fitting of residuals by a few smooth terms.

Each step adds the term that most lowers an estimate of the error on new rows: the chi-squared that
it explains, less twice its degrees of freedom, less a fee for having been chosen among rivals.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from sklearn_nglr._typing import Array
from sklearn_nglr.gof.data._axes import Coordinates, Scale
from sklearn_nglr.gof.diagnosis._correction import (
    CURVE_SPAN,
    Term,
    curve_basis,
    linear_basis,
    surface_sizes,
    term_basis,
)
from sklearn_nglr.gof.shapes._along_directions import Sphere, moment_features, top_direction
from sklearn_nglr.smoothing._kernels import HALF_PASS
from sklearn_nglr.smoothing._least_squares import orthonormalise

_MAX_STEPS = 40  # a term may be taken again, and later steps only polish
_MAX_DIRECTIONS = 3  # each costs a search, and more are rarely estimable
_ENTRY_FEE = 5.0  # on top of AIC and the log of the number of rivals, in chi-squared units
_RIDGE = 1e-4  # of a function's own size; silences one that nearly repeats earlier ones
_COLLINEAR = 1e-5  # an index predicted in single precision is still a line in its features
_LEAST_KEPT = 0.05  # of a term that is fitted although it does not pay
_CURVE_SIZES = (2, 3, 6, 9, 13, 18, 24)  # where a curve may be cut: each about 1.4 times the last
_MOMENT_AXES = {2: 30, 3: 10}  # by degree; either way a few hundred moments
_TURNS, _TURN_SIZE = 4, 11  # Gauss-Newton steps for a direction, and the size of its trial curve
_LONGEST_TURN = 0.5  # in standard deviations of the index; beyond it the linearisation fails
_ROUGH_BOUND = 9  # on a power of the index, so that a few far rows cannot make a direction pay


class Choice(NamedTuple):
    """The best term of a group, and its coefficients on the whitened basis."""

    gain: float
    term: int
    coefficients: Array


@dataclass(frozen=True, kw_only=True)
class Group:
    """Terms of one kind, each made orthonormal in order of roughness.

    For one term with functions F (size, rows), and the orthonormal linear part L (rows, r), the
    orthonormal functions are W (F - F L L'), where W is the inverse Cholesky factor of their Gram
    matrix. W is lower triangular, so a taper that keeps the first few keeps the smoothest.
    """

    templates: list[Term]
    basis: Array  # F for each term, weighted: (terms, size, rows)
    linear: Array  # L
    overlap: Array  # F L: (terms, size, r)
    whiten: Array  # W: (terms, size, size)
    tapers: Array  # (options, size): how much of each function a level of smoothing keeps
    df: Array  # (terms, options)
    fee: float

    @classmethod
    def of(cls, terms: list[Term], basis: Array, linear: Array, tapers: Array, fee: float) -> Self:
        """Orthonormalise each term."""
        count, size, n = basis.shape
        overlap = (basis.reshape(-1, n) @ linear).reshape(count, size, -1)
        gram = basis @ basis.swapaxes(1, 2)
        ridge = (_RIDGE * np.diagonal(gram, axis1=1, axis2=2) + 1e-9)[:, :, None] * np.eye(size)
        gram -= overlap @ overlap.swapaxes(1, 2)
        whiten = np.linalg.inv(np.linalg.cholesky(gram + ridge))
        return cls(
            templates=terms,
            basis=basis,
            linear=linear,
            overlap=overlap,
            whiten=whiten,
            tapers=tapers,
            df=np.sum(whiten @ gram * whiten, axis=2) @ tapers.T,  # diag(W G W'), tapered
            fee=fee,
        )

    def best(self, rest: Array, share: float, variance: float, barred: set[int]) -> Choice:
        """The term that most lowers the estimated error of `rest`, which is 0 off the fitted rows.

        With scores z = W (F - F L L') rest and a taper c, the sum of squares on a `share` of the
        rows falls by sum(c (2 - c) z^2) / share. The coefficients are then shrunk as by James and
        Stein.
        """
        raw = (self.basis.reshape(-1, len(rest)) @ rest).reshape(self.basis.shape[:2])
        raw -= self.overlap @ (rest @ self.linear)
        scores = np.einsum("tij,tj->ti", self.whiten, raw)
        explained = scores**2 @ (self.tapers * (2 - self.tapers)).T / (share * variance)
        gains = explained - 2 * self.df - self.fee
        gains[list(barred)] = -np.inf
        term, option = np.unravel_index(gains.argmax(), gains.shape)
        shrink = max(_LEAST_KEPT, 1 - self.df[term, option] / (explained[term, option] + 1e-12))
        coefficients = shrink * self.tapers[option] * scores[term] / share
        return Choice(float(gains[term, option]), int(term), coefficients)

    def expand(self, choice: Choice) -> tuple[Term, Array, Array]:
        """A choice as a term, its coefficients on `linear`, and its fitted values."""
        raw = choice.coefficients @ self.whiten[choice.term]
        linear = -raw @ self.overlap[choice.term]
        values = raw @ self.basis[choice.term] + self.linear @ linear
        return self.templates[choice.term]._replace(coefficients=raw), linear, values


class Fit(NamedTuple):
    """The terms chosen, and the fall in the sum of squares that each gave."""

    fitted: Array
    linear: Array
    terms: list[Term]
    gains: list[float]

    @property
    def has_direction(self) -> bool:
        """Whether a term lies along an estimated direction."""
        return any(term.kind == "direction" for term in self.terms)


def _curve_tapers(size: int, bandwidths: list[float] | None) -> Array:
    position = np.arange(size)
    if bandwidths is None:
        counts = [count for count in _CURVE_SIZES if count < size]
        return (position < np.array([*counts, size])[:, None]).astype(float)
    # A low-pass filter; the function at position k has frequency k pi / CURVE_SPAN.
    return 1 / (1 + (np.outer(bandwidths, position) * np.pi / CURVE_SPAN / HALF_PASS) ** 4)


def _ridge(design: Array, target: Array) -> Array:
    """Barely penalised least squares, for a design with one function in each row."""
    gram = design @ design.T
    return np.linalg.solve(gram + np.diag(_RIDGE * gram.diagonal() + 1e-9), design @ target)


def _turn(x: Array, loadings: Array, rest: Array, gain: Array) -> Array:
    """Gauss-Newton steps for b in rest = gain * (f(b'x) + a line), with x as (axes, rows).

    Each fits f, then regresses `rest` on f's functions, the line and f'(b'x) x. The coefficients
    of the last are the step.
    """
    nudge = 1e-4
    for _ in range(_TURNS):
        z = loadings @ x
        loadings, z = loadings / z.std(), z[None] / z.std()
        basis = curve_basis(z, z, _TURN_SIZE)[0]
        slopes = (curve_basis(z + nudge, z + nudge, _TURN_SIZE)[0] - basis) / nudge
        design = np.vstack([basis, np.ones(len(rest)), x]) * gain
        slope = _ridge(design, rest)[:_TURN_SIZE] @ slopes
        step = _ridge(np.vstack([design, x * (slope * gain)]), rest)[-len(x) :]
        loadings = loadings + step / max(1.0, np.std(step @ x) / _LONGEST_TURN)
    return loadings


class Dictionary:
    """Candidate terms at some rows, ready to be fitted to any subset of them."""

    def __init__(
        self,
        at: Coordinates,
        gain: Array,
        candidates: list[Term],
        *,
        linear_axes: Array,
        direction_axes: Array,
        curve_size: int,
        bandwidths: list[float] | None,
    ) -> None:
        self.at, self.gain, self.direction_axes = at, gain, direction_axes
        self.fixed_smoothing = bandwidths is not None
        self.tapers = _curve_tapers(curve_size, bandwidths)
        self.linear, self.to_linear = orthonormalise(
            linear_basis(at, linear_axes).T, gain, _COLLINEAR
        )
        alike: dict[tuple[str, int], list[Term]] = {}
        for term in candidates:
            alike.setdefault((term.kind, len(term.coefficients)), []).append(term)
        self.groups = [self._group(terms) for terms in alike.values()]

    def _group(self, terms: list[Term], fee: float = 0.0) -> Group:
        kind, size = terms[0].kind, len(terms[0].coefficients)
        tapers = np.ones((1, size))
        if kind in ("curve", "direction"):
            tapers = self.tapers
        elif kind == "surface":
            tapers = (np.arange(size) < surface_sizes(size)[:, None]).astype(float)
        basis = term_basis(terms, self.at)
        basis *= self.gain
        linear = self.linear[:, :0] if kind in ("trend", "plane", "category") else self.linear
        return Group.of(terms, basis, linear, tapers, fee + _ENTRY_FEE + 2 * np.log(len(terms)))

    @cached_property
    def _moments(self) -> list[tuple[Sphere, int, Array]]:
        if len(self.direction_axes) < 2:
            return []
        axes = self.direction_axes
        spheres = {k: Sphere.around(self.at.t, axes[:most]) for k, most in _MOMENT_AXES.items()}
        return [
            (sphere, degree, moment_features(sphere.at(slice(None)), degree))
            for degree, sphere in spheres.items()
            if len(sphere.rotation) > 1
        ]

    def _direction(self, rest: Array, train: Array, variance: float) -> Group | None:
        """A curve along the direction that the residuals' moments point to, if it pays."""
        for sphere, degree, features in self._moments:
            q, x, gain = len(sphere.rotation), self.at.x[sphere.axes], self.gain * train
            loadings = top_direction(features @ (rest * self.gain), q, degree) @ sphere.rotation
            fee = (degree - 0.5) * q + 2  # about what a direction fitted to noise alone explains
            z = loadings @ x
            z = z / z.std()
            rough = np.array([z * z * z if degree == 3 else z * z, z, np.ones(len(z))])
            rough = rough.clip(-_ROUGH_BOUND, _ROUGH_BOUND) * gain
            if _ridge(rough, rest) @ (rough @ rest) / variance < fee + _ENTRY_FEE:
                continue
            loadings, empty = _turn(x, loadings, rest, gain), np.zeros(self.tapers.shape[1])
            axes, scale = tuple(sphere.axes.tolist()), Scale.from_values(loadings @ x)
            group = self._group([Term("direction", axes, empty, loadings, scale)], fee + q)
            if group.best(rest, train.mean(), variance, set()).gain > 0:
                return group
        return None

    def fit(self, target: Array, train: Array, directions: bool = True) -> Fit:
        """Add terms while they pay on the `train` rows. One curve is always fitted."""
        fitted, linear = np.zeros(len(target)), np.zeros(len(self.to_linear))
        terms: list[Term] = []
        gains, groups, explore = [], list(self.groups), True
        barred = [set[int]() for _ in range(len(groups) + _MAX_DIRECTIONS)]
        for _ in range(_MAX_STEPS):
            rest = (target - fitted) * train
            variance = rest @ rest / train.sum() + 1e-12 * (target @ target) / len(target) + 1e-300
            if explore and directions and len(groups) < len(barred):
                groups += filter(None, [self._direction(rest, train, variance)])
            choices = [
                g.best(rest, train.mean(), variance, barred[k]) for k, g in enumerate(groups)
            ]
            number = max(range(len(groups)), key=lambda k: choices[k].gain)
            if choices[number].gain <= 0 and not explore:
                explore = True  # what is left may lie along another direction
                continue
            last, explore = choices[number].gain <= 0, False
            if last and any(term.kind in ("curve", "direction") for term in terms):
                break
            number = 0 if last else number  # the curves come first
            term, line, values = groups[number].expand(choices[number])
            terms.append(term)
            gains.append(float(values * train @ (2 * rest - values)))
            fitted += values
            if len(line):
                linear += self.to_linear @ line
            if self.fixed_smoothing and groups[number].tapers is self.tapers:
                barred[number].add(choices[number].term)  # a second pass would undo the smoothing
            if last:
                break
        return Fit(fitted, linear, terms, gains)
