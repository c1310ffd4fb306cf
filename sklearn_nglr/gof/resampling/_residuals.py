"""Residuals made ready for a wild bootstrap."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sklearn_nglr._typing import Array, Rows
from sklearn_nglr.gof.families import Contrast
from sklearn_nglr.gof.models._class_fit import ClassFit
from sklearn_nglr.gof.models._null_fit import NullFit
from sklearn_nglr.gof.resampling._autoregression import Filter
from sklearn_nglr.smoothing._least_squares import orthonormalise

_MEDIAN_TO_SD = 1.48  # of normal noise
_LEAST_OF_MEAN = 0.3  # the floor under that estimate, for when most residuals are zero
_LEAST_INFORMATION = 1e-6  # a row that was called impossible must not outweigh all the rest
_OUTLIER = 2.5  # in standard deviations
NO_FILTER, _ONLY = Filter(), Contrast()


@dataclass(frozen=True, kw_only=True)
class Residuals:
    """Weighted residuals, and the space that a refit takes out of them."""

    values: Array  # root * (y - mean), filtered, and orthogonal to `basis`
    root: Array
    gain: Array  # turns a change in the index into a change in `values`, before the filter
    basis: Array
    index: Array
    design: Array
    coefficients: Array  # noise moves the index by design @ coefficients @ basis.T @ noise
    counts: Array | float  # how many observations each row stands for
    filter: Filter
    # One of several classes' contrasts sees only a part of each vector of the basis. A row's noise
    # then also adds this (rows, k) to what is absorbed, through the others.
    contrast: Contrast = _ONLY
    elsewhere: Callable[[], Array] | None = None

    @cached_property
    def unseen(self) -> Array:
        """I - Q'Q: the part of the basis that lies in other contrasts."""
        k = self.basis.shape[1]
        return np.zeros((k, k)) if self.elsewhere is None else np.eye(k) - self.basis.T @ self.basis

    def taken(self, absorbed: Array) -> Array:
        """About what the fit takes from the sum of squares, given each draw's Q' noise."""
        return np.sum(absorbed * (absorbed - self.unseen @ absorbed), axis=0)

    @property
    def room(self) -> float:
        """The residual degrees of freedom."""
        return float(np.subtract(*self.basis.shape) + np.trace(self.unseen))

    def unit_gain(self, rows: Rows) -> Array:
        """The gain at these rows, scaled to a mean square of 1 over all of them."""
        return self.gain[rows] / np.sqrt(np.mean(self.gain**2))

    def moves(self, features: Array) -> Array:
        """What features (..., rows) on the scale of the index add to `values`, up to a factor."""
        gain = self.unit_gain(slice(None))
        features = features * gain if np.ptp(gain) else features
        return self.filter.apply(features.reshape(-1, len(gain)).T).T.reshape(features.shape)

    @property
    def single(self) -> Array:
        """The values at the size of their own noise: a row's observations have one each."""
        return self.values / np.sqrt(self.counts)

    @cached_property
    def leverages(self) -> Array:
        """How much of each observation's own noise the fit takes."""
        return np.einsum("ij,ij->i", self.basis, self.basis) / np.maximum(self.counts, 1)

    @property
    def corrected(self) -> Array:
        """Those, with the variance that leverage takes from them restored."""
        room = 1 - self.leverages
        return np.where(room > 1e-9, self.single, 0) / np.sqrt(np.maximum(room, 1e-9))


def weigh(null: NullFit, factor: Array | float = 1.0, filter: Filter = NO_FILTER) -> Residuals:
    """The residuals of the form's best fit, with Pearson weights times `factor`."""
    root = null.root * factor
    gain = root * null.family.link.slope(null.index) * null.sensitivity
    slopes, weights = (null.design, gain) if null.jacobian is None else (null.jacobian, root)
    if filter.matrix is not None:
        slopes, weights = filter.apply(slopes * weights[:, None]), np.ones(len(root))
    basis, coefficients = orthonormalise(slopes, weights)
    values = filter.apply(root * null.residuals)
    score = basis.T @ values
    values -= basis @ score
    return Residuals(
        values=values,
        root=root,
        gain=gain,
        basis=basis,
        index=null.index if null.refit else null.index + null.design @ (coefficients @ score),
        design=null.design,
        coefficients=coefficients,
        counts=null.counts,
        filter=filter,
    )


def _of_contrast(null: ClassFit, contrast: Contrast) -> Residuals:
    """The rows' standardised scores along a contrast c: c' s / sqrt(c' W c), as in `_class_fit`."""
    shared = null.information @ contrast.vector
    spread = np.sqrt(np.maximum(shared @ contrast.vector, _LEAST_INFORMATION))
    gain, root = np.sqrt(null.weights) * spread, np.sqrt(null.weights) / spread
    own, basis = root * (null.scores @ contrast.vector), null.spread(shared) / gain[:, None]
    # What is left of the gradient would be a huge score for a term that the model nearly has.
    values = own - basis @ null.gradient
    return Residuals(
        values=values,
        root=root,
        gain=gain,
        basis=basis,
        index=null.family.along(contrast, null.index, null.mean),
        design=basis / gain[:, None],
        coefficients=np.eye(basis.shape[1]),
        counts=1.0,
        filter=NO_FILTER,
        contrast=contrast,
        elsewhere=lambda: null.spread(null.scores) - basis * own[:, None],
    )


def views(null: NullFit, filter: Filter = NO_FILTER) -> Iterator[Residuals]:
    """The residuals of each contrast of several classes; or else the only ones."""
    if isinstance(null, ClassFit):
        return (_of_contrast(null, contrast) for contrast in null.contrasts)
    return iter([weigh(null, filter=filter)])


def typical_size(values: Array) -> float:
    """A robust standard deviation, which stays positive when most values are zero."""
    size = np.abs(values)
    return max(_MEDIAN_TO_SD * float(np.median(size)), _LEAST_OF_MEAN * float(size.mean()), 1e-150)


def complete_errors(residuals: Residuals, multipliers: Array) -> Array:
    """Errors that could have given these residuals.

    The fit removed the errors' part in the span of the basis; this draws that part afresh. The
    sample is then one of its own sign flips, which keeps the level when features are many. An
    outlier's part is no mystery, as the fit was pulled toward it, so that is put back as it was.
    """
    corrected = residuals.corrected
    limit = (_OUTLIER * typical_size(corrected)) ** 2
    ordinary = limit / np.maximum(corrected**2, limit)
    fresh = multipliers * np.sqrt(ordinary) * corrected
    fresh += (1 - ordinary) * corrected**2 / np.where(corrected == 0, 1, residuals.single)
    return residuals.single + residuals.basis @ (residuals.basis.T @ fresh)
