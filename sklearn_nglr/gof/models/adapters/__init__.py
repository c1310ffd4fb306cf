"""One adapter for each library of models. None imports a library that is not a dependency."""

from typing import Any

from sklearn_nglr.gof.models.adapters._base import Adapter, Target
from sklearn_nglr.gof.models.adapters._estimator import Estimator
from sklearn_nglr.gof.models.adapters._single_index import SingleIndex
from sklearn_nglr.gof.models.adapters._sklearn import SklearnLinear, SklearnOther
from sklearn_nglr.gof.models.adapters._sklearn_wrappers import SklearnWrapper
from sklearn_nglr.gof.models.adapters._statsmodels import Statsmodels

__all__ = ["ADAPTERS", "Adapter", "Estimator", "Target", "adapt"]

# The first that accepts a model is used, and the last accepts anything.
ADAPTERS: tuple[type[Adapter], ...] = (
    Statsmodels,
    SingleIndex,
    SklearnWrapper,
    SklearnLinear,
    SklearnOther,
    Adapter,
)


def adapt(model: Any) -> Adapter:
    """The user's model behind the interface of `Adapter`."""
    return next(kind for kind in ADAPTERS if kind.accepts(model))(model, adapt)
