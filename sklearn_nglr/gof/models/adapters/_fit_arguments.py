"""Carrying weights and groups to a model's `fit`, under scikit-learn's routing rules."""

from typing import Any

import numpy as np
from sklearn import get_config
from sklearn.compose import TransformedTargetRegressor
from sklearn.frozen import FrozenEstimator
from sklearn.model_selection import GridSearchCV, RandomizedSearchCV
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import has_fit_parameter

from sklearn_nglr._typing import Array
from sklearn_nglr.gof.data._sample import Sample


def _group_arguments(model: Any, groups: Array | None) -> dict[str, Array]:
    """The argument of `fit` that carries `groups` to a search that splits by them."""
    by_group = "Group" in type(getattr(model, "cv", None)).__name__
    wanted = groups is not None and by_group and not isinstance(model, FrozenEstimator)
    return {"groups": np.array(groups)} if wanted else {}


def _weight_arguments(model: Any, weights: Array | None, nested: bool = False) -> dict[str, Array]:
    """The arguments of `fit` that carry `weights` to the model's last estimator."""
    if weights is None or isinstance(model, FrozenEstimator):
        return {}
    routing = get_config()["enable_metadata_routing"]
    if isinstance(model, Pipeline):
        name, last = model.steps[-1]
        params = _weight_arguments(last, weights, True)
        return params if routing else {f"{name}__{key}": value for key, value in params.items()}
    if isinstance(model, TransformedTargetRegressor) and model.regressor is None:
        return {"sample_weight": weights.copy()}
    if isinstance(model, TransformedTargetRegressor):
        return _weight_arguments(model.regressor, weights, True)
    if isinstance(model, GridSearchCV | RandomizedSearchCV):
        return _weight_arguments(model.estimator, weights, True)
    # scikit-learn's own wrappers pass their keyword arguments on, or raise; others might not.
    passes_on = type(model).__module__.startswith("sklearn.") and any(
        has_fit_parameter(model, name) for name in ("fit_params", "params")
    )
    if not (passes_on or has_fit_parameter(model, "sample_weight")):
        raise ValueError(
            f"{type(model).__name__}.fit takes no sample_weight, so the weights cannot reach the "
            "model. Leave them out, or use a model that takes them."
        )
    if routing and nested and not model.get_metadata_routing().consumes("fit", ["sample_weight"]):
        raise ValueError(
            f"Metadata routing is on, and {type(model).__name__} does not ask for sample_weight. "
            "Call set_fit_request(sample_weight=True) on it."
        )
    return {"sample_weight": weights.copy()}


def fit_arguments(model: Any, sample: Sample) -> dict[str, Array]:
    """The keyword arguments with which `model` is fitted to the sample."""
    return _weight_arguments(model, sample.weights) | _group_arguments(model, sample.groups)
