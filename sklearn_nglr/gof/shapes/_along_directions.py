"""The search for a direction of misfit that is no single feature's.

Residuals that depend on one direction u have second moments with the features along u u', and
third moments along u u u. Each draw's moments are sums of fixed features, so every resample finds
its own direction without going back to the rows.
"""

from collections.abc import Callable, Iterator
from functools import lru_cache
from itertools import combinations_with_replacement, permutations
from typing import NamedTuple, Self

import numpy as np

from sklearn_nglr._typing import Array, Rows
from sklearn_nglr.gof.data._axes import bounded, gather, typical_rows
from sklearn_nglr.gof.resampling._draws import Products
from sklearn_nglr.gof.shapes._evidence import (
    ABSORBED,
    Evidence,
    Lead,
    resampled_evidence,
    single_look,
)
from sklearn_nglr.gof.shapes._scoring import score_terms
from sklearn_nglr.gof.shapes._space import Shape, Space
from sklearn_nglr.smoothing._chunks import chunks
from sklearn_nglr.smoothing._scaling import whitener

_RIDGE = 0.05  # holds back whitening: a nearly collinear direction is mostly a few odd rows
_NARROWED = 0.75  # damping narrows the normal law, and with it the 1 in Hermite's u^3 - 3 u
_MOST_EVIDENCE = 0.4  # times t^2: a direction that was sought never beats one that was known


class Sphere(NamedTuple):
    """Some axes, bounded, centred and whitened."""

    t: Array
    axes: Array
    centre: Array
    rotation: Array  # (whitened axes, axes)

    @classmethod
    def around(cls, t: Array, axes: Array) -> Self:
        """Whiten these rows of `t`."""
        axes = np.sort(axes)
        sample = bounded(gather(t, axes, typical_rows(t.shape[1])))
        centre = sample.mean(axis=1, keepdims=True, dtype=float)
        rotation = whitener((sample - centre).T, ridge=_RIDGE).T
        return cls(t, axes, centre.astype(t.dtype), rotation.astype(t.dtype))

    def at(self, rows: Rows) -> Array:
        """The whitened axes at these rows."""
        return self.rotation @ (bounded(gather(self.t, self.axes, rows)) - self.centre)


@lru_cache(maxsize=8)
def _monomials(q: int, degree: int) -> tuple[Array, Array]:
    """The distinct entries of a symmetric tensor, and the map from them to the whole of it."""
    entries = np.array(list(combinations_with_replacement(range(q), degree)))
    whole = np.empty((q,) * degree, dtype=int)
    for order in permutations(range(degree)):
        whole[tuple(entries[:, order].T)] = np.arange(len(entries))
    return entries, whole.reshape(q, -1)


def _sides(U: Array, degree: int) -> tuple[Array, Array]:
    """V = [U, 1], after the damped products of `degree` - 1 of its rows."""
    V = np.vstack([U, np.ones_like(U[:1])])
    damped, entries = V * np.exp(-0.5 * np.mean(U**2, axis=0)), _monomials(len(V), 2)[0]
    return damped if degree == 2 else damped[entries[:, 0]] * V[entries[:, 1]], V


def _hermite(product: Callable[[Array, Array], Array], q: int, degree: int) -> Array:
    """Hermite's polynomials, where `product` gives those of two of the `_sides`' rows."""
    entries, pairs = _monomials(q, degree)[0].T, _monomials(q + 1, 2)[1]
    i, j, k = entries[0], entries[1], entries[-1]
    if degree == 2:
        values = product(i, j)
        values[i == j] -= product(np.array([q]), np.array([q]))
        return values
    values, linear = product(pairs[i, j], k), _NARROWED * product(pairs[q, [q] * q], np.arange(q))
    for same, other in ((i == j, k), (j == k, i), (i == k, j)):
        values[same] -= linear[other[same]]
    return values


def moment_features(U: Array, degree: int) -> Array:
    """Hermite polynomials of degree 2 or 3 in the whitened `U`, damped far from the centre."""
    left, right = _sides(U, degree)
    return _hermite(lambda a, b: left[a] * right[b], len(U), degree)


