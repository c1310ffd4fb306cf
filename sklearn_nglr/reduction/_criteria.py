"""Criteria for the structural dimension (Section 2.4 of the paper). Smaller is better."""

import numpy as np

from sklearn_nglr._typing import Array
from sklearn_nglr.reduction._subspace import auto_bandwidth
from sklearn_nglr.smoothing._chunks import subsample
from sklearn_nglr.smoothing._kernels import paper_bandwidth
from sklearn_nglr.smoothing._local_linear import LocalLinearFit, local_residual_covariance
from sklearn_nglr.smoothing._scaling import standardise, whitener, whitening


def ridge_ratios(eigenvalues: Array, n: int) -> Array:
    """(lambda_{k+1} + c) / (lambda_k + c) for k = 1, ..., max(p - 1, 1), with c = 1/sqrt(nh)."""
    ridged = np.r_[eigenvalues, [0.0] * (len(eigenvalues) == 1)]
    ridged += 1 / np.sqrt(n * paper_bandwidth(n, 1))
    return ridged[1:] / ridged[:-1]


def bic(Z: Array, Y: Array, bandwidth: float | None, anchors: Array) -> float:
    """log(RSS_k / n) + log(n) k / min(n h^k, sqrt(n)), for the projection `Z`.

    With several responses, RSS_k / n is the determinant of their residual covariance.
    """
    n, k = Z.shape
    Z = standardise(Z)
    Z = Z @ whitener(Z)
    bandwidth = bandwidth or auto_bandwidth(n, k)
    covariance = local_residual_covariance(Z, Y, Z[anchors], bandwidth)
    penalty = np.log(n) * k / min(n * paper_bandwidth(n, k) ** k, np.sqrt(n))
    # The floor keeps rounding error from choosing among exact fits.
    return float(np.log(np.maximum(np.linalg.eigvalsh(covariance), 1e-10)).sum() + penalty)


def held_out_errors(
    Z: Array, Y: Array, Z_test: Array, Y_test: Array, rng: np.random.Generator
) -> Array:
    """Mean products of a kernel regression's errors on the test rows, as (bandwidths, r, r)."""
    mean, rotation = whitening(Z)
    Z, Z_test = (Z - mean) @ rotation, (Z_test - mean) @ rotation
    anchors = Z[subsample(len(Z), 400, rng)]
    widths = auto_bandwidth(len(Z), max(Z.shape[1], 1)) * np.array([0.7, 1.0, 1.5, 2.5])
    errors = (Y_test - LocalLinearFit.from_data(Z, Y, anchors, h).predict(Z_test) for h in widths)
    return np.array([error.T @ error / len(error) for error in errors])
