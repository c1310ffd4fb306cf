"""Telling copies of a row from rows that repeat by chance."""

import numpy as np

from sklearn_nglr._typing import Array
from sklearn_nglr.smoothing._chunks import subsample

_SCREENED_ROWS = 100_000  # beyond this, sorting every column is not worth its time
_MANY_VALUES = 20  # with fewer distinct values, ties say nothing
_HARMLESS = 0.97  # with this share of distinct rows, the few copies do not move the size
_MOSTLY = 0.5  # by chance, far fewer of the rows that share a y share their features too
_RARELY = 0.1  # copies differ in y this much less often than two rows drawn at random


def _ties(keys: Array) -> tuple[Array, float]:
    """A number for each distinct key, and how many pairs of rows share one."""
    _, codes, counts = np.unique(keys, return_inverse=True, return_counts=True)
    return codes, float(counts @ (counts - 1.0)) / 2


def copied_rows(x: Array, y: Array) -> Array | None:
    """Group numbers that join copies of a row, if they are too many to be chance; else None.

    A copy repeats its noise, which would pass for misfit. Discrete data repeat rows by chance, but
    then rows with the same features often differ in y, and rows with the same y in their features.
    """
    n = len(y)
    if np.all(np.diff(np.sort(y[subsample(n, _SCREENED_ROWS)]))):
        return None
    y_codes, same_y = _ties(y)
    keys = np.zeros(n)
    if n <= _SCREENED_ROWS:
        distinct = np.array([len(np.unique(axis)) for axis in x])
        if np.any((distinct >= _MANY_VALUES) & (distinct < n)):
            x = x[distinct < n]  # a row number would tell the copies apart
    for factor, axis in zip(np.random.default_rng(0).uniform(1, 2, len(x)), x, strict=True):
        keys += factor * axis
    x_codes, same_x = _ties(keys)
    codes, same_row = _ties(x_codes * n + y_codes)
    if not _MANY_VALUES <= codes.max() + 1 < _HARMLESS * n:
        return None
    chance_of_differing = 1 - same_y / (n * (n - 1) / 2)
    features_fix_y = 1 - same_row / same_x < _RARELY * chance_of_differing
    y_fixes_features = same_row / same_y > _MOSTLY and y_codes.max() + 1 >= _MANY_VALUES
    return codes if features_fix_y or y_fixes_features else None
