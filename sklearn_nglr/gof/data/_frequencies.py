"""Rows that each stand for many observations."""

from dataclasses import replace

import numpy as np

from sklearn_nglr.gof.data._sample import Sample

_PIECES = 4_000  # enough for the rows' places and folds to be spread as the observations' are


def split_frequencies(sample: Sample) -> Sample:
    """The sample with each row cut into pieces of about equal count.

    A small table is so expanded in full. A large one gains a few thousand rows at most, and only
    the noise of each piece need then be scaled by its count.
    """
    if sample.counts is None or sample.weights is None:
        return sample
    pieces = np.ceil(sample.counts * min(1, _PIECES / sample.counts.sum())).astype(int)
    sample = replace(sample, counts=sample.counts / pieces, weights=sample.weights / pieces)
    return sample.at(np.repeat(np.arange(len(pieces)), pieces))
