"""A null on a scale where no few rows of y outweigh the rest."""

from dataclasses import replace

import numpy as np

from sklearn_nglr._typing import Array
from sklearn_nglr.gof.families import IDENTITY, Gaussian, Link, Quasi
from sklearn_nglr.gof.models._null_fit import NullFit
from sklearn_nglr.smoothing._least_squares import orthonormalise

_MOST_AT_BOUND = 0.25  # the quantile of the other rows that sets the cushion, at most


def _cushions(distances: Array, weights: Array) -> Array:
    """What to add before a log: more, the more rows are at 0, and next to nothing if none is."""
    totals, level = distances * weights, min(float(np.mean(distances == 0)), _MOST_AT_BOUND)
    return np.quantile(totals[totals > 0], level) / weights * (0.5 if level else 1e-9)


def tamed_fit(null: NullFit, rows: Array) -> NullFit:
    """Least squares of g(y) on g(mean) at these rows, for g the log of the distance to a bound.

    Both sides are transformed, so a right model stays nearly right. Least squares and labels are
    tame as they are.
    """
    family, y, index = null.family, null.y[rows], null.index[rows]
    (low, high), link, design = family.bounds, family.link, null.design[rows]
    counts = np.broadcast_to(null.counts, len(null.y))[rows]
    plain = NullFit(
        y=y,
        weights=counts / counts.mean(),
        family=Gaussian(),
        predicted=null.mean[rows],
        mean=null.mean[rows],
        index=index,
        design=design,
    )
    distances = np.minimum(y - low, high - y)
    if link is IDENTITY or np.isinf(low) or distances.min() < 0 or distances.max() == 0:
        jacobian = None if null.jacobian is None else null.jacobian[rows]
        return replace(plain, family=family, jacobian=jacobian)
    cushions = _cushions(distances, null.weights[rows] / counts)

    def tame(mean: Array) -> Array:
        above = 0 if np.isinf(high) else np.log(high - mean + cushions)
        return np.log(mean - low + cushions) - above

    def slope(at: Array) -> Array:
        mean = link.mean(at)
        return link.slope(at) * (1 / (mean - low + cushions) + 1 / (high - mean + cushions))

    # Its own fit may follow a few rows so closely as to be no use as a start.
    inside = low + (y - low + cushions) / (1 + 2 * cushions / (high - low))
    design = np.column_stack([np.ones(len(y)), design])  # a log's bias is nearly a constant
    basis, _ = orthonormalise(design, np.ones(len(y)))
    index = index + basis @ (basis.T @ (link.index(inside) - index))
    tamed = Quasi(Link("other", link.index, lambda at: tame(link.mean(at)), slope), np.ones_like)
    with np.errstate(all="ignore"):
        index, mean = tamed.best_fit(design, tame(y), plain.weights, index, index)
    return replace(plain, y=tame(y), family=tamed, mean=mean, index=index, design=design)
