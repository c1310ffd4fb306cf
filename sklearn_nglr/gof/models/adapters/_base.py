"""What every adapter offers, with the defaults for a bare object that can only predict."""

from collections.abc import Callable
from enum import Enum, auto
from typing import Any

import numpy as np
from sklearn.base import ClassifierMixin, RegressorMixin
from sklearn.utils import Tags

from sklearn_nglr._typing import Array
from sklearn_nglr._validation import read_numbers
from sklearn_nglr.gof.data._sample import Sample
from sklearn_nglr.gof.data._tables import copy_table
from sklearn_nglr.gof.families import Binomial, Family, Gaussian
from sklearn_nglr.gof.models._null_fit import NullFit, standing_fit


class Target(Enum):
    """What a model's loss makes it predict."""

    MEAN = auto()
    ROBUST = auto()  # the mean only if the noise is symmetric
    QUANTILE = auto()


class Adapter:
    """A user's model, which is read and never changed. `adapt` wraps any model inside it."""

    has_form = False  # whether `best_fit` knows the model's form

    def __init__(self, model: Any, adapt: Callable[[Any], "Adapter"]) -> None:
        self.model, self.adapt = model, adapt

    @classmethod
    def accepts(cls, model: Any) -> bool:
        """Whether this adapter is the one for `model`."""
        return True

    def check(self) -> None:
        """Refuse a model that cannot be tested on any rows."""
        model = self.model
        # Some ensembles gain their predict method only when fitted.
        predicts = hasattr(model, "predict") or isinstance(model, RegressorMixin | ClassifierMixin)
        if isinstance(model, type) or not predicts:
            raise ValueError(
                "estimator must be a model with a predict method, such as LinearRegression(); got "
                f"{model!r}."
            )
        if self.is_classifier and not hasattr(model, "predict_proba"):
            raise ValueError(
                "The classifier has no predict_proba, and it is the probabilities that are tested. "
                "Wrap it in CalibratedClassifierCV."
            )

    # What kind of model it is.

    @property
    def name(self) -> str:
        """What the summary calls it."""
        return type(self.model).__name__

    @property
    def tags(self) -> Tags | None:
        """Its scikit-learn tags, if it has any."""
        return self.model.__sklearn_tags__() if hasattr(self.model, "__sklearn_tags__") else None

    @property
    def is_classifier(self) -> bool:
        """Whether it predicts labels, so that its probabilities are what is tested."""
        tags = self.tags
        return tags.estimator_type == "classifier" if tags else hasattr(self.model, "predict_proba")

    @property
    def family(self) -> Family:
        """The family that its loss stands for."""
        return Binomial() if self.is_classifier else Gaussian()

    @property
    def target(self) -> Target:
        """What its loss makes it predict."""
        return Target.MEAN

    @property
    def frozen(self) -> bool:
        """Whether the user asked for its predictions to be tested as they stand."""
        return False

    @property
    def response_names(self) -> list[str]:
        """The columns from which it computes its response."""
        return []

    # Its predictions. The working scale is the one on which it is fitted.

    @property
    def transforms_target(self) -> bool:
        """Whether the working scale differs from that of y."""
        return False

    def to_working(self, y: Array) -> Array:
        """Responses on the working scale."""
        return y

    def to_response(self, working: Array) -> Array:
        """The inverse of `to_working`."""
        return working

    def predict(self, X: Any) -> Any:
        """What the model itself predicts."""
        return self.model.predict(copy_table(X))

    def mean(self, X: Any, classes: Array | None) -> Array:
        """Its mean for each row on the working scale, or its probability of `classes[1]`."""
        if classes is None:
            return read_numbers(self.predict(X), "The model's prediction", X.shape[0])
        labels = list(getattr(self.model, "classes_", classes))
        if set(labels) != set(classes):
            raise ValueError(f"The model was fitted to the labels {labels}, but y has {classes}.")
        values = np.asarray(self.model.predict_proba(copy_table(X)))
        values = values[:, labels.index(classes[1])] if values.ndim == 2 else values
        return read_numbers(values, "The model's prediction", X.shape[0])

    # Its null hypothesis.

    def standing_fit(self, sample: Sample) -> NullFit:
        """The null that its predictions are right as they stand."""
        y = read_numbers(self.to_working(sample.y), "The transformed y", len(sample.y))
        return standing_fit(y, self.mean(sample.X, sample.classes), sample.weights, self.family)

    def best_fit(self, sample: Sample, standing: NullFit) -> NullFit | None:
        """The best fit of its form, with derivatives; None if the form is not known."""
        return None

    def is_tuned(self, X: Any) -> bool:
        """Whether y chose more than the parameters of `best_fit`, so that only a refit will do."""
        return False
