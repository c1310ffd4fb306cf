"""Signs that the rows are a series in time, which the user may not have said."""

import numpy as np
from scipy.stats import rankdata

from sklearn_nglr._typing import Array
from sklearn_nglr.gof._notes import Caution, Notes
from sklearn_nglr.gof.data._columns import Columns
from sklearn_nglr.gof.resampling._autoregression import Timeline
from sklearn_nglr.smoothing._least_squares import orthonormalise, project_off

CLEAR_ORDER = 3.5  # standard errors, which chance gives once in 2,000 samples
_STILL_CLEAR = 2.5
_NOTABLE = 0.1  # a smaller correlation hardly moves the size
_LAGS = 60  # how far back a lagged response is sought
_SEEN = 5_000  # rows from the start, which are enough to show any of this
_ROWS_A_WAVE, _MOST_WAVES = 12, 20
_SORTED = 0.3  # steps against the rest, as a share of them
_ORDERED = 0.25  # an axis's own correlation from one row to the next


def _pairs(values: Array, timeline: Timeline, lag: int = 1) -> tuple[Array, Array]:
    """The rows that have a row `lag` before them, and `values` at those earlier ones."""
    later = np.flatnonzero(timeline.past[:_SEEN] >= lag)
    return timeline.order[later], values[timeline.order[later - lag]]


def serial_z(residuals: Array, timeline: Timeline) -> float:
    """The residuals' correlation with the one before, in standard errors; 0 if it is slight."""
    rows, before = _pairs(residuals, timeline)
    products = residuals[rows] * before
    if abs(products.sum()) <= _NOTABLE * (before @ before):
        return 0.0
    return float(products.sum() / np.linalg.norm(products))


def lagged_response(columns: Columns, y: Array, timeline: Timeline) -> str | None:
    """The name of a column that holds an earlier y, in any units or after a log."""
    numeric = [j for j, values in enumerate(columns.values) if values.dtype != object]
    for lag in range(1, min(_LAGS, timeline.past.max() // 2 + 1) + 1):
        rows, before = _pairs(y, timeline, lag)
        ranked = np.argsort(before, kind="stable")
        for j in numeric:
            steps = np.diff(columns.values[j][rows[ranked]])
            moves = np.diff(before[ranked]) > 0
            if moves.any() and np.all(steps[moves] > 0) and not steps[~moves].any():
                return columns.names[j]
    return None


def _is_sorted(values: Array) -> bool:
    """Whether nearly every step goes one way, as in a table that was sorted within groups."""
    steps = np.diff(values)
    fewer, more = sorted([np.sum(steps > 0), np.sum(steps < 0)])
    return bool(fewer < _SORTED * more)


def _without_misfit(residuals: Array, t: Array) -> Array:
    """Less a curve in each axis that has an order of its own, whose misfit would pass for one."""
    t = t - t.mean(axis=1, keepdims=True)
    t = t[np.abs(np.sum(t[:, 1:] * t[:, :-1], axis=1)) > _ORDERED * np.sum(t**2, axis=1)]
    n_waves = min(len(residuals) // (_ROWS_A_WAVE * max(len(t), 1)), _MOST_WAVES)
    levels = rankdata(t, axis=1)[:, None] / len(residuals)
    waves = np.cos(np.pi * np.arange(n_waves + 1)[:, None] * levels).reshape(-1, len(residuals))
    return project_off(orthonormalise(waves.T, np.ones(len(residuals)))[0], residuals)


def order_notes(columns: Columns, t: Array, y: Array, residuals: Array) -> Notes:
    """A caution if the residuals are correlated in the order of the rows, or of a date."""
    orders = {"the order of the rows": np.arange(len(y))} | {
        f"the order of {columns.names[j]!r}": np.argsort(columns.values[j], kind="stable")
        for j in columns.times
    }
    for name, order in orders.items():
        order = order[:_SEEN]
        values, steps = residuals[order] - residuals[order].mean(), np.arange(len(order))
        z = serial_z(values, Timeline(steps, steps))
        if abs(z) < CLEAR_ORDER or _is_sorted(y[order]):  # which alone would correlate them
            continue
        left = serial_z(_without_misfit(values, t[:, order]), Timeline(steps, steps))
        if np.sign(z) * left > _STILL_CLEAR:
            doubt = (
                f"The residuals are autocorrelated in {name}. If the rows are a series in time or "
                "come in clusters, the p-value is wrong: pass time or groups to fit."
            )
            return (Caution(doubt),)
    return ()
