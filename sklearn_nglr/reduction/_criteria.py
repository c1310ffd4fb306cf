"""Criteria for the structural dimension (Section 2.4 of the paper). Smaller is better."""

import numpy as np

from sklearn_nglr._typing import Array
from sklearn_nglr.reduction._subspace import auto_bandwidth
from sklearn_nglr.smoothing._chunks import subsample
from sklearn_nglr.smoothing._kernels import paper_bandwidth
from sklearn_nglr.smoothing._local_linear import LocalLinearFit, local_residual_variance
from sklearn_nglr.smoothing._scaling import location_scale, standardise, whitener


def ridge_ratios(eigenvalues: Array, n: int) -> Array:
    """(lambda_{k+1} + c) / (lambda_k + c) for k = 1, ..., max(p - 1, 1), with c = 1/sqrt(nh)."""
    ridged = np.r_[eigenvalues, [0.0] * (len(eigenvalues) == 1)]
    ridged += 1 / np.sqrt(n * paper_bandwidth(n, 1))
    return ridged[1:] / ridged[:-1]


def bic(Z: Array, y: Array, bandwidth: float | None, anchors: Array) -> float:
    """log(RSS_k / n) + log(n) k / min(n h^k, sqrt(n)), for the projection `Z`."""
    n, k = Z.shape
    Z = standardise(Z)
    Z = Z @ whitener(Z)
    bandwidth = bandwidth or auto_bandwidth(n, k)
    variance = local_residual_variance(Z, standardise(y), Z[anchors], bandwidth)
    penalty = np.log(n) * k / min(n * paper_bandwidth(n, k) ** k, np.sqrt(n))
    # The floor keeps rounding error from choosing among exact fits.
    return float(np.log(max(variance, 1e-10)) + penalty)


def held_out_errors(
    Z: Array, y: Array, Z_test: Array, y_test: Array, rng: np.random.Generator
) -> Array:
    """Mean squared error on the test rows of a kernel regression, at each of a few bandwidths."""
    mean, scale = location_scale(Z)
    rotation = whitener((Z - mean) / scale) / scale[:, None]
    Z, Z_test = (Z - mean) @ rotation, (Z_test - mean) @ rotation
    anchors = Z[subsample(len(Z), 400, rng)]
    widths = auto_bandwidth(len(Z), max(Z.shape[1], 1)) * np.array([0.7, 1.0, 1.5, 2.5])
    fits = (LocalLinearFit.from_data(Z, y, anchors, width) for width in widths)
    return np.array([np.mean((y_test - fit.predict(Z_test)) ** 2) for fit in fits])
