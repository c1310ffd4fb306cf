"""Looking inside scikit-learn models: pipelines, target transforms, searches and frozen steps."""

import warnings
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import sparse
from sklearn import linear_model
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

from sklearn_nglr._typing import Array
from sklearn_nglr._validation import densify
from sklearn_nglr.gof._table import copy_table

SEARCHES = (GridSearchCV, RandomizedSearchCV)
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
        elif type(node) in SEARCHES and hasattr(node, "best_estimator_"):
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
