"""One adapter for each library of models. None imports a library that is not a dependency."""

from typing import Any

from sklearn_nglr.gof.models.adapters._base import Adapter, Target
from sklearn_nglr.gof.models.adapters._boosters import (
    LightGBM,
    LightGBMBooster,
    XGBoost,
    XGBoostBooster,
)
from sklearn_nglr.gof.models.adapters._estimator import Estimator
from sklearn_nglr.gof.models.adapters._glum import Glum
from sklearn_nglr.gof.models.adapters._lmfit import Lmfit
from sklearn_nglr.gof.models.adapters._precomputed import Precomputed
from sklearn_nglr.gof.models.adapters._pygam import PyGAM
from sklearn_nglr.gof.models.adapters._regressors import Curve, SingleIndex
from sklearn_nglr.gof.models.adapters._sklearn import SklearnLinear, SklearnOther
from sklearn_nglr.gof.models.adapters._sklearn_ensembles import SklearnEnsemble
from sklearn_nglr.gof.models.adapters._sklearn_wrappers import SklearnWrapper
from sklearn_nglr.gof.models.adapters._statsmodels import Statsmodels
from sklearn_nglr.gof.models.adapters._statsmodels_classes import StatsmodelsClasses

__all__ = ["ADAPTERS", "Adapter", "Estimator", "Target", "adapt"]

# The first that accepts a model is used, and the last accepts anything.
ADAPTERS: tuple[type[Adapter], ...] = (
    SklearnWrapper,
    SklearnLinear,
    SklearnEnsemble,
    SingleIndex,
    Curve,
    Precomputed,
    StatsmodelsClasses,
    Statsmodels,
    Glum,
    PyGAM,
    Lmfit,
    LightGBM,
    LightGBMBooster,
    XGBoost,
    XGBoostBooster,
    SklearnOther,
    Adapter,
)


def adapt(model: Any) -> Adapter:
    """The user's model behind the interface of `Adapter`."""
    return next(kind for kind in ADAPTERS if kind.accepts(model))(model, adapt)
