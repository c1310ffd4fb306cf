"""Predictions that come with no model."""

from typing import Any

import numpy as np

from sklearn_nglr._typing import Array
from sklearn_nglr.gof.data._sample import Inputs, Sample
from sklearn_nglr.gof.families import Binomial, Gaussian
from sklearn_nglr.gof.models._null_fit import NullFit, standing_fit
from sklearn_nglr.gof.models.adapters._base import Adapter


class Precomputed(Adapter):
    """The means given to `fit` as `predictions`."""

    @classmethod
    def accepts(cls, model: Any) -> bool:
        return isinstance(model, str) and model == "precomputed"

    def check(self) -> None:
        pass

    @property
    def name(self) -> str:
        return "precomputed predictions"

    @property
    def frozen(self) -> bool:
        return True

    def predict(self, X: Any) -> Any:
        raise ValueError("With 'precomputed' there is no model to predict with.")

    def mean(self, inputs: Inputs) -> Array:
        if inputs.predictions is None:
            raise ValueError("With 'precomputed', pass the predicted means as predictions=.")
        if inputs.offset is not None:
            raise ValueError("With 'precomputed', put the offset into the predictions themselves.")
        chances, classes = inputs.predictions, inputs.classes
        if classes is not None and chances.shape[1:] != classes.shape:
            raise ValueError(
                f"y has {len(classes)} classes, so predictions needs a column of chances for each, "
                "in the sorted order of their labels."
            )
        return chances[:, 1] if chances.shape[1:] == (2,) else chances

    def standing_fit(self, sample: Sample) -> NullFit:
        y, mean = sample.y, self.mean(sample)
        if mean.ndim == 2:
            return super().standing_fit(sample)
        chances = np.isin(y, (0, 1)).all() and 0 <= mean.min() <= mean.max() <= 1
        if chances and np.isin(mean, (0, 1)).all():
            raise ValueError("predictions holds labels. Pass the probability that y is 1.")
        return standing_fit(y, mean, sample.weights, Binomial() if chances else Gaussian())
