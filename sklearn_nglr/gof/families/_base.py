"""What every family offers, with the defaults for any model of a mean."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np
from sklearn.metrics import r2_score

from sklearn_nglr._typing import Array
from sklearn_nglr.gof._notes import Notes
from sklearn_nglr.gof.families._links import Link
from sklearn_nglr.smoothing._least_squares import orthonormalise

_MAX_STEPS = 30  # of scoring, and of halvings within one; both usually need fewer than five
_DEEPEST = 0.99  # a draw goes at most this share of the way from its mean to a bound
_CONVERGED = 1e-9  # the chi-squared that a further step would gain


def are_whole(values: Array) -> bool:
    """Whether these are counts, but for rounding error."""
    return bool(np.all(np.abs(values - values.round()) <= 1e-6 * np.abs(values) + 1e-9))


@dataclass(frozen=True)
class Family(ABC):
    """A link, and how a response varies around its mean."""

    link: Link
    bounds: tuple[float, float] = field(default=(-np.inf, np.inf), kw_only=True)  # of a response
    # Whether `draw` moves each row by its own error, as dependent rows need.
    draws_follow_errors: ClassVar[bool] = True
    # Whether the log of a residual's size measures its spread. For counts it follows the mean.
    may_fan: ClassVar[bool] = False
    # Whether resamples follow the link's bend. That is safe only where the mean is bounded.
    bends: ClassVar[bool] = False
    # Whether a residual is no more than which side, or which class, y fell in.
    discrete: ClassVar[bool] = False
    # Whether a fit settles how many residuals are positive, so that their size is no evidence.
    fixes_count: ClassVar[bool] = False
    of_mean: ClassVar[bool] = True  # whether it models the mean of one number
    loss_name: ClassVar[str] = "residual variance"

    @property
    def subject(self) -> str:
        """What the null hypothesis is about, in words."""
        return "the mean of y"

    @abstractmethod
    def variance(self, mean: Array) -> Array:
        """The variance of y given its mean, up to a factor."""

    def shifted(self, index: Array, offset: Array | float) -> Array:
        """The index with an offset."""
        return index + offset

    def gaps(self, y: Array, mean: Array) -> Array:
        """How far y is from the fit, in its own units."""
        return y - mean

    def residuals(self, y: Array, mean: Array) -> Array:
        """What has mean zero in every row if the model is right."""
        return self.gaps(y, mean)

    def fitted_residuals(self, y: Array, mean: Array, design: Array, weights: Array) -> Array:
        """The same for a fit on this design."""
        return self.residuals(y, mean)

    def root_weights(self, mean: Array, weights: Array) -> Array:
        """The factor that turns residuals into Pearson residuals."""
        return np.sqrt(weights / self.variance(mean))

    def sensitivity(self, y: Array, mean: Array, design: Array) -> Array | float:
        """How far a residual falls, on average, for each unit by which `mean` rises."""
        return 1.0

    def knows_dispersion(self, y: Array, weights: Array) -> bool:
        """Whether `variance` over `weights` is the noise's own, with no factor; see `simulate`."""
        return False

    def simulate(self, mean: Array, weights: Array, rng: np.random.Generator) -> Array:
        """Responses from the family's own law, where it knows its dispersion."""
        raise NotImplementedError

    def loss(self, y: Array, mean: Array) -> Array:
        """Each row's loss, of which the effect size is a share."""
        return (y - mean) ** 2

    def loss_of_chi_squared(self, sensitivity: Array | float) -> float | None:
        """The loss that one parameter fits of noise; None if it is that of an average row."""
        return None

    def score(self, y: Array, mean: Array, weights: Array | None) -> float:
        """The share of a constant's loss that `mean` removes."""
        return float(r2_score(y, mean, sample_weight=weights))

    def draw(self, mean: Array, errors: Array, uniforms: Array) -> Array:
        """Responses that a model can be fitted to, one for each of `uniforms` (rows, draws).

        Each is mean + up or mean - down, with the chances that keep the mean; a low uniform gives
        the high one. The variance, down * up, is the error's square if the bounds leave room.
        """
        below, above = _DEEPEST * (mean - self.bounds[0]), _DEEPEST * (self.bounds[1] - mean)
        down = np.minimum(np.abs(errors), below)
        up = np.minimum(errors**2 / np.maximum(down, 1e-300), above)
        down = np.minimum(errors**2 / np.maximum(up, 1e-300), below)
        mean, down, up = mean[:, None], down[:, None], up[:, None]
        return mean + np.where(uniforms * (down + up) < down, up, -down)

    def stricter(self, y: Array) -> "Family | None":
        """The family whose draws to try if the model refuses this one's."""
        return None

    def rivals(self, means: Array) -> "list[Family]":
        """The families that a model with these fitted means may in truth belong to."""
        return [self]

    def without_offset(self, y: Array, offset: Array) -> tuple[Array, Array | None] | None:
        """Responses and weights whose plain fit is that of `y` with the offset, if any exist."""
        return None

    def check_responses(self, y: Array) -> None:
        """Refuse responses that cannot be the family's."""
        return None

    def check_means(self, mean: Array) -> None:
        """Refuse means that the family gives no variance."""
        if count := np.sum(~(self.variance(mean) > 0)):
            raise ValueError(
                f"The model predicts a mean outside its own family's range, such as a count of 0 "
                f"or less, for {count} row(s). Use a link that keeps it inside, such as the log."
            )

    def check_refittable(self, name: str) -> None:
        """Refuse a model of unknown form, if `draw` cannot give it responses."""
        return None

    def check_fit(self, y: Array, mean: Array, n_parameters: int) -> Notes:
        """Refuse a fit that leaves too little to test, or say what may mislead in it."""
        return ()

    def best_fit(
        self, design: Array, y: Array, weights: Array, index: Array, offset: Array | float
    ) -> tuple[Array, Array]:
        """The index and mean that maximise the quasi-likelihood over `index` + span(`design`).

        `offset` is the part of `index` outside that span. A penalty or a loose tolerance leaves a
        model short of the maximum, which is no fault of its form.
        """
        link = self.link

        def ascent(at: Array, step: Array) -> float:
            mean = link.mean(at)
            return float(np.sum(weights * (y - mean) * link.slope(at) / self.variance(mean) * step))

        for _ in range(_MAX_STEPS):
            mean = link.mean(index)
            root = self.root_weights(mean, weights)
            basis, coefficients = orthonormalise(design, root * link.slope(index))
            residuals = root * (y - mean)
            score = basis.T @ residuals
            if score @ score <= _CONVERGED * np.mean(residuals**2):
                break
            step = design @ (coefficients @ score)
            with np.errstate(all="ignore"):
                for _ in range(_MAX_STEPS):
                    # Simpson's rule gives the gain in quasi-likelihood without naming a deviance.
                    slopes = [ascent(index + part * step, step) for part in (0, 0.5, 1)]
                    if np.dot(slopes, [1, 4, 1]) > 0:
                        break
                    step = step / 2
                else:
                    break
            index = index + step
        return index, link.mean(index)
