"""The responses whose means a reducer follows: y itself, or functions that describe its law."""

from typing import NamedTuple, Self

import numpy as np
from numpy.polynomial.legendre import legvander

from sklearn_nglr._typing import Array
from sklearn_nglr.smoothing._scaling import location_scale

_DEGREE = 4  # polynomials of y's rank up to here move with its location, spread, skew and tails
_KNOTS = 256  # that are kept of the distribution function


class Standardised(NamedTuple):
    """y alone, for the mean subspace."""

    mean: float
    scale: float

    @property
    def smoothing(self) -> float:
        """The factor on the automatic bandwidth."""
        return 1.0

    @classmethod
    def from_values(cls, y: Array) -> Self:
        return cls(*map(float, location_scale(y)))

    def __call__(self, y: Array) -> Array:
        return ((y - self.mean) / self.scale)[:, None]


class RankPolynomials(NamedTuple):
    """Orthonormal polynomials of F(y), for the central subspace; F is y's distribution function.

    They are the components of Neyman's smooth test: a direction that moves the law of y moves
    their means. The first is Wilcoxon's score and the second Mood's.
    """

    knots: tuple[Array, Array]  # of 2 F - 1
    coefficients: Array  # on Legendre's polynomials

    @property
    def smoothing(self) -> float:
        """The factor on the automatic bandwidth: most of each response is noise."""
        return 1.5

    @classmethod
    def from_values(cls, y: Array) -> Self:
        values, counts = np.unique(y, return_counts=True)
        levels = (2 * np.cumsum(counts) - counts) / len(y) - 1
        if len(values) > _KNOTS:
            kept = np.unique(np.searchsorted(levels, np.linspace(levels[0], levels[-1], _KNOTS)))
            values, levels = values[kept], levels[kept]
        # y with few values has only as many independent functions.
        powers = legvander(np.interp(y, values, levels), min(_DEGREE, len(values) - 1))
        triangle = np.linalg.qr(powers / np.sqrt(len(y)), mode="r")
        return cls((values, levels), np.linalg.pinv(triangle)[:, 1:])

    def __call__(self, y: Array) -> Array:
        return legvander(np.interp(y, *self.knots), len(self.coefficients) - 1) @ self.coefficients


# Each maps y to (rows, responses), which are uncorrelated and have unit variance.
RESPONSES: dict[str, type[Standardised] | type[RankPolynomials]] = {
    "mean": Standardised,
    "central": RankPolynomials,
}
