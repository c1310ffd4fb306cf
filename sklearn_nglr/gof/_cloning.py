"""Making our own copies of a model, and passing weights and groups to their fits."""

from typing import Any

import numpy as np
from sklearn import get_config
from sklearn.base import clone
from sklearn.compose import TransformedTargetRegressor
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import has_fit_parameter

from sklearn_nglr._typing import Array
from sklearn_nglr.gof._inspect import SEARCHES


def thaw(model: Any) -> Any | None:
    """An unfitted copy with every frozen part unfrozen, or None if there is no such part."""
    if isinstance(model, FrozenEstimator):
        if not hasattr(model.estimator, "get_params"):
            return None
        thawed = clone(model.estimator)
    else:
        frozen = [
            item for item in model.get_params().items() if isinstance(item[1], FrozenEstimator)
        ]
        if not frozen:
            return None
        name, part = frozen[0]
        thawed = clone(model).set_params(**{name: clone(part.estimator)})
    further = thaw(thawed)
    return thawed if further is None else further


def seeded_clone(model: Any, seed: int) -> Any:
    """An unfitted copy whose unseeded parts are seeded, so that results can be repeated."""
    copy, unseeded = clone(model), {}
    for name, value in copy.get_params(deep=True).items():
        if name.rpartition("__")[2] == "random_state" and value is None:
            unseeded[name] = seed
        elif hasattr(value, "get_n_splits") and getattr(value, "random_state", 0) is None:
            value.random_state = seed  # `clone` copied this splitter
    return copy.set_params(**unseeded) if unseeded else copy


def group_params(model: Any, groups: Array | None) -> dict[str, Array]:
    """The argument of `fit` that carries `groups` to a search that splits by them."""
    by_group = "Group" in type(getattr(model, "cv", None)).__name__
    wanted = groups is not None and by_group and not isinstance(model, FrozenEstimator)
    return {"groups": np.array(groups)} if wanted else {}


def weight_params(model: Any, weights: Array | None, nested: bool = False) -> dict[str, Array]:
    """The arguments of `fit` that carry `weights` to the model's last estimator."""
    if weights is None or isinstance(model, FrozenEstimator):
        return {}
    routing = get_config()["enable_metadata_routing"]
    if isinstance(model, Pipeline):
        name, last = model.steps[-1]
        params = weight_params(last, weights, True)
        return params if routing else {f"{name}__{key}": value for key, value in params.items()}
    if isinstance(model, TransformedTargetRegressor) and model.regressor is None:
        return {"sample_weight": weights.copy()}
    if isinstance(model, TransformedTargetRegressor):
        return weight_params(model.regressor, weights, True)
    if isinstance(model, SEARCHES):
        return weight_params(model.estimator, weights, True)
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
