"""Calling the user's model: fitting it to the rows under test, and getting its means."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.base import ClassifierMixin, RegressorMixin
from sklearn.frozen import FrozenEstimator

from sklearn_nglr._typing import Array
from sklearn_nglr._validation import read_numbers
from sklearn_nglr.gof import _cloning, _inspect
from sklearn_nglr.gof._statsmodels import is_statsmodels, statsmodels_predict
from sklearn_nglr.gof._table import copy_table


@dataclass
class Sample:
    """The rows under test, in the form in which the model takes them."""

    X: Any
    y: Array  # 0 and 1 for a classifier
    weights: Array | None
    classes: Array | None  # the two labels of a classifier
    single_precision: bool  # how y was stored
    groups: Array | None = None

    def fit(self, model: Any, y: Array) -> Any:
        """Fit `model`, which must be our own copy, to these rows with the responses `y`."""
        target = y.copy() if self.classes is None else self.classes[y.astype(int)]
        params = _cloning.weight_params(model, self.weights) | _cloning.group_params(
            model, self.groups
        )
        model.fit(copy_table(self.X), target, **params)
        return model


def check_model(estimator: Any) -> None:
    """Refuse what cannot predict."""
    if isinstance(estimator, FrozenEstimator) and not hasattr(estimator.estimator, "get_params"):
        raise ValueError("FrozenEstimator is for scikit-learn estimators; pass this model itself.")
    # Some ensembles gain their predict method only when fitted.
    predicts = hasattr(estimator, "predict") or isinstance(
        estimator, RegressorMixin | ClassifierMixin
    )
    if isinstance(estimator, type) or not predicts:
        raise ValueError(
            f"estimator must be a model with a predict method, such as LinearRegression(); got "
            f"{estimator!r}."
        )


def is_classifier(model: Any) -> bool:
    """Whether the model predicts labels, so that its probabilities are what is tested."""
    if hasattr(model, "__sklearn_tags__"):
        return bool(model.__sklearn_tags__().estimator_type == "classifier")
    return hasattr(model, "predict_proba")


def read_response(model: Any, y: Array) -> tuple[Array, Array | None]:
    """`y` as numbers, and for a classifier its two labels."""
    if not is_classifier(model):
        return read_numbers(y, "y", len(y)), None
    classes, coded = np.unique(y, return_inverse=True)
    if len(classes) != 2:
        raise ValueError(
            f"Only binary classifiers can be tested, and y has {len(classes)} class(es). Test one "
            "class against the rest."
        )
    if not hasattr(model, "predict_proba"):
        raise ValueError(
            "The classifier has no predict_proba, and it is the probabilities that are tested. "
            "Wrap it in CalibratedClassifierCV."
        )
    return coded.astype(float), classes


def predict_mean(model: Any, X: Any, classes: Array | None) -> Array:
    """The model's mean for each row, on the scale on which it is fitted."""
    if is_statsmodels(model):
        values = statsmodels_predict(model, X)
    elif classes is not None:
        labels = list(getattr(model, "classes_", classes))
        if set(labels) != set(classes):
            raise ValueError(f"The model was fitted to the labels {labels}, but y has {classes}.")
        values = np.asarray(model.predict_proba(copy_table(X)))
        values = values[:, labels.index(classes[1])] if values.ndim == 2 else values
    else:
        parts = _inspect.dissect(model)
        if parts.targets:
            for step in parts.steps:
                X = step.transform(copy_table(X))
            model = parts.leaf
        values = model.predict(copy_table(X))
    return read_numbers(values, "The model's prediction", X.shape[0])
