"""Reweighting the rows, so that a few noisy ones do not decide both the fit and the test.

Any weights that depend on the features alone leave a right model right.
"""

from dataclasses import replace

import numpy as np

from sklearn_nglr._typing import Array
from sklearn_nglr.gof.data._axes import Scale, bounded, typical_rows
from sklearn_nglr.gof.models._null_fit import NullFit
from sklearn_nglr.gof.resampling._residuals import Residuals, typical_size, weigh
from sklearn_nglr.smoothing._least_squares import project_off
from sklearn_nglr.smoothing._scaling import standardise

_LOG_FLOOR = 0.2  # in standard deviations; keeps a residual near zero from ruling its log
_CLEAR_FAN = 8.0  # a chi-squared on one degree of freedom rarely reaches this
_FAN_ROWS = 100_000  # a fan that these do not show is too slight to matter
_EXCESSES = np.r_[0, 2.0 ** np.arange(-8, 9)]  # in a typical row, as shares of the family's noise
_CLEAR_EXCESS = 2.0  # a chi-squared; a small excess does no harm if it is only chance
_UNEVEN = 0.5  # weights that leave less than this share of the rows in effect
_FOLLOWS_Y = 7.8  # a chi-squared on two degrees of freedom, which chance reaches once in 50
_ROUNDS = 2  # the first fit follows the very rows that have too much weight


def _excess(squares: Array, precision: Array, least: float = 0.0) -> Array | None:
    """Variances s (1 + a * precision) that fit the squares, with s >= `least`; None if a is 0.

    A row's Pearson residual has that variance if each row has an error of its own on the scale of
    the link. The law is then negative binomial for counts, and beta-binomial for shares.
    """
    rows = typical_rows(len(squares))
    precision = precision / np.exp(np.mean(np.log(precision[rows] + 1e-300)))
    shapes = 1 + np.outer(_EXCESSES, precision[rows])
    ratios = np.mean(squares[rows] / shapes, axis=1)
    scales = np.maximum(ratios, least + 1e-300)
    losses = np.log(shapes).mean(axis=1) + np.log(scales) + ratios / scales
    if len(rows) * (losses[0] - losses.min()) < _CLEAR_EXCESS:
        return None
    return scales[losses.argmin()] * (1 + _EXCESSES[losses.argmin()] * precision)


def _reweighted(null: NullFit, variances: Array) -> NullFit:
    """The null with its weights divided by `variances`, and fitted again if that is quick."""
    weights = null.weights / variances
    null = replace(null, weights=weights / weights.mean())
    if null.refit or null.jacobian is not None or not null.at_best_fit:
        return null
    index, mean = null.family.best_fit(null.design, null.y, null.weights, null.index, null.index)
    return replace(null, index=index, mean=mean)


def _without_excess(null: NullFit, precision: Array, least: float = 0.0) -> NullFit:
    evened = null
    if np.ptp(precision) <= 1e-6 * precision.max():
        return null
    for _ in range(_ROUNDS):
        squares = weigh(evened).corrected ** 2 * null.weights / evened.weights
        if (variances := _excess(squares, precision, least)) is None:
            break
        evened = _reweighted(null, variances)
    return evened


def _may_follow_y(null: NullFit) -> bool:
    """Whether the weights may depend on y, as those of a sample drawn by its outcome do."""
    if null.is_two_valued and len(np.unique(null.index)) < len(null.y):
        return True  # such rows may be the successes and failures of one cell
    plain, logs = weigh(_reweighted(null, null.weights)), np.log(null.weights)
    logs -= logs.mean()
    slopes = np.column_stack([logs, logs * standardise(plain.index)])
    parts = project_off(plain.basis, plain.gain[:, None] * slopes) * plain.values[:, None]
    scores = parts.sum(axis=0)
    return bool(scores @ np.linalg.pinv(parts.T @ parts) @ scores > _FOLLOWS_Y)


def _with_even_noise(null: NullFit) -> NullFit:
    """The null reweighted where its weights, or its family, trust some rows too far."""
    weights = null.weights / null.counts
    known = null.knows_dispersion and not null.is_two_valued  # the weights are then exposures
    uneven = weights.mean() ** 2 < _UNEVEN * np.mean(weights**2)
    if uneven and not known and np.ndim(null.counts) == 0 and not _may_follow_y(null):
        null = _without_excess(null, weights)
    if null.is_two_valued:
        return null  # the mean fixes the variance
    information = null.family.link.slope(null.index) ** 2 / null.family.variance(null.mean)
    if known:
        return _without_excess(null, information * weights, 1 / null.weight_scale)
    return _without_excess(null, information)


def spread_factor(residuals: Residuals, t: Array) -> Array | None:
    """1 / spread, if the spread clearly grows along the index or one axis; otherwise None."""
    rows = slice(None, None, 1 + len(residuals.index) // _FAN_ROWS)
    size = np.abs(residuals.corrected[rows])
    size = np.log(size / typical_size(size) + _LOG_FLOOR)
    size -= size.mean()
    scale = Scale.from_values(residuals.index[rows])
    best, factor = _CLEAR_FAN, None
    for whole in (scale.evened(residuals.index), *t):
        axis = bounded(whole[rows])
        axis -= (centre := axis.mean())
        product, length = axis @ size, axis @ axis
        evidence = product**2 / (length * size.var() + 1e-12)
        if evidence > best * (1 + 1e-9):
            slope = product / length * (1 - _CLEAR_FAN / evidence)
            best, factor = evidence, np.exp(-slope * (bounded(whole) - centre))
    return factor


def even_residuals(null: NullFit, t: Array) -> Residuals:
    """Residuals reweighted for noise beyond what the family and weights allow, and for a fan."""
    evened = _with_even_noise(null)
    residuals = weigh(evened)
    if null.may_fan and (factor := spread_factor(residuals, t)) is not None:
        del residuals
        return weigh(evened, factor)
    return residuals
