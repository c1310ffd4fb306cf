"""Counts and amounts, whose variance follows their mean."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sklearn_nglr._typing import Array
from sklearn_nglr.gof.families._base import Family, two_point_draws
from sklearn_nglr.gof.families._gaussian import Gaussian
from sklearn_nglr.gof.families._links import IDENTITY, Link

_DEEPEST = 0.99  # a draw falls by at most this share of its mean, so it stays above zero


@dataclass(frozen=True)
class Tweedie(Family):
    """Variance mean ** power: 1 is Poisson, 2 gamma and 3 inverse Gaussian."""

    power: float

    def variance(self, mean: Array) -> Array:
        if not self.power:
            return np.ones_like(mean)
        return np.where(mean > 0, np.abs(mean) ** self.power, np.nan)

    def draw(self, mean: Array, errors: Array, uniforms: Array) -> Array:
        down = np.minimum(np.abs(errors), _DEEPEST * mean)
        return two_point_draws(mean, down, errors**2 / np.maximum(down, 1e-300), uniforms)


@dataclass(frozen=True)
class Quasi(Family):
    """A variance function that a library supplies."""

    function: Callable[[Array], Array]

    def variance(self, mean: Array) -> Array:
        return self.function(mean)


def tweedie(power: float, link: Link) -> Family:
    """The family with variance mean ** power."""
    return Gaussian() if power == 0 and link is IDENTITY else Tweedie(link, power)
