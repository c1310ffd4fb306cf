"""Sets of rows with the same features: the cells of a table, or replicates."""

import numpy as np

from sklearn_nglr._typing import Array
from sklearn_nglr.gof.data._axes import Coordinates


def cell_numbers(at: Coordinates) -> Array:
    """A number for each row, the same only for rows at the same place."""
    parts = [*at.x, *at.codes.values()]
    factors = np.random.default_rng(0).uniform(1, 2, len(parts))
    keys = sum((f * part for f, part in zip(factors, parts, strict=True)), np.zeros(at.x.shape[1]))
    return np.unique(keys, return_inverse=True)[1]
