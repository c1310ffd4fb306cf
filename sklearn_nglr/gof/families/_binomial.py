"""Labels and proportions."""

from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from sklearn_nglr._typing import Array
from sklearn_nglr.gof._notes import Doubt, Notes
from sklearn_nglr.gof.families._base import Family, are_whole
from sklearn_nglr.gof.families._links import LOGIT, Link, bernoulli_variance


class Separated(ValueError):
    """A model can tell the classes apart without error."""


def impossible_rows(chances: Array) -> Notes:
    """What to say if some rows' own classes were given no chance."""
    doubt = (
        f"{np.sum(chances <= 0):,} row(s) are of a class to which the model gives no chance at "
        "all, and one such row refutes it. CalibratedClassifierCV would smooth its probabilities."
    )
    return (Doubt(doubt),) if np.any(chances <= 0) else ()


@dataclass(frozen=True)
class Proportion(Family):
    """A response between 0 and 1, such as the share of ones in several trials."""

    link: Link = LOGIT
    bounds: tuple[float, float] = field(default=(0, 1), kw_only=True)
    bends: ClassVar[bool] = True

    def variance(self, mean: Array) -> Array:
        return bernoulli_variance(mean)

    def knows_dispersion(self, y: Array, weights: Array) -> bool:
        return are_whole(weights) and are_whole(y * weights)

    def simulate(self, mean: Array, weights: Array, rng: np.random.Generator) -> Array:
        return rng.binomial(weights.round().astype(np.int64), mean.clip(0, 1)) / weights

    def check_responses(self, y: Array) -> None:
        if y.min() < 0 or y.max() > 1:
            raise ValueError(
                "The model is of a share, and y is not between 0 and 1. Pass successes divided by "
                "trials."
            )

    def best_fit(
        self, design: Array, y: Array, weights: Array, index: Array, offset: Array | float
    ) -> tuple[Array, Array]:
        index, mean = super().best_fit(design, y, weights, index, offset)
        if np.all((mean > 0.5) == (y > 0.5)) and np.isin(y, (0, 1)).all():
            raise Separated(
                "The features separate the two classes perfectly, so the fitted probabilities are "
                "0 and 1 and leave no residuals to test. Use more rows or fewer features."
            )
        return index, mean


@dataclass(frozen=True)
class Binomial(Proportion):
    """A classifier's response, which must be 0 or 1."""

    draws_follow_errors: ClassVar[bool] = False

    def check_fit(self, y: Array, mean: Array, n_parameters: int) -> Notes:
        return impossible_rows(np.where(y > 0, mean, 1 - mean))

    def draw(self, mean: Array, errors: Array, uniforms: Array) -> Array:
        return (uniforms < mean[:, None]).astype(float)
