"""Least squares."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from sklearn_nglr._typing import Array
from sklearn_nglr.gof.families._base import Family
from sklearn_nglr.gof.families._links import IDENTITY, Link
from sklearn_nglr.smoothing._least_squares import orthonormalise


@dataclass(frozen=True)
class Gaussian(Family):
    """Any real response, with the identity link. Nothing is assumed of its distribution."""

    link: Link = IDENTITY
    may_fan: ClassVar[bool] = True

    def variance(self, mean: Array) -> Array:
        return np.ones_like(mean)

    def without_offset(self, y: Array, offset: Array) -> tuple[Array, None]:
        return y - offset, None

    def best_fit(
        self, design: Array, y: Array, weights: Array, index: Array, offset: Array | float
    ) -> tuple[Array, Array]:
        root, y = np.sqrt(weights), y - offset
        basis, coefficients = orthonormalise(design, root)
        # Taking out a constant first keeps a large level in y from costing precision.
        level = y.mean() if design.shape[1] and np.all(design[:, 0] == 1) else 0.0
        index = design @ (coefficients @ (basis.T @ (root * (y - level)))) + offset
        return index, index + level
