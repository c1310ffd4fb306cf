"""Residuals along one finding, with their smooth and a band: the numbers behind a panel."""

from typing import NamedTuple

import numpy as np

from sklearn_nglr._typing import Array
from sklearn_nglr.gof.data._axes import Scale
from sklearn_nglr.gof.diagnosis._profiles import Profile
from sklearn_nglr.smoothing._kernels import KERNELS

_MAX_LEVELS = 12


class Panel(NamedTuple):
    """One finding, ready to draw."""

    title: str
    label: str
    x: Array
    residuals: Array
    grid: Array
    smooth: Array
    low: Array
    high: Array
    levels: list[str] | None  # tick labels, where x holds level numbers


def _band(smooths: Array) -> tuple[Array, Array]:
    """A band that holds the whole of 95% of the resampled smooths."""
    centre, spread = smooths.mean(axis=1, keepdims=True), smooths.std(axis=1, keepdims=True)
    worst = np.max(np.abs(smooths - centre) / np.maximum(spread, 1e-300), axis=0)
    reach = np.quantile(worst, 0.95) * spread
    return (centre - reach)[:, 0], (centre + reach)[:, 0]


def _level_weights(values: Array, residuals: Array) -> tuple[list[str], Array]:
    """The levels whose residuals are furthest from zero, and an indicator of each."""
    distinct, codes, counts = np.unique(values, return_inverse=True, return_counts=True)
    oddness = np.abs(np.bincount(codes, residuals)) / np.sqrt(counts)
    shown = np.sort(np.argsort(-oddness)[:_MAX_LEVELS])
    labels = [level if isinstance(level, str) else f"{level:g}" for level in distinct[shown]]
    return labels, (codes == shown[:, None]).astype(float)


def _kernel_weights(values: Array, bandwidth: float) -> tuple[Array, Array]:
    """Grid points among the values, short of the extremes, and each row's weight at each."""
    scale = Scale.from_values(values)
    trim = len(values) // 100
    inner = np.unique(np.sort(values)[trim : len(values) - trim])
    places = scale.even(scale.standard(inner))
    wanted = np.searchsorted(places, np.linspace(places[0], places[-1], 80)[:-1])
    chosen = np.unique(np.r_[wanted, len(inner) - 1])
    gaps = (places[chosen, None] - scale.even(scale.standard(values))) / bandwidth
    return inner[chosen], KERNELS["quartic"].weight(gaps)


def make_panel(title: str, profile: Profile, draws: Array) -> Panel:
    """Smooth the residuals in column 0 of `draws`, and the resampled ones in the others."""
    values, levels = profile.values, None
    if values.dtype != object:
        values, draws = values[~np.isnan(values)], draws[~np.isnan(values)]
    if values.dtype == object or len(np.unique(values)) <= 2:
        levels, weights = _level_weights(values, draws[:, 0])
        grid, shown = np.arange(len(levels), dtype=float), weights.any(axis=0)
        values, draws, weights = (grid @ weights)[shown], draws[shown], weights[:, shown]
    else:
        grid, weights = _kernel_weights(values, profile.bandwidth)
    smooths = weights @ draws / weights.sum(axis=1, keepdims=True)
    low, high = _band(smooths[:, 1:])
    return Panel(title, profile.label, values, draws[:, 0], grid, smooths[:, 0], low, high, levels)
