"""The rows under test: checking the response, weights and groups that come with a table."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sklearn_nglr._typing import Array
from sklearn_nglr._validation import read_column, read_numbers, read_weights
from sklearn_nglr.gof.data._tables import take_rows
from sklearn_nglr.smoothing._scaling import location_scale

_MIN_ROWS = 8  # fewer have too few patterns of signs for a p-value
_LARGEST = 1e100  # squares of y are summed, and must neither overflow nor vanish


@dataclass(frozen=True)
class Sample:
    """The rows under test, in the form in which the model takes them."""

    X: Any
    y: Array  # 0 and 1 for a classifier
    weights: Array | None = None
    groups: Array | None = None  # numbered from 0
    classes: Array | None = None  # the two labels of a classifier
    single_precision: bool = False  # how y was stored

    @property
    def dependent(self) -> bool:
        """Whether the user declared any dependence between the rows."""
        return self.groups is not None

    @property
    def target(self) -> Array:
        """A copy of `y` for a model's `fit`, with a classifier's own labels."""
        return self.y.copy() if self.classes is None else self.classes[self.y.astype(int)]


def _read_labels(y: Array) -> tuple[Array, Array]:
    classes, coded = np.unique(y, return_inverse=True)
    if len(classes) != 2:
        raise ValueError(
            f"Only binary classifiers can be tested, and y has {len(classes)} class(es). Test one "
            "class against the rest."
        )
    return coded.astype(float), classes


def _number_groups(labels: Array) -> Array:
    comparable = labels.astype(str) if labels.dtype == object else labels
    return np.unique(comparable, return_inverse=True)[1]


def read_sample(X: Any, y: Any, sample_weight: Any, groups: Any, *, labelled: bool) -> Sample:
    """The rows with positive weight. If `labelled`, `y` holds a classifier's labels."""
    n = X.shape[0]
    target, weights = read_column(y, "y", n), read_weights(sample_weight, n)
    kept: Array | slice = slice(None)
    if weights is not None and not weights.all():
        kept = np.flatnonzero(weights)
        X, target, weights = take_rows(X, kept), target[kept], weights[kept]
    if len(target) < _MIN_ROWS:
        raise ValueError(f"Too few rows: the test needs {_MIN_ROWS}; got n_samples={len(target)}.")
    response, classes = (
        _read_labels(target) if labelled else (read_numbers(target, "y", len(target)), None)
    )
    if np.isinf(location_scale(response)[1]):
        raise ValueError("y is constant, so there is no fit to test. Check the target column.")
    if not 1 / _LARGEST < np.abs(response).max() < _LARGEST:
        raise ValueError("y is too large or too small for its squares to be summed. Rescale it.")
    return Sample(
        X,
        response,
        weights=weights,
        groups=None if groups is None else _number_groups(read_column(groups, "groups", n)[kept]),
        classes=classes,
        single_precision=target.dtype.kind == "f" and target.itemsize < 8,
    )
