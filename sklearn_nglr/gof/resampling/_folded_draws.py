"""The wild bootstrap for a few thousand rows, at an eighth of its cost.

The notation is that of `_draws`. Row i is in fold i mod 8, and one vector of signs gives eight
resamples: fold g's signs are multiplied by H[h, g], for Hadamard's matrix H. Each is a plain
resample, and any two are uncorrelated. So features F need only each fold's sums,

    F r = H [F_g (v * e)_g] - (F Q) Q' (v * e).
"""

from typing import ClassVar

import numpy as np
from scipy.linalg import hadamard

from sklearn_nglr._typing import Array
from sklearn_nglr.gof.models._null_fit import NullFit
from sklearn_nglr.gof.resampling._dependence import Dependence, signs
from sklearn_nglr.gof.resampling._draws import Features, RowDraws, draws_of_noise, own_covariance
from sklearn_nglr.gof.resampling._resampler import Resampler
from sklearn_nglr.gof.resampling._residuals import Residuals

_FOLDS = 8
_H = hadamard(_FOLDS, dtype=np.float32)
_LEAST_ROWS = 600  # fewer are as quick row by row
_LEAST_WEIGHT = 0.05  # of the mean; in single precision, lighter rows would pass for rounding error
_LEAST_SIGNS = 100  # vectors; a feature that lives in one fold has only so many distinct resamples


def can_fold(null: NullFit, observed: Residuals, dependence: Dependence, count: int) -> bool:
    """Whether `count` resamples are plain sign flips, projected, and enough to be worth it."""
    plain = type(dependence) is Dependence and observed.elsewhere is None
    linear = not (null.refit or null.family.bends)
    even = np.min(observed.unit_gain(slice(None)) ** 2) >= _LEAST_WEIGHT
    return (
        plain and linear and even and len(null.y) >= _LEAST_ROWS and count >= _FOLDS * _LEAST_SIGNS
    )


class FoldedDraws:
    """Draws whose scores are taken fold by fold, in single precision."""

    in_blocks: ClassVar[bool] = False
    dtype: ClassVar[type] = np.float32
    batch_mib: ClassVar[float] = 4.0
    failures: tuple[str, ...] = ()

    def __init__(
        self, null: NullFit, observed: Residuals, dependence: Dependence, resampler: Resampler
    ) -> None:
        n, count = len(null.y), resampler.n_resamples
        resampler.check_memory(n)
        errors = dependence.errors(observed, resampler.rng)
        flips = signs(resampler.rng, (n, -(-count // _FOLDS)))
        turns = _H[:, np.arange(n) % _FOLDS].T.astype(np.int8)
        noise = (turns[:, :, None] * flips[:, None]).reshape(n, -1)[:, :count] * errors[:, None]
        absorbed = observed.basis.T @ noise
        self._rows = rows = draws_of_noise(null, observed, errors, dependence, noise, absorbed)
        self.n_draws, self.width = rows.n_draws, rows.width
        # Features are multiplied by the gain and the spread s, so what they meet is divided by s.
        # Single precision has a narrow range, so the errors get a size of 1.
        spread, unit = dependence.noise_covariance(rows.errors)[0], np.sqrt(np.mean(errors**2))
        noise = (flips * (rows.errors / spread)[:, None]).astype(np.float32)
        self._folds = [noise[fold::_FOLDS].copy() for fold in range(_FOLDS)]
        self._own = (observed.values / unit / spread).astype(np.float32)
        self._absorbed, self._sizes = (
            (v / unit).astype(np.float32) for v in (absorbed, rows.sizes)
        )
        self._scale, self._bases, self._gram = (
            each.astype(np.float32) for each in (rows.gain * spread, *rows.bases)
        )

    def written(self, resamples: slice = slice(None)) -> RowDraws:
        return self._rows

    def scores(self, features: Features) -> tuple[Array, Array]:
        scaled = features(slice(None)).astype(np.float32, copy=False)
        scaled *= self._scale
        flat = scaled.reshape(-1, scaled.shape[2])
        covariance, fitted = own_covariance(scaled, self._bases, self._gram)
        sums = np.stack([flat[:, g::_FOLDS].copy() @ v for g, v in enumerate(self._folds)], axis=1)
        scores = np.empty((len(flat), self.n_draws), dtype=np.float32)
        scores[:, 0] = flat @ self._own
        scores[:, 1:] = (_H @ sums).reshape(len(flat), -1)[:, : self.n_draws - 1]
        scores[:, 1:] -= fitted.reshape(len(flat), -1) @ self._absorbed
        scores /= self._sizes
        return scores.reshape(*scaled.shape[:2], -1), covariance