def unfold(scores: Array, q: int, degree: int) -> Array:
    """M M' for each draw, where M is its moment tensor with one axis down the rows."""
    matrices = np.ascontiguousarray(scores.T).take(_monomials(q, degree)[1], axis=1)
    return matrices @ matrices.swapaxes(1, 2).copy()


def _top_value(scores: Array, q: int, degree: int) -> Array:
    """Nearly each draw's top singular value, by the trace of a high power, which is far quicker."""
    square = unfold(scores, q, degree)
    square = square @ square
    square = square @ square
    return np.einsum("bij,bij->b", square, square, dtype=float) ** (1 / 16)


def top_direction(scores: Array, q: int, degree: int) -> Array:
    """The leading direction of one vector of moments."""
    return np.linalg.eigh(unfold(scores[:, None], q, degree)[0])[1][:, -1]


def _leading_sphere(space: Space, shape: Shape) -> Sphere | None:
    """The leading axes with more than two values, if they span a plane."""
    axes = space.leading[np.isin(space.leading, space.schema.curved)][: shape.most_axes]
    sphere = Sphere.around(space.t, axes) if len(axes) > 1 else None
    return sphere if sphere and len(sphere.rotation) > 1 else None


def moments(space: Space, shape: Shape, degree: int) -> Iterator[Evidence]:
    """Even (`degree` 2) or odd (3) shapes along an unknown direction."""
    if (sphere := _leading_sphere(space, shape)) is None:
        return
    q, draws = len(sphere.rotation), space.draws
    features = Products(
        plain=lambda rows: moment_features(sphere.at(rows), degree)[:, None],
        sides=lambda rows: _sides(sphere.at(rows), degree),
        combine=lambda sums: _hermite(lambda a, b: sums[a, b], q, degree),
    )
    scores, variances = draws.scores(features)
    scores, variance = scores[:, 0], variances.ravel()[_monomials(q, degree)[1]].sum()
    if variance < ABSORBED[variances.itemsize] * sphere.t.shape[1]:
        return  # the model has all these terms itself
    # In these units a lone direction's strength is its own t statistic.
    scores /= np.sqrt(variance / np.prod(q + np.arange(degree)) * np.prod(1 + np.arange(degree)))
    # Single precision is ample for the resamples, once a high power of them cannot overflow.
    sizes = np.abs(scores).max(axis=0) + 1e-30
    drawn, strength = (scores / sizes).astype(np.float32), np.empty(draws.n_draws)
    for part in chunks(draws.n_draws, q**degree, most_mib=1):
        strength[part] = sizes[part] * _top_value(drawn[:, part], q, degree)
    strength[:1] = _top_value(scores[:, :1].astype(float), q, degree)
    evidence = np.minimum(resampled_evidence(strength), _MOST_EVIDENCE * strength**2)

    def lead(_: int) -> Lead:
        loadings = np.zeros(len(sphere.t))
        loadings[sphere.axes] = top_direction(scores[:, 0], q, degree) @ sphere.rotation
        loadings /= np.linalg.norm(loadings) * np.sign(loadings[np.abs(loadings).argmax()])
        return Lead(
            "direction", pattern=lambda rows: loadings @ sphere.t[:, rows], loadings=loadings
        )

    yield Evidence(evidence[None] + np.log(shape.share), ["direction"], lead)


def radius(space: Space, shape: Shape) -> Iterator[Evidence]:
    """A bend that all axes share: the squared distance from their centre."""
    if (sphere := _leading_sphere(space, shape)) is None:
        return
    q = len(sphere.rotation)

    def distance(rows: Rows) -> Array:
        # A chi-squared on q degrees of freedom, centred and cut at two standard deviations.
        return np.minimum(np.sum(sphere.at(rows) ** 2, axis=0) - q, np.sqrt(8 * q))[None, None]

    for found in score_terms(
        space, sphere.axes[None], lambda _: distance, single_look("radial"), shape.share
    ):
        yield found._replace(keys=["radial"])
