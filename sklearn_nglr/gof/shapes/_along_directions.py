"""The search for a direction of misfit that is no single feature's.

Residuals that depend on one direction u have second moments with the features along u u', and
third moments along u u u. Each draw's moments are sums of fixed features, so every resample finds
its own direction without going back to the rows.
"""

from collections.abc import Iterator
from functools import lru_cache
from itertools import combinations_with_replacement, permutations
from typing import NamedTuple, Self

import numpy as np

from sklearn_nglr._typing import Array, Rows
from sklearn_nglr.gof.data._axes import bounded, gather, typical_rows
from sklearn_nglr.gof.shapes._evidence import Evidence, Lead, resampled_evidence, single_look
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


def moment_features(U: Array, degree: int) -> Array:
    """Hermite polynomials of degree 2 or 3 in the whitened `U`, damped far from the centre."""
    entries = _monomials(len(U), degree)[0]
    damping = np.exp(-0.5 * np.mean(U**2, axis=0))
    i, j = entries.T[:2]
    features = (U * damping)[i] * U[j]
    if degree == 2:
        features[i == j] -= damping
        return features
    k = entries[:, 2]
    features *= U[k]
    linear = _NARROWED * U * damping
    for same, other in ((i == j, k), (j == k, i), (i == k, j)):
        features[same] -= linear[other[same]]
    return features


def unfold(scores: Array, q: int, degree: int) -> Array:
    """M M' for each draw, where M is its moment tensor with one axis down the rows."""
    matrices = scores.T[:, _monomials(q, degree)[1]]
    return matrices @ matrices.swapaxes(1, 2)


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
    scores, variances = draws.scores(lambda rows: moment_features(sphere.at(rows), degree)[:, None])
    scores, variance = scores[:, 0], variances.ravel()[_monomials(q, degree)[1]].sum()
    if variance < 1e-9 * sphere.t.shape[1]:
        return  # the model has all these terms itself
    # In these units a lone direction's strength is its own t statistic.
    scores /= np.sqrt(variance / np.prod(q + np.arange(degree)) * np.prod(1 + np.arange(degree)))
    strength = np.empty(draws.n_draws)
    for part in chunks(draws.n_draws, q**degree, most_mib=1):
        square = unfold(scores[:, part], q, degree)
        square = square @ square
        square = square @ square
        # A high power's trace follows the top singular value, at a fraction of its cost.
        strength[part] = np.einsum("bij,bij->b", square, square) ** (1 / 16)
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

    def basis(_: Array, rows: Rows) -> Array:
        # A chi-squared on q degrees of freedom, centred and cut at two standard deviations.
        return np.minimum(np.sum(sphere.at(rows) ** 2, axis=0) - q, np.sqrt(8 * q))[None, None]

    for found in score_terms(space, sphere.axes[None], basis, single_look("radial"), shape.share):
        yield found._replace(keys=["radial"])
