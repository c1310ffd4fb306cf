"""Families for a model that does not say what its response is."""

from dataclasses import dataclass, replace

import numpy as np

from sklearn_nglr._typing import Array
from sklearn_nglr.gof.families._base import Family
from sklearn_nglr.gof.families._binomial import Proportion
from sklearn_nglr.gof.families._gaussian import Gaussian
from sklearn_nglr.gof.families._links import LOG
from sklearn_nglr.gof.families._positive import Tweedie

_CEILINGS = (1, 100, np.inf)  # of proportions, percentages, and counts or amounts


@dataclass(frozen=True)
class Undeclared(Gaussian):
    """Least squares, with draws that stay in the range that y and the predictions suggest."""

    whole: bool = False  # whether draws are rounded, for a model that takes only integers

    def draw(self, mean: Array, errors: Array, uniforms: Array) -> Array:
        responses = super().draw(mean, errors, uniforms)
        # Rounding at random keeps the mean; a uniform's later digits are all but a fresh one.
        return np.floor(responses + uniforms * 1e6 % 1) if self.whole else responses

    def stricter(self, y: Array) -> Family | None:
        return replace(self, whole=True) if not self.whole and np.all(y == y.round()) else None

    def rivals(self, means: Array) -> list[Family]:
        if self.bounds[0] < 0 or means.min() <= 0:
            return [self]
        shares = [Proportion()] if self.bounds[1] == 1 and means.max() < 1 else []
        return [self, *(Tweedie(LOG, power) for power in (0, 1, 2)), *shares]


def undeclared(y: Array, predicted: Array) -> Undeclared:
    """The family for these responses and predictions."""
    low, high = min(y.min(), predicted.min()), max(y.max(), predicted.max())
    if low < 0:
        return Undeclared()
    return Undeclared(bounds=(0, next(top for top in _CEILINGS if high <= top)))
