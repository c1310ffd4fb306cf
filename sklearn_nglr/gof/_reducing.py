"""Fitting the user's reducer to one response."""

from typing import Any, NamedTuple

import numpy as np
from sklearn.base import clone
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline

from sklearn_nglr._typing import Array
from sklearn_nglr.gof._table import copy_table
from sklearn_nglr.reduction._reducers import SupervisedProjection
from sklearn_nglr.smoothing._scaling import location_scale, standardise


class Projection(NamedTuple):
    """A fitted reducer, and the scale that puts its output in standard units."""

    reducer: Any  # None passes the features through
    scale: Array | float = 1.0

    def apply(self, features: Array, table: Any) -> Array:
        """Project rows. A frozen reducer was fitted by the user, so it gets the user's table."""
        if self.reducer is None:
            return features
        given = copy_table(table) if isinstance(self.reducer, FrozenEstimator) else features.copy()
        output = self.reducer.transform(given)
        output = np.asarray(output.toarray() if hasattr(output, "toarray") else output, dtype=float)
        if output.ndim != 2 or output.shape[1] == 0 or not np.isfinite(output).all():
            raise ValueError("The reducer must give finite numbers, in at least one column.")
        return output / self.scale


def check_reducer(reducer: Any) -> None:
    """Refuse what is neither a transformer nor "passthrough"."""
    if isinstance(reducer, type) or not (hasattr(reducer, "transform") or reducer == "passthrough"):
        raise ValueError(
            "reducer must be a transformer, such as RRESelector(OPG()), or 'passthrough'; got "
            f"{reducer!r}."
        )


def is_fixed(reducer: Any) -> bool:
    """Whether the projection is the same for every response."""
    return isinstance(reducer, str | FrozenEstimator)


def project(reducer: Any, features: Array, table: Any, y: Array) -> tuple[Projection, Array]:
    """Fit a copy of `reducer` to the standardised data; the result and the projected rows."""
    if isinstance(reducer, str):
        return Projection(None), features
    fitted = Projection(clone(reducer).fit(features.copy(), standardise(y)))
    Z = fitted.apply(features, table)
    last = reducer.steps[-1][1] if isinstance(reducer, Pipeline) else reducer
    if isinstance(last, SupervisedProjection):
        return fitted, Z  # orthonormal directions of standardised features, as in the paper
    scale = location_scale(Z)[1]
    return fitted._replace(scale=scale), Z / scale
