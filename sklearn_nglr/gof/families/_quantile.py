"""A quantile of y. Only the side of the fit on which y falls is tested, whatever its noise."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from sklearn.metrics import d2_pinball_score

from sklearn_nglr._typing import Array
from sklearn_nglr.gof._notes import Doubt, Notes
from sklearn_nglr.gof.families._base import Family
from sklearn_nglr.smoothing._least_squares import orthonormalise
from sklearn_nglr.smoothing._quantile_regression import density_at_fit, quantile_fit, tame_size

_ON_FIT = 1e-6  # of the mean distance: a fit passes through as many rows as it has parameters
_LEAST_BEYOND, _EACH_PARAMETER = 10, 2  # rows that must be expected on the thinner side
_WILD, _PASSES = 1e3, 10  # times the mean distance; and fits that may move toward such a row
_MOST_TIED = 0.05  # the share of further rows that may lie on the fit
_COARSE = 0.1  # the chance of the one value of y at the quantile, from which its steps show


def _sides(y: Array, fit: Array) -> Array:
    """1 above the fit, -1 below it, and 0 on it."""
    gaps = y - fit
    return np.sign(gaps) * (np.abs(gaps) > _ON_FIT * tame_size(gaps))


@dataclass(frozen=True)
class Quantile(Family):
    """The value below which a share `level` of y falls. It stands where others have a mean."""

    level: float

    discrete: ClassVar[bool] = True
    fixes_count: ClassVar[bool] = True
    of_mean: ClassVar[bool] = False
    loss_name: ClassVar[str] = "the pinball loss"

    @property
    def subject(self) -> str:
        return "the median of y" if self.level == 0.5 else f"the {self.level:g} quantile of y"

    def variance(self, mean: Array) -> Array:
        return np.full_like(mean, self.level * (1 - self.level))

    def residuals(self, y: Array, mean: Array) -> Array:
        sides = _sides(y, mean)
        return (self.level - (sides < 0)) * np.abs(sides)

    def fitted_residuals(self, y: Array, mean: Array, design: Array, weights: Array) -> Array:
        """The regression rank scores of a fit that is weighted by the density, as the search is."""
        if design.size:
            density = self.sensitivity(y, mean, design)
            weights = weights * density / density.mean()
            mean = self.best_fit(design, y, weights, mean, mean)[1] if np.ptp(density) else mean
        residuals = self.residuals(y, mean)
        on_fit = residuals == 0
        # Rows on the fit take what balances the rest.
        rows, imbalance = design[on_fit] * weights[on_fit, None], (weights * residuals) @ design
        residuals[on_fit] = np.linalg.lstsq(rows.T, -imbalance)[0].clip(self.level - 1, self.level)
        return residuals

    def sensitivity(self, y: Array, mean: Array, design: Array) -> Array:
        return density_at_fit(y - mean, np.column_stack([mean, design]), self.level)

    def knows_dispersion(self, y: Array, weights: Array) -> bool:
        return bool(np.all(weights == 1))

    def simulate(self, mean: Array, weights: Array, rng: np.random.Generator) -> Array:
        step = 1 + np.abs(mean).max()  # any would do
        return mean + np.where(rng.random(mean.shape) < self.level, -step, step)

    def loss(self, y: Array, mean: Array) -> Array:
        return (y - mean) * (self.level - (y < mean))

    def loss_of_chi_squared(self, sensitivity: Array | float) -> float:
        return float(self.level * (1 - self.level) / 2 / np.median(sensitivity))

    def score(self, y: Array, mean: Array, weights: Array | None) -> float:
        return float(d2_pinball_score(y, mean, sample_weight=weights, alpha=self.level))

    def without_offset(self, y: Array, offset: Array) -> tuple[Array, None]:
        return y - offset, None

    def check_refittable(self, name: str) -> None:
        raise ValueError(
            f"{name} is a quantile model whose form is not known, or was chosen with y, so it "
            "cannot be tested on its own rows. Fit it, wrap it in FrozenEstimator, and test it on "
            "rows that it has not seen."
        )

    def check_fit(self, y: Array, mean: Array, n_parameters: int) -> Notes:
        n, tail = len(y), min(self.level, 1 - self.level)
        needed = max(_LEAST_BEYOND, _EACH_PARAMETER * n_parameters)
        if round(n * tail, 6) < needed:
            raise ValueError(
                f"Too few rows lie beyond {self.subject}: {n * tail:.3g} of {n:,} are expected "
                f"there, and the test needs {needed}. Use {needed / tail:,.0f} rows or more, or a "
                "quantile nearer the median."
            )
        cure = "If y is rounded or a count, add uniform noise of one step to it, and fit again."
        if (tied := np.sum(_sides(y, mean) == 0)) > n_parameters + _MOST_TIED * n:
            raise ValueError(
                f"{tied / n:.0%} of the rows lie exactly on the fitted quantile, so the share "
                f"below it is not defined. {cure}"
            )
        values, places = np.unique(y, return_inverse=True)
        steps = np.gradient(values)[places] * (np.bincount(places)[places] > 1)
        if np.median(steps * self.sensitivity(y, mean, np.empty((n, 0)))) < _COARSE:
            return ()
        return (Doubt(f"y has few values, so its quantiles move in steps. That is misfit. {cure}"),)

    def best_fit(
        self, design: Array, y: Array, weights: Array, index: Array, offset: Array | float
    ) -> tuple[Array, Array]:
        basis = orthonormalise(design, weights)[0]
        fit = index
        for _ in range(_PASSES):
            # Only a far row's side matters, and its distance would cost the solver its precision.
            gaps, most = y - fit, _WILD * tame_size(y - fit)
            step = quantile_fit(basis, weights * gaps.clip(-most, most), self.level) / weights
            fit = fit + step
            if np.all(np.abs(step[np.abs(gaps) > most]) < most / 2):
                break
        return fit, fit
