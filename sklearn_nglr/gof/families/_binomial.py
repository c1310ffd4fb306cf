"""Labels and proportions."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from sklearn_nglr._typing import Array
from sklearn_nglr.gof.families._base import Family
from sklearn_nglr.gof.families._links import LOGIT, Link, bernoulli_variance


@dataclass(frozen=True)
class Binomial(Family):
    """A response of 0 or 1, or the share of ones in several trials."""

    link: Link = LOGIT
    draws_follow_errors: ClassVar[bool] = False

    def variance(self, mean: Array) -> Array:
        return bernoulli_variance(mean)

    def draw(self, mean: Array, errors: Array, uniforms: Array) -> Array:
        return (uniforms < mean[:, None]).astype(float)

    def best_fit(
        self, design: Array, y: Array, weights: Array, index: Array
    ) -> tuple[Array, Array]:
        index, mean = super().best_fit(design, y, weights, index)
        if np.all((mean > 0.5) == (y > 0.5)) and np.isin(y, (0, 1)).all():
            raise ValueError(
                "The features separate the two classes perfectly, so the fitted probabilities are "
                "0 and 1 and leave no residuals to test. Use more rows or fewer features."
            )
        return index, mean
