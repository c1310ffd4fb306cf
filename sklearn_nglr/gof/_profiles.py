"""Residuals along one finding, with their smooth and a band: the numbers behind a plot."""

from dataclasses import dataclass

import numpy as np

from sklearn_nglr._typing import Array
from sklearn_nglr.gof._axes import Scale
from sklearn_nglr.smoothing._chunks import subsample
from sklearn_nglr.smoothing._kernels import KERNELS

_POINTS = 1_000
_MAX_LEVELS = 12
BAND_DRAWS = 100


@dataclass
class Profile:
    """One panel of a lack-of-fit plot."""

    label: str
    x: Array
    residuals: Array
    grid: Array
    smooth: Array
    low: Array
    high: Array
    levels: list[str] | None = None  # tick labels, where x holds level numbers


def _band(smooths: Array) -> tuple[Array, Array]:
    """A band that holds the whole of 95% of the resampled smooths."""
    centre, spread = smooths.mean(axis=1, keepdims=True), smooths.std(axis=1, keepdims=True)
    worst = np.max(np.abs(smooths - centre) / np.maximum(spread, 1e-300), axis=0)
    reach = np.sort(worst)[int(0.95 * len(worst))] * spread
    return (centre - reach)[:, 0], (centre + reach)[:, 0]


def make_profile(label: str, values: Array, residuals: Array, bandwidth: float) -> Profile:
    """Smooth `residuals` (rows, draws) along `values`, which are numbers or labels."""
    if values.dtype != object and (missing := np.isnan(values)).any():
        values, residuals = values[~missing], residuals[~missing]
    distinct, codes, counts = np.unique(values, return_inverse=True, return_counts=True)
    levels = None
    if values.dtype == object or len(distinct) <= 2:
        # Of many levels, show those whose residuals are furthest from zero.
        oddness = np.abs(np.bincount(codes, residuals[:, 0])) / np.sqrt(counts)
        shown = np.sort(np.argsort(-oddness)[:_MAX_LEVELS])
        levels = [level if isinstance(level, str) else f"{level:g}" for level in distinct[shown]]
        weights = (codes == shown[:, None]).astype(float)
        grid = np.arange(len(shown), dtype=float)
        values = np.where(weights.any(axis=0), grid @ weights, np.nan)
    else:
        scale = Scale.from_values(values)
        ends = np.searchsorted(np.cumsum(counts), np.array([0.01, 0.99]) * len(values))
        inner = distinct[ends[0] : ends[1] + 1]
        places = scale.even(scale.standard(inner))
        wanted = np.searchsorted(places, np.linspace(places[0], places[-1], 32)[:-1])
        chosen = np.unique(np.r_[wanted, len(inner) - 1])
        gaps = (places[chosen, None] - scale.even(scale.standard(values))) / (1.1 * bandwidth)
        grid, weights = inner[chosen], KERNELS["quartic"].weight(gaps)
    smooths = weights @ residuals / weights.sum(axis=1, keepdims=True)
    low, high = _band(smooths[:, 1:]) if smooths.shape[1] > 1 else np.zeros((2, len(grid)))
    points = subsample(len(values), _POINTS, np.random.default_rng(0))
    points = points[~np.isnan(values[points])]
    return Profile(
        label, values[points], residuals[points, 0], grid, smooths[:, 0].copy(), low, high, levels
    )
