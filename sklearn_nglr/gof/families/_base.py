"""What every family offers, with the defaults for any model of a mean."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from sklearn_nglr._typing import Array
from sklearn_nglr.gof.families._links import Link
from sklearn_nglr.smoothing._least_squares import orthonormalise

_MAX_STEPS = 30  # of scoring, and of halvings within one; both usually need fewer than five
_CONVERGED = 1e-9  # the chi-squared that a further step would gain


def two_point_draws(mean: Array, down: Array, up: Array, uniforms: Array) -> Array:
    """mean + up or mean - down, with the chances that keep the mean; the variance is down * up."""
    mean, down, up = mean[:, None], down[:, None], up[:, None]
    return mean + np.where(uniforms * (down + up) < down, up, -down)


@dataclass(frozen=True)
class Family(ABC):
    """A link, and how a response varies around its mean."""

    link: Link
    # Whether `draw` moves each row by its own error, as dependent rows need.
    draws_follow_errors: ClassVar[bool] = True

    @abstractmethod
    def variance(self, mean: Array) -> Array:
        """The variance of y given its mean, up to a factor."""

    def residuals(self, y: Array, mean: Array) -> Array:
        """What has mean zero in every row if the model is right."""
        return y - mean

    def root_weights(self, mean: Array, weights: Array) -> Array:
        """The factor that turns residuals into Pearson residuals."""
        return np.sqrt(weights / self.variance(mean))

    def may_reweight(self, y: Array) -> bool:
        """Whether the residuals' own spread should adjust those weights."""
        return False

    def loss(self, y: Array, mean: Array) -> Array:
        """Each row's loss, of which the effect size is a share."""
        return (y - mean) ** 2

    def draw(self, mean: Array, errors: Array, uniforms: Array) -> Array:
        """Responses that a model can be fitted to, one for each of `uniforms` (rows, draws).

        They have this `mean` and the errors' variance. A low uniform gives a high response.
        """
        return two_point_draws(mean, np.abs(errors), np.abs(errors), uniforms)

    def best_fit(
        self, design: Array, y: Array, weights: Array, index: Array
    ) -> tuple[Array, Array]:
        """The index and mean that maximise the quasi-likelihood over `index` + span(`design`).

        A penalty or a loose tolerance leaves a model short of them, which is no fault of its form.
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
