"""Local linear fits at anchor points, from Gaussian-weighted moments."""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np

from sklearn_nglr._typing import Array
from sklearn_nglr.smoothing._chunks import chunks
from sklearn_nglr.smoothing._kernels import gaussian_exponents

_FLOOR = -40.0  # smaller exponents give negligible weights, and slow arithmetic


class Moments(NamedTuple):
    """Weighted moments of [x, y] around each of m anchors."""

    mass: Array  # (m,) sum of weights, in rows
    mean: Array  # (m, p + 1)
    cov: Array  # (m, p + 1, p + 1)


@lru_cache(maxsize=8)
def _triangle(size: int) -> tuple[Array, Array, Array]:
    """Indices of an upper triangle, and the map from it back to the full matrix."""
    i, j = np.triu_indices(size)
    full = np.empty((size, size), dtype=int)
    full[i, j] = full[j, i] = np.arange(len(i))
    return i, j, full


def local_moments(X: Array, y: Array, Z: Array, anchors: Array, bandwidth: float) -> Moments:
    """Moments of [X, y] under a Gaussian kernel on `Z`, centred at each row of `anchors`."""
    i, j, full = _triangle(X.shape[1] + 2)
    sums = np.zeros((len(anchors), len(i)))
    for rows in chunks(len(X), len(anchors) + len(i), most_mib=2 + len(i) / 200):
        columns = np.vstack([np.ones(len(y[rows])), X[rows].T, y[rows]])
        weights = gaussian_exponents(anchors, Z[rows], bandwidth)
        np.exp(np.maximum(weights, _FLOOR, out=weights), out=weights)
        sums += weights @ (columns[i] * columns[j]).T
    mass = sums[:, 0].copy()
    sums /= mass[:, None]
    mean = sums[:, full[0, 1:]]
    return Moments(mass, mean, sums[:, full[1:, 1:]] - mean[:, :, None] * mean[:, None, :])


def local_slopes(cov_x: Array, cov_xy: Array, ridge: Array | float) -> Array:
    """Slope of each anchor's weighted least squares fit; `ridge` steadies sparse windows."""
    penalty = np.reshape(ridge, (-1, 1, 1)) * np.eye(cov_x.shape[1])
    if cov_x.shape[1] == 1:
        return cov_xy / (cov_x + penalty)[:, 0]
    return np.linalg.solve(cov_x + penalty, cov_xy[:, :, None])[:, :, 0]


def local_residual_variance(Z: Array, y: Array, anchors: Array, bandwidth: float) -> float:
    """MAVE's objective, RSS_k / n, with each anchor's weights summing to one."""
    cov = local_moments(Z, y, Z, anchors, bandwidth).cov
    slopes = local_slopes(cov[:, :-1, :-1], cov[:, :-1, -1], 1e-12)
    return float(np.mean(cov[:, -1, -1] - np.sum(slopes * cov[:, :-1, -1], axis=1)))


@dataclass
class LocalLinearFit:
    """A kernel regression kept as one plane for each anchor, blended by kernel weights."""

    anchors: Array
    intercepts: Array
    slopes: Array
    bandwidth: float

    @classmethod
    def from_data(cls, Z: Array, y: Array, anchors: Array, bandwidth: float) -> Self:
        """Fit the planes to `y` on `Z`."""
        mass, mean, cov = local_moments(Z, y, Z, anchors, bandwidth)
        slopes = local_slopes(cov[:, :-1, :-1], cov[:, :-1, -1], 0.1 * bandwidth**2 / mass)
        return cls(anchors, mean[:, -1] - np.sum(slopes * mean[:, :-1], axis=1), slopes, bandwidth)

    def predict(self, Z: Array) -> Array:
        """Fitted values; a point far from all anchors follows the nearest one."""
        fitted = np.empty(len(Z))
        for rows in chunks(len(Z), len(self.anchors)):
            exponents = gaussian_exponents(Z[rows], self.anchors, self.bandwidth)
            weights = np.exp(np.maximum(exponents - exponents.max(axis=1, keepdims=True), _FLOOR))
            total = weights @ self.intercepts + np.sum(weights @ self.slopes * Z[rows], axis=1)
            fitted[rows] = total / weights.sum(axis=1)
        return fitted
