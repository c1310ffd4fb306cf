"""Counts and amounts, whose variance follows their mean."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from sklearn_nglr._typing import Array
from sklearn_nglr.gof.families._base import Family
from sklearn_nglr.gof.families._gaussian import Gaussian
from sklearn_nglr.gof.families._links import IDENTITY, LOG, Link


@dataclass(frozen=True)
class Tweedie(Family):
    """Variance mean ** power: 1 is Poisson, 2 gamma and 3 inverse Gaussian."""

    power: float
    bounds: tuple[float, float] = field(default=(0, np.inf), kw_only=True)

    def variance(self, mean: Array) -> Array:
        if not self.power:
            return np.ones_like(mean)
        return np.where(mean > 0, np.abs(mean) ** self.power, np.nan)

    def without_offset(self, y: Array, offset: Array) -> tuple[Array, Array] | None:
        return (y / np.exp(offset), np.exp((2 - self.power) * offset)) if self.link is LOG else None


@dataclass(frozen=True)
class NegativeBinomial(Family):
    """Variance mean + alpha * mean ** power."""

    alpha: float
    power: float = 2
    bounds: tuple[float, float] = field(default=(0, np.inf), kw_only=True)

    def variance(self, mean: Array) -> Array:
        return np.where(mean > 0, mean + self.alpha * np.abs(mean) ** self.power, np.nan)


@dataclass(frozen=True)
class Quasi(Family):
    """A variance function that a library supplies."""

    function: Callable[[Array], Array]

    def variance(self, mean: Array) -> Array:
        return self.function(mean)


def tweedie(power: float, link: Link) -> Family:
    """The family with variance mean ** power."""
    return Gaussian() if power == 0 and link is IDENTITY else Tweedie(link, power)
