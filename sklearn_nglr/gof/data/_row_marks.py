"""Recognising the rows that chose a model's terms, in any order and among others."""

from zlib import crc32

import numpy as np

from sklearn_nglr._typing import Array
from sklearn_nglr.gof.data._columns import read_columns
from sklearn_nglr.gof.data._sample import Sample

_MARKED = 50  # rows; fresh ones would not repeat them all
_DISTINCT = 0.9  # with a smaller share of distinct rows, they might
_ODD = np.uint64(0x9E3779B97F4A7C15)  # a product with it spreads a number's bits


def _mixed(bits: Array) -> Array:
    for _ in range(2):
        bits = (bits ^ (bits >> np.uint64(32))) * _ODD
    return bits


def _row_hashes(sample: Sample) -> Array:
    hashes = np.zeros(len(sample.y), dtype=np.uint64)
    for values in (sample.y, *read_columns(sample.table).values):
        if values.dtype == object:
            values = np.array([crc32(str(text).encode(errors="replace")) for text in values])
        numbers = np.nan_to_num(values.astype(float), nan=np.inf) + 0.0  # one NaN, and one zero
        hashes = _mixed(hashes + numbers.view(np.uint64))
    return hashes


def mark_rows(sample: Sample) -> bytes:
    """A hash of the rows as a set, and then those of a few rows. It holds none of the data."""
    hashes = _row_hashes(sample)
    distinct = np.unique(hashes)
    some = distinct[: _MARKED if len(distinct) > _DISTINCT * len(hashes) else 0]
    return np.append(hashes.sum(), some).astype("<u8").tobytes()


def holds_marked_rows(sample: Sample, mark: bytes) -> bool:
    """Whether the sample holds all the rows that `mark_rows` was given."""
    hashes, marked = _row_hashes(sample), np.frombuffer(mark, "<u8")
    among = len(marked) > 1 and np.isin(marked[1:], hashes).all()
    return bool(among or hashes.sum() == marked[0])
