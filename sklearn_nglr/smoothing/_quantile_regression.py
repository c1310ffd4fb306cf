"""Linear quantile regression, and the density of its residuals at the fit."""

import numpy as np
from scipy.special import ndtri

from sklearn_nglr._typing import Array
from sklearn_nglr.smoothing._chunks import subsample
from sklearn_nglr.smoothing._scaling import standardise

_MAX_STEPS = 100  # about 15 are usual
_GAP = 1e-11  # the mean product of a bound's slack and its multiplier, at which it is solved
_INSIDE = 0.9995  # a step goes this share of the way to the nearest bound
_SPREAD_ROWS, _SPREAD_TERMS = 10_000, 8
_CLEAR_SPREAD = 7.0  # a chi-squared; a fan that is less clear is too slight to matter
_TAME = 0.9  # the quantile at which sizes are capped
_FURTHEST = 30  # times the mean distance; an outlier says no more of the spread
_LOG_FLOOR = 0.1  # of the typical distance; keeps a residual near zero from ruling its log


def tame_size(values: Array) -> float:
    """Their mean size, which a few wild ones do not move; 0 only if all are."""
    sizes = np.abs(values)
    return float(np.minimum(sizes, np.quantile(sizes, _TAME)).mean() or sizes.mean())


def _longest_step(values: Array, changes: Array) -> float:
    return float(_INSIDE / max(np.max(-changes / values), _INSIDE))


def quantile_fit(basis: Array, y: Array, level: float) -> Array:
    """The fit in the span of the orthonormal `basis` Q (n, k) with the least pinball loss.

    Portnoy and Koenker's interior point method, for the dual: maximise y'a over a in [0, 1]^n
    with Q'a = (1 - level) Q'1. A general solver of linear programs is hundreds of times slower.
    `slack` holds [a, 1 - a], and `parts` the residuals' [negative, positive] parts.
    """
    scale = np.median(np.abs(y)) + 1e-6 * tame_size(y)
    if not (scale and basis.shape[1]):
        return np.zeros(len(y))
    y, signs = y / scale, np.array([[1.0], [-1.0]])
    slack = np.array([[1 - level], [level]]) * np.ones(len(y))
    parts, fit = np.maximum(-signs * y, 0) + 0.1, np.zeros(len(y))
    for _ in range(_MAX_STEPS):
        if (gap := np.mean(slack * parts)) < _GAP:
            break
        weights = 1 / np.sum(parts / slack, axis=0)
        gram = basis.T @ (basis * weights[:, None])
        gram += 1e-14 * np.trace(gram) * np.eye(len(gram))  # a solution need not be unique
        aim = np.zeros_like(slack)
        for _ in range(2):  # Mehrotra's predictor, then his corrector
            pull = y - fit + np.sum(signs * aim / slack, axis=0)
            move = basis @ np.linalg.solve(gram, basis.T @ (weights * pull))
            to_slack = signs * weights * (pull - move)
            to_parts = (aim - parts * to_slack) / slack - parts
            first, second = _longest_step(slack, to_slack), _longest_step(parts, to_parts)
            reached = np.mean((slack + first * to_slack) * (parts + second * to_parts))
            aim = gap * (reached / gap) ** 3 - to_slack * to_parts
        slack, parts, fit = slack + first * to_slack, parts + second * to_parts, fit + second * move
    return fit * scale


def _spread(residuals: Array, columns: Array) -> Array:
    """A factor for each row, from the lines and vees in `columns` that log|residual| follows."""
    rows = subsample(len(residuals), _SPREAD_ROWS)
    size = np.minimum(np.abs(residuals[rows]), _FURTHEST * tame_size(residuals[rows]))
    size = np.log(size + _LOG_FLOOR * np.median(size) + 1e-6 * tame_size(size) + 1e-300)
    lines = standardise(columns).clip(-2.5, 2.5)
    terms = np.hstack([lines, np.abs(lines)])
    terms -= terms[rows].mean(axis=0)
    left, rest, size = terms[rows], size - size.mean(), size - size.mean()
    chosen: list[int] = []
    for _ in range(_SPREAD_TERMS):
        lengths = np.einsum("ij,ij->j", left, left) + 1e-9
        gains = (rest @ left) ** 2 / lengths
        if gains[best := int(gains.argmax())] <= _CLEAR_SPREAD * np.mean(rest**2):
            break
        chosen.append(best)
        unit = left[:, best] / np.sqrt(lengths[best])
        left, rest = left - np.outer(unit, unit @ left), rest - unit * (unit @ rest)
    return np.exp(terms[:, chosen] @ np.linalg.lstsq(terms[rows][:, chosen], size)[0])


def density_at_fit(residuals: Array, columns: Array, level: float) -> Array:
    """Each row's density at a zero residual, if the rows' noise differs mainly in its spread.

    That of the evened residuals is the share of them near zero over their distance from it, with
    Hall and Sheather's share.
    """
    spread, z = _spread(residuals, columns), ndtri(level)
    half = (0.92 * np.exp(-(z**2)) / (2 * z**2 + 1) / len(residuals)) ** (1 / 3)
    half = min(half, level, 1 - level)
    evened = np.abs(residuals) / spread
    reach = np.quantile(evened, 2 * half) + 1e-3 * tame_size(evened) + 1e-100
    return half / reach / spread
