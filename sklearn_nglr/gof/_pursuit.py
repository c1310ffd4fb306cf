"""Greedy fitting of residuals by a few smooth terms."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sklearn_nglr._typing import Array
from sklearn_nglr.gof._alternative import (
    CURVE_SPAN,
    Term,
    curve_basis,
    linear_basis,
    surface_sizes,
    term_basis,
)
from sklearn_nglr.gof._axes import Coordinates, Scale
from sklearn_nglr.gof._directions import Sphere, moment_features, top_direction
from sklearn_nglr.gof._projection import orthonormalise

_MAX_STEPS = 40
_MAX_DIRECTIONS = 3
_ENTRY_FEE = 5.0  # on top of AIC and the log of the number of rivals, in chi-squared units


class Choice(NamedTuple):
    """The best term of a group, and its coefficients on the whitened basis."""

    gain: float
    term: int
    coefficients: Array


@dataclass
class Group:
    """Terms of one kind, each made orthonormal in order of roughness."""

    templates: list[Term]
    basis: Array  # (terms, size, rows), weighted
    tapers: Array  # (options, size): how much of each function a level of smoothing keeps
    linear: Array  # (rows, r), orthonormal; what is taken out of every term
    fee: float

    def __post_init__(self) -> None:
        terms, size, n = self.basis.shape
        self.overlap = (self.basis.reshape(-1, n) @ self.linear).reshape(terms, size, -1)
        gram = self.basis @ self.basis.swapaxes(1, 2)
        # The ridge silences functions that nearly repeat earlier ones.
        ridge = (1e-4 * np.diagonal(gram, axis1=1, axis2=2) + 1e-9)[:, :, None] * np.eye(size)
        gram -= self.overlap @ self.overlap.swapaxes(1, 2)
        self.whiten = np.linalg.inv(np.linalg.cholesky(gram + ridge))
        self.df = np.sum(self.whiten @ gram * self.whiten, axis=2) @ self.tapers.T

    def best(self, rest: Array, share: float, variance: float, barred: set[int]) -> Choice:
        """The term that most lowers the estimated error, on a `share` of the rows."""
        raw = (self.basis.reshape(-1, len(rest)) @ rest).reshape(self.basis.shape[:2])
        raw -= self.overlap @ (rest @ self.linear)
        scores = np.einsum("tij,tj->ti", self.whiten, raw)
        explained = scores**2 @ (self.tapers * (2 - self.tapers)).T / (share * variance)
        gains = explained - 2 * self.df - self.fee
        gains[list(barred)] = -np.inf
        term, option = np.unravel_index(gains.argmax(), gains.shape)
        shrink = max(0.05, 1 - self.df[term, option] / (explained[term, option] + 1e-12))
        coefficients = shrink * self.tapers[option] * scores[term] / share
        return Choice(float(gains[term, option]), int(term), coefficients)

    def expand(self, choice: Choice) -> tuple[Array, Array, Array]:
        """A choice's coefficients on the raw basis and on `linear`, and its fitted values."""
        raw = choice.coefficients @ self.whiten[choice.term]
        linear = -raw @ self.overlap[choice.term]
        return raw, linear, raw @ self.basis[choice.term] + self.linear @ linear


@dataclass
class Fit:
    """The terms chosen, and the fall in the sum of squares that each gave."""

    fitted: Array
    linear: Array
    terms: list[Term] = field(default_factory=list)
    gains: list[float] = field(default_factory=list)

    @property
    def has_direction(self) -> bool:
        """Whether a term lies along an estimated direction."""
        return any(term.kind == "direction" for term in self.terms)


def _curve_tapers(size: int, bandwidths: list[float] | None) -> Array:
    position = np.arange(size)
    if bandwidths is None:
        counts = [count for count in (2, 3, 6, 9, 13, 18, 24) if count < size]
        return (position < np.array([*counts, size])[:, None]).astype(float)
    # A kernel of half-width h passes half of a wave of frequency 3 / h.
    return 1 / (1 + (np.outer(bandwidths, position) * np.pi / CURVE_SPAN / 3) ** 4)


