"""Counts and amounts, whose variance follows their mean."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from sklearn_nglr._typing import Array
from sklearn_nglr.gof.families._base import Family, are_whole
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

    def knows_dispersion(self, y: Array, weights: Array) -> bool:
        return self.power == 1 and are_whole(y * weights)

    def simulate(self, mean: Array, weights: Array, rng: np.random.Generator) -> Array:
        return rng.poisson(mean * weights) / weights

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

    def knows_dispersion(self, y: Array, weights: Array) -> bool:
        return are_whole(y * weights)

    def simulate(self, mean: Array, weights: Array, rng: np.random.Generator) -> Array:
        scale = max(self.alpha, 1e-12) * mean ** (self.power - 1)
        return rng.poisson(rng.gamma(mean * weights / scale, scale)) / weights


@dataclass(frozen=True)
class Quasi(Family):
    """A variance function that a library supplies."""

    function: Callable[[Array], Array]

    def variance(self, mean: Array) -> Array:
        return self.function(mean)


def tweedie(power: float, link: Link) -> Family:
    """The family with variance mean ** power."""
    return Gaussian() if power == 0 and link is IDENTITY else Tweedie(link, power)
