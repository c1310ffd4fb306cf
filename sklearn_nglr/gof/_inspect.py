"""Looking inside scikit-learn models: pipelines, target transforms, searches and frozen steps."""

import warnings
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import sparse
from sklearn import get_config, linear_model
from sklearn.base import clone
from sklearn.compose import ColumnTransformer, TransformedTargetRegressor
from sklearn.frozen import FrozenEstimator
from sklearn.model_selection import GridSearchCV, RandomizedSearchCV
from sklearn.pipeline import FeatureUnion, Pipeline
from sklearn.preprocessing import (
    FunctionTransformer,
    MaxAbsScaler,
    MinMaxScaler,
    RobustScaler,
    StandardScaler,
    TargetEncoder,
)
from sklearn.utils.validation import has_fit_parameter

from sklearn_nglr._typing import Array
from sklearn_nglr._validation import densify
from sklearn_nglr.gof._families import BERNOULLI, GAUSSIAN, Family, tweedie
from sklearn_nglr.gof._table import copy_table

_SEARCHES = (GridSearchCV, RandomizedSearchCV)
_PENALTIES = {"alpha", "C", "l1_ratio", "penalty"}
_FIXED_SHAPE = (FunctionTransformer, MaxAbsScaler, MinMaxScaler, RobustScaler, StandardScaler)
_UNSUPERVISED = ("sklearn.preprocessing.", "sklearn.impute.", "sklearn.decomposition.")
_LINEAR = (
    "ARDRegression BayesianRidge ElasticNet ElasticNetCV HuberRegressor Lars LarsCV Lasso LassoCV "
    "LassoLars LassoLarsCV LassoLarsIC LinearRegression Ridge RidgeCV SGDRegressor "
    "TheilSenRegressor GammaRegressor PoissonRegressor TweedieRegressor LogisticRegression "
    "LogisticRegressionCV"
)
# Exact types only: a subclass may fit or predict differently.
_LINEAR_TYPES = {getattr(linear_model, name) for name in _LINEAR.split()}


@dataclass
class Anatomy:
    """A fitted model, taken apart down to its last estimator."""

    leaf: Any
    steps: list[Any] = field(default_factory=list)  # transformers of X, in order
    targets: list[Any] = field(default_factory=list)  # transformers of y, in order
    tuned: bool = False  # y chose something other than the leaf's parameters
    frozen: bool = False


def dissect(model: Any) -> Anatomy:
    """The parts of a fitted model."""
    parts = Anatomy(model)
    while True:
        node = parts.leaf
        if isinstance(node, FrozenEstimator):
            parts.leaf, parts.frozen = node.estimator, True
        elif type(node) is Pipeline:
            parts.steps += [step for _, step in node.steps[:-1] if hasattr(step, "transform")]
            parts.leaf = node.steps[-1][1]
        elif type(node) is TransformedTargetRegressor:
            parts.targets.append(node.transformer_)
            parts.tuned |= type(node.transformer_) not in _FIXED_SHAPE
            parts.leaf = node.regressor_
        elif type(node) in _SEARCHES and hasattr(node, "best_estimator_"):
            parts.leaf = node.best_estimator_
            last = f"{parts.leaf.steps[-1][0]}__" if type(parts.leaf) is Pipeline else ""
            searched = {
                name.removeprefix(last) for tried in node.cv_results_["params"] for name in tried
            }
            parts.tuned |= not searched <= _PENALTIES
        else:
            return parts


def transform_target(parts: Anatomy, values: Array, inverse: bool = False) -> Array:
    """Take responses to the scale on which the last estimator is fitted, or back."""
    for step in parts.targets[::-1] if inverse else parts.targets:
        apply = step.inverse_transform if inverse else step.transform
        values = np.asarray(apply(values.reshape(-1, 1).copy()), dtype=float).ravel()
    return values


def _dense(features: Any) -> Array:
    return densify(features) if sparse.issparse(features) else np.asarray(features)


def _known_unsupervised(step: Any) -> bool:
    if isinstance(step, str | FrozenEstimator) or step is None:
        return True
    for container, parts in (
        (Pipeline, "steps"),
        (FeatureUnion, "transformer_list"),
        (ColumnTransformer, "transformers_"),
    ):
        if type(step) is container:
            return all(_known_unsupervised(part[1]) for part in getattr(step, parts))
    return type(step).__module__.startswith(_UNSUPERVISED) and type(step) is not TargetEncoder


def _same_without_y(step: Any, before: Any, after: Any) -> bool:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            blind = clone(step).fit(copy_table(before), None).transform(copy_table(before))
        return bool(np.array_equal(_dense(blind), _dense(after)))
    except Exception:  # whatever it raised, it needs y
        return False


def leaf_features(parts: Anatomy, X: Any, unsupervised: bool = False) -> Array | None:
    """What the last estimator receives; if `unsupervised`, None where `y` had a say in it."""
    for step in parts.steps:
        before, X = X, step.transform(copy_table(X))
        if unsupervised and not (_known_unsupervised(step) or _same_without_y(step, before, X)):
            return None
    return _dense(X)


def is_linear(leaf: Any) -> bool:
    """Whether the estimator's form is a link of any linear function of its input."""
    return type(leaf) in _LINEAR_TYPES and not getattr(leaf, "positive", False)


def _core(leaf: Any) -> Any:
    """The estimator whose loss counts: bagging, feature elimination and the like only wrap one."""
    inner = getattr(leaf, "estimator", None)
    inner = leaf.steps[-1][1] if isinstance(leaf, Pipeline) else inner
    return _core(inner) if hasattr(inner, "predict") else leaf


def _losses(leaf: Any) -> set[str]:
    values = (getattr(leaf, name, None) for name in ("loss", "objective", "strategy", "criterion"))
    return {value for value in values if isinstance(value, str)}


def family_of(leaf: Any, classifier: bool) -> Family:
    """The family that the estimator's loss stands for."""
    if classifier:
        return BERNOULLI
    leaf = _core(leaf)
    if isinstance(leaf, linear_model.TweedieRegressor):
        link = ("log" if leaf.power > 0 else "identity") if leaf.link == "auto" else leaf.link
        return GAUSSIAN if (leaf.power, link) == (0, "identity") else tweedie(leaf.power, link)
    losses = _losses(leaf)
    if isinstance(leaf, linear_model.PoissonRegressor) or losses & {"poisson", "count:poisson"}:
        return tweedie(1, "log")
    if isinstance(leaf, linear_model.GammaRegressor) or losses & {"gamma", "reg:gamma"}:
        return tweedie(2, "log")
    return GAUSSIAN


def targets_quantile(leaf: Any) -> bool:
    """Whether the estimator predicts a median or another quantile."""
    leaf, marks = (
        _core(leaf),
        {"quantile", "median", "absolute_error", "mae", "l1", "regression_l1"},
    )
    if isinstance(leaf, linear_model.RANSACRegressor):
        return False  # its loss only picks the inliers
    marks |= {"reg:quantileerror", "reg:absoluteerror"}
    return isinstance(leaf, linear_model.QuantileRegressor) or bool(_losses(leaf) & marks)


def has_robust_loss(leaf: Any) -> bool:
    """Whether the estimator's target is the mean only when the noise is symmetric."""
    names = {"SVR", "NuSVR", "LinearSVR", "RANSACRegressor", "HuberRegressor", "TheilSenRegressor"}
    losses = _losses(_core(leaf)) & {"huber", "epsilon_insensitive"}
    return bool(losses or names & {type(leaf).__name__, type(_core(leaf)).__name__})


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
    if isinstance(model, _SEARCHES):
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
