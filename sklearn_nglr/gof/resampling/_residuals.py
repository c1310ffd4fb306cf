"""Residuals made ready for a wild bootstrap."""

from dataclasses import dataclass

import numpy as np

from sklearn_nglr._typing import Array, Rows
from sklearn_nglr.gof.data._axes import Scale, bounded
from sklearn_nglr.gof.models._null_fit import NullFit
from sklearn_nglr.smoothing._least_squares import orthonormalise

_MEDIAN_TO_SD = 1.48  # of normal noise
_LEAST_OF_MEAN = 0.3  # the floor under that estimate, for when most residuals are zero
_LOG_FLOOR = 0.2  # in standard deviations; keeps a residual near zero from ruling its log
_CLEAR_FAN = 8.0  # a chi-squared on one degree of freedom rarely reaches this
_OUTLIER = 2.5  # in standard deviations


@dataclass(frozen=True)
class Residuals:
    """Weighted residuals, and the space that a refit takes out of them."""

    values: Array  # root * (y - mean), orthogonal to `basis`
    root: Array
    gain: Array  # turns a change in the index into a change in `values`
    basis: Array
    index: Array
    design: Array
    coefficients: Array  # noise moves the index by design @ coefficients @ basis.T @ noise

    def unit_gain(self, rows: Rows) -> Array:
        """The gain at these rows, scaled to a mean square of 1 over all of them."""
        return self.gain[rows] / np.sqrt(np.mean(self.gain**2))

    @property
    def corrected(self) -> Array:
        """The values, with the variance that leverage takes from them restored."""
        room = 1 - np.einsum("ij,ij->i", self.basis, self.basis)
        return np.where(room > 1e-9, self.values, 0) / np.sqrt(np.maximum(room, 1e-9))


def weigh(null: NullFit, factor: Array | float = 1.0) -> Residuals:
    """The residuals of the form's best fit, with Pearson weights times `factor`."""
    root = null.root * factor
    gain = root * null.family.link.slope(null.index)
    if null.jacobian is None:
        basis, coefficients = orthonormalise(null.design, gain)
    else:
        basis, coefficients = orthonormalise(null.jacobian, root)
    values = root * null.residuals
    score = basis.T @ values
    values -= basis @ score
    index = null.index if null.refit else null.index + null.design @ (coefficients @ score)
    return Residuals(values, root, gain, basis, index, null.design, coefficients)


def _typical_size(values: Array) -> float:
    """A robust standard deviation, which stays positive when most values are zero."""
    size = np.abs(values)
    return max(_MEDIAN_TO_SD * float(np.median(size)), _LEAST_OF_MEAN * float(size.mean()), 1e-150)


def _spread_factor(residuals: Residuals, t: Array) -> Array | None:
    """1 / spread, if the spread clearly grows along the index or one axis; otherwise None."""
    size = np.abs(residuals.corrected)
    size = np.log(size / _typical_size(size) + _LOG_FLOOR)
    size -= size.mean()
    scale = Scale.from_values(residuals.index)
    best, factor = _CLEAR_FAN, None
    for axis in (scale.even(scale.standard(residuals.index)), *t):
        axis = bounded(axis)
        axis -= axis.mean()
        product, length = axis @ size, axis @ axis
        evidence = product**2 / (length * size.var() + 1e-12)
        if evidence > best * (1 + 1e-9):
            best, factor = evidence, np.exp(-product / length * (1 - _CLEAR_FAN / evidence) * axis)
    return factor


def even_residuals(null: NullFit, t: Array) -> Residuals:
    """Residuals reweighted to even out noise that fans out.

    Any weights leave a right model right. These keep a few noisy rows from deciding both the
    fitted index and the test, which would inflate its size.
    """
    residuals = weigh(null)
    factor = _spread_factor(residuals, t) if null.family.may_reweight(null.y) else None
    if factor is None:
        return residuals
    del residuals
    return weigh(null, factor)


def complete_errors(residuals: Residuals, multipliers: Array) -> Array:
    """Errors that could have given these residuals.

    The fit removed the errors' part in the span of the basis; this draws that part afresh. The
    sample is then one of its own sign flips, which keeps the level when features are many. An
    outlier's part is no mystery, as the fit was pulled toward it, so that is put back as it was.
    """
    corrected = residuals.corrected
    limit = (_OUTLIER * _typical_size(corrected)) ** 2
    ordinary = limit / np.maximum(corrected**2, limit)
    fresh = multipliers * np.sqrt(ordinary) * corrected
    fresh += (1 - ordinary) * corrected**2 / np.where(corrected == 0, 1, residuals.values)
    return residuals.values + residuals.basis @ (residuals.basis.T @ fresh)
