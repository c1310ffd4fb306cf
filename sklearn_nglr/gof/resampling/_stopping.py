"""Stopping the refits early, once the p-value is clearly large.

The test is run on the first few resamples, then on more, and stops at the first stage whose p-value
is above that stage's threshold. The thresholds fall. So for any level, a result at or below it
implies that the p-value of one fixed stage was, which keeps the result a valid p-value.
"""

import copy
from collections.abc import Iterator
from dataclasses import replace

from scipy.stats import binom

from sklearn_nglr.gof.resampling._pvalues import LEVEL
from sklearn_nglr.gof.resampling._resampler import Resampler

# Draws at the first stage. Each search costs a few refits, so stages are few.
_FIRST, _GROWTH = 40, 3
_LOST = 1e-3  # the chance that a stage stops a test whose p-value would have been at the level


def stages(resampler: Resampler) -> Iterator[Resampler]:
    """Resamplers that draw the same resamples and refit ever more of them, each one once."""
    shared, draws = replace(resampler, finished={}), _FIRST
    while 2 * draws <= resampler.n_resamples + 1:
        yield replace(shared, rng=copy.deepcopy(resampler.rng), limit=draws - 1)
        draws *= _GROWTH
    yield shared


def is_clearly_large(pvalue: float, n_resamples: int) -> bool:
    """Whether so many resamples reached the statistic that more could hardly bring a rejection."""
    return bool(round(pvalue * (n_resamples + 1)) - 1 > binom.isf(_LOST, n_resamples, LEVEL))
