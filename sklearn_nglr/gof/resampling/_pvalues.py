"""Every p-value is computed here. In an array of draws, the observed sample comes first."""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr

from sklearn_nglr._typing import Array

LEVEL = 0.05  # at which verdicts, findings and warnings speak of a rejection
_TIE = 1e-5  # resamples are scored in single precision, which must not break a tie


def bootstrap_pvalue(statistics: Array) -> float:
    """(1 + count) / (1 + resamples), counting those at or above the observed statistic."""
    return float(np.mean(statistics >= statistics[0] - _TIE * (1 + abs(statistics[0]))))


def step_down_pvalues(ranked: Sequence[Array], rest: Array) -> Array:
    """Westfall and Young's p-values for statistics that are `ranked` strongest first.

    Each is judged against the largest, in each draw, of itself and all weaker ones. `rest` is the
    largest of those that were searched and are not ranked.
    """
    weaker = np.maximum.accumulate([rest, *reversed(ranked)])[:0:-1]
    return np.maximum.accumulate([bootstrap_pvalue(largest) for largest in weaker])


def normal_pvalue(statistics: Array, two_sided: bool) -> tuple[float, int]:
    """Bonferroni's p-value for standard normal statistics, and which of them gives it."""
    tails = 2 * ndtr(-np.abs(statistics)) if two_sided else ndtr(-statistics)
    return min(1.0, len(tails) * float(tails.min())), int(tails.argmin())