class Dictionary:
    """Candidate terms at some rows, ready to be fitted to any subset of them."""

    def __init__(
        self,
        at: Coordinates,
        gain: Array,
        candidates: list[Term],
        linear_axes: Array,
        direction_axes: Array,
        curve_size: int,
        bandwidths: list[float] | None,
    ) -> None:
        self.at, self.gain, self.direction_axes = at, gain, direction_axes
        self.fixed_smoothing = bandwidths is not None
        self.tapers = _curve_tapers(curve_size, bandwidths)
        self.linear, self.to_linear = orthonormalise(linear_basis(at, linear_axes).T, gain)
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
        return Group(terms, basis, tapers, linear, fee + _ENTRY_FEE + 2 * np.log(len(terms)))

    @cached_property
    def _moments(self) -> list[tuple[Sphere, int, Array]]:
        if len(self.direction_axes) < 2:
            return []
        spheres = (Sphere.around(self.at.t, self.direction_axes[:most]) for most in (30, 10))
        return [
            (sphere, degree, moment_features(sphere.at(slice(None)), degree))
            for sphere, degree in zip(spheres, (2, 3), strict=True)
            if len(sphere.rotation) > 1
        ]

    def _refine(self, axes: Array, loadings: Array, rest: Array, train: Array) -> Array:
        """Gauss-Newton steps for the direction of a smooth ridge."""
        x, gain = self.at.x[axes], self.gain * train
        for _ in range(4):
            z = loadings @ x
            loadings, z = loadings / z.std(), z / z.std()
            basis = curve_basis(z[None], z[None], 11)[0]
            slopes = (curve_basis(z[None] + 1e-4, z[None] + 1e-4, 11)[0] - basis) / 1e-4
            design = np.vstack([basis, np.ones(len(z)), x]) * gain
            slope = _ridge(design, rest)[:11] @ slopes
            turned = _ridge(np.vstack([design, x * (slope * gain)]), rest)
            step = turned[-len(x) :]
            loadings = loadings + step / max(1.0, 2 * np.std(step @ x))
        return loadings

    def _direction(self, rest: Array, train: Array, variance: float) -> Group | None:
        """A curve along the direction that the residuals' moments point to, if it pays."""
        for sphere, degree, features in self._moments:
            q = len(sphere.rotation)
            loadings = top_direction(features @ (rest * self.gain), q, degree) @ sphere.rotation
            # A direction fitted to noise alone explains about this much.
            fee = (degree - 0.5) * q + 2
            z = loadings @ self.at.x[sphere.axes]
            z = z / z.std()
            rough = np.array([z * z * z if degree == 3 else z * z, z, np.ones(len(z))]).clip(
                -9, 9
            ) * (self.gain * train)
            if _ridge(rough, rest) @ (rough @ rest) / variance < fee + _ENTRY_FEE:
                continue
            loadings = self._refine(sphere.axes, loadings, rest, train)
            scale = Scale.from_values(loadings @ self.at.x[sphere.axes])
            empty = np.zeros(self.tapers.shape[1])
            term = Term("direction", tuple(sphere.axes.tolist()), empty, loadings, scale)
            group = self._group([term], fee + q)
            if group.best(rest, train.mean(), variance, set()).gain > 0:
                return group
        return None

    def fit(self, target: Array, train: Array, directions: bool = True) -> Fit:
        """Add terms while they pay on the `train` rows. One curve is always fitted."""
        fit = Fit(np.zeros(len(target)), np.zeros(len(self.to_linear)))
        groups, barred = (
            list(self.groups),
            [set[int]() for _ in range(len(self.groups) + _MAX_DIRECTIONS)],
        )
        explore = True
        for _ in range(_MAX_STEPS):
            rest = (target - fit.fitted) * train
            variance = rest @ rest / train.sum() + 1e-12 * (target @ target) / len(target) + 1e-300
            if explore and directions and len(groups) < len(barred):
                groups += filter(None, [self._direction(rest, train, variance)])
            choices = [
                g.best(rest, train.mean(), variance, b)
                for g, b in zip(groups, barred, strict=False)
            ]
            number = max(range(len(groups)), key=lambda k: choices[k].gain)
            if choices[number].gain <= 0 and not explore:
                explore = True  # what is left may lie along another direction
                continue
            last, explore = choices[number].gain <= 0, False
            if last and any(term.kind in ("curve", "direction") for term in fit.terms):
                break
            number = 0 if last else number  # the curves come first
            self._add(fit, groups[number], choices[number], rest, train)
            if self.fixed_smoothing and groups[number].tapers is self.tapers:
                barred[number].add(choices[number].term)  # a second pass would undo the smoothing
            if last:
                break
        return fit

    def _add(self, fit: Fit, group: Group, choice: Choice, rest: Array, train: Array) -> None:
        raw, linear, values = group.expand(choice)
        fit.terms.append(group.templates[choice.term]._replace(coefficients=raw))
        fit.gains.append(float(values * train @ (2 * rest - values)))
        fit.fitted += values
        if len(linear):
            fit.linear += self.to_linear @ linear


def _ridge(design: Array, target: Array) -> Array:
    """Barely penalised least squares, for a design with one function in each row."""
    gram = design @ design.T
    return np.linalg.solve(gram + np.diag(1e-4 * gram.diagonal() + 1e-9), design @ target)
