"""Splitting work into pieces that fit in memory."""

from collections.abc import Iterator

import numpy as np
from sklearn import get_config

from sklearn_nglr._typing import Array


def chunks(n: int, floats_each: int, most_mib: float = 8.0) -> Iterator[slice]:
    """Slices of `range(n)` whose temporaries respect scikit-learn's `working_memory`.

    `most_mib` is a second cap: pieces that stay in the processor's cache run faster. A quarter of
    the working memory is used, since a step holds several temporaries at once.
    """
    budget = min(get_config()["working_memory"] / 4, most_mib) * 2**20
    size = max(1, int(budget / (8 * max(floats_each, 1))))
    for start in range(0, n, size):
        yield slice(start, min(start + size, n))


def subsample(n: int, most: int, rng: np.random.Generator | int = 0) -> Array:
    """Sorted indices of all `n` rows, or of `most` random ones: by default, always the same."""
    if n <= most:
        return np.arange(n)
    return np.sort(np.random.default_rng(rng).choice(n, most, replace=False))
