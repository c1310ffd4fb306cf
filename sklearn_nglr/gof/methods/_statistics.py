"""The published statistics.

Each takes kernel sums on the projection, responses `y` and null residuals `e`. The last two are
(n, B) arrays with one column for each sample, and the result has one value for each column.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sklearn_nglr._typing import Array
from sklearn_nglr.smoothing._sums import Sums, twicing_sum

Formula = Callable[[Sums, Array, Array], Array]

_EMPTY = 1e-12  # a window with less weight than this holds only rounding error


def neighbour_mass(sums: Sums) -> Array:
    """Each row's total kernel weight on the other rows, as a column; 0 for an isolated row."""
    mass = sums.others(np.ones((len(sums.points), 1)))
    return np.where(mass > _EMPTY, mass, 0.0)


def _ratio(numerator: Array, variance: Array) -> Array:
    """A studentised sum; with no variance there is no evidence."""
    return numerator / np.sqrt(np.where(variance > 0, variance, np.inf))


def bias_corrected(sums: Sums, y: Array, e: Array) -> Array:
    """R_n, equation (3.6). Rows with an empty leave-one-out window are left out."""
    mass = neighbour_mass(sums)
    used = mass[:, 0] > 0
    fit = sums.others(y)[used] / mass[used]
    spread = sums.others(e**2, power=2)[used] / mass[used] ** 2
    size = np.abs(e[used])
    gain = np.sum(size * (size - np.abs(y[used] - fit)), axis=0)
    return _ratio(gain, 2 * np.sum(size**2 * spread, axis=0))


def _kernel_residuals(sums: Sums, y: Array) -> tuple[Array, Array]:
    """Squared residuals of the kernel fit (2.7), and each row's total weight, itself included."""
    mass = 1 + neighbour_mass(sums)
    return (y - (y + sums.others(y)) / mass) ** 2, mass


def _log_ratio(e: Array, squares: Array) -> Array:
    null, alternative = np.sum(e**2, axis=0), squares.sum(axis=0)
    floor = 1e-24 * (null + alternative) + 1e-300  # either fit can be exact
    return len(e) / 2 * np.log(np.maximum(null, floor) / np.maximum(alternative, floor))


def likelihood_ratio(sums: Sums, y: Array, e: Array) -> Array:
    """T_n = (n / 2) log(RSS_0 / RSS_1), equations (2.6) and (2.8)."""
    return _log_ratio(e, _kernel_residuals(sums, y)[0])


def _overfit(sums: Sums, variances: Array, mass: Array) -> Array:
    """L_3 - L_2 / 2, over h: half the fall in RSS that the kernel fit owes to its own noise."""
    l2 = np.sum((variances + sums.others(variances, power=2)) / mass**2, axis=0)
    return np.sum(variances / mass, axis=0) - l2 / 2


def standardised_ratio(sums: Sums, y: Array, e: Array) -> Array:
    """S_n, equation (3.4), with the estimates of Q_1 and V_0; h cancels between them."""
    squares, mass = _kernel_residuals(sums, y)
    excess = squares.mean(axis=0) * _log_ratio(e, squares) - _overfit(sums, squares, mass)
    return _ratio(excess, twicing_sum(sums, squares) / 2)


def standardised_fall(sums: Sums, y: Array, e: Array) -> Array:
    """RSS_0 - RSS_1 standardised as in S_n, but with variances from the null residuals.

    The two agree in the limit. On several features the kernel fit nearly interpolates, its
    residuals understate the noise, and S_n rejects every model.
    """
    squares, mass = _kernel_residuals(sums, y)
    excess = np.sum(e**2 - squares, axis=0) / 2 - _overfit(sums, e**2, mass)
    return _ratio(excess, twicing_sum(sums, e**2) / 2)


def zheng(sums: Sums, y: Array, e: Array) -> Array:
    """Zheng's ratio of kernel-weighted residual products."""
    variance = 2 * np.sum(e**2 * sums.others(e**2, power=2), axis=0)
    return _ratio(np.sum(e * sums.others(e), axis=0), variance)


class Method(NamedTuple):
    """A published test, and the choices that its authors made."""

    title: str
    asymptotic: Formula
    bootstrap: Formula
    size_adjusted: bool = False
    calibration: str = "asymptotic"
    reduces: bool = True


METHODS = {
    "nglr_bc": Method("bias-corrected NGLR, R_n", bias_corrected, bias_corrected, True),
    "nglr": Method("dimension-reduced NGLR, S_n", standardised_ratio, standardised_ratio, True),
    "gwz": Method("Guo, Wang and Zhu's test", zheng, zheng),
    "fzz": Method(
        "Fan, Zhang and Zhang's NGLR",
        standardised_fall,
        likelihood_ratio,
        calibration="bootstrap",
        reduces=False,
    ),
}
NGLR_NULL_VARIANCE = Method(
    "dimension-reduced NGLR, S_n with the null's variance",
    standardised_fall,
    standardised_fall,
    True,
)


def size_adjustment(n: int) -> float:
    """The divisor 1 + 4 n^(-4/5) of equation (3.9)."""
    return float(1 + 4 * n ** (-4 / 5))
