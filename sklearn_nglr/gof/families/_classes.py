"""Several classes, ordered or not.

y holds class numbers, a "mean" is the K classes' chances (rows, K), and there are m indices (rows,
m). A contrast (m,) is a way in which a term could move them.
"""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from sklearn_nglr._typing import Array
from sklearn_nglr._validation import list_names
from sklearn_nglr.gof._notes import Notes
from sklearn_nglr.gof.families._base import Family
from sklearn_nglr.gof.families._binomial import Binomial, impossible_rows
from sklearn_nglr.gof.families._links import SOFTMAX, Link

LEAST_CHANCE = 1e-10  # a difference of two cumulative chances is no more exact
_FEWEST_ROWS = 5  # of a class that is searched


class Contrast(NamedTuple):
    """One way to look at the residuals. A response of one number has only the default."""

    vector: Array | None = None
    label: str | None = None  # of its class
    share: float = 1.0  # of the search
    apart: bool = False  # whether it moves the thresholds of ordered classes apart


@dataclass(frozen=True)
class Classes(Family):
    """What ordered and unordered classes share."""

    labels: tuple[str, ...]

    discrete: ClassVar[bool] = True
    of_mean: ClassVar[bool] = False
    draws_follow_errors: ClassVar[bool] = False
    loss_name: ClassVar[str] = "the log loss"

    @property
    def subject(self) -> str:
        return "the chance of each class"

    @property
    @abstractmethod
    def entries(self) -> Array:
        """The contrasts (count, m) along each of which a column of the model has a coefficient."""

    @property
    def thresholds(self) -> Array:
        """Those along which it has a constant besides."""
        return self.entries[:0]

    @abstractmethod
    def contrasts(self, y: Array, slopes: Array, chances: Array) -> list[Contrast]:
        """Those that are searched, the plainest first."""

    @abstractmethod
    def slopes(self, index: Array, chances: Array) -> Array:
        """The derivatives of each class's log chance in the indices, as (rows, K, m)."""

    @abstractmethod
    def along(self, contrast: Contrast, index: Array, chances: Array) -> Array:
        """The one index that a contrast moves; its last axis is summed away."""

    def indicators(self, y: Array) -> Array:
        """One-hot y, with the classes on a new last axis."""
        return (y[..., None] == np.arange(len(self.labels))).astype(float)

    def variance(self, mean: Array) -> Array:
        return np.ones(len(mean))

    def shifted(self, index: Array, offset: Array | float) -> Array:
        return index + np.multiply.outer(offset, self.entries[0])

    def gaps(self, y: Array, mean: Array) -> Array:
        """Of the class number. It serves the checks; the search looks at every contrast."""
        return y - mean @ np.arange(len(self.labels))

    def knows_dispersion(self, y: Array, weights: Array) -> bool:
        return bool(np.all(weights == 1))

    def loss(self, y: Array, mean: Array) -> Array:
        return -np.log(np.maximum(mean[np.arange(len(y)), y.astype(int)], LEAST_CHANCE))

    def loss_of_chi_squared(self, sensitivity: Array | float) -> float:
        return 0.5

    def score(self, y: Array, mean: Array, weights: Array | None) -> float:
        shares = np.broadcast_to(np.average(self.indicators(y), 0, weights), mean.shape)
        own, flat = (np.average(self.loss(y, each), weights=weights) for each in (mean, shares))
        return float(1 - own / max(flat, 1e-300))

    def draw(self, mean: Array, errors: Array, uniforms: Array) -> Array:
        drawn = np.zeros(uniforms.shape, dtype=np.int16)
        for below in np.cumsum(mean, axis=1).T[:-1]:
            drawn += uniforms >= below[:, None]
        return drawn

    def check_fit(self, y: Array, mean: Array, n_parameters: int) -> Notes:
        return impossible_rows(mean[np.arange(len(y)), y.astype(int)])

    def check_means(self, mean: Array) -> None:
        if not (np.all(mean >= 0) and np.allclose(mean.sum(axis=1), 1, atol=1e-3)):
            raise ValueError("The predicted chances of the classes must be positive, and sum to 1.")


@dataclass(frozen=True)
class Multinomial(Classes):
    """Classes with no order. Each has an index of its own: its log chance."""

    @property
    def entries(self) -> Array:
        return np.eye(len(self.labels))[1:]

    def contrasts(self, y: Array, slopes: Array, chances: Array) -> list[Contrast]:
        each = np.flatnonzero(~self._rare(y, chances))
        each = each[-1:] if len(self.labels) == 2 else each  # which mirror each other
        return [Contrast(np.eye(len(self.labels))[k], self.labels[k], 1 / len(each)) for k in each]

    def _rare(self, y: Array, chances: Array) -> Array:
        """The classes whose few rows would look so extreme by chance as to hide all else."""
        counts = np.maximum(self.indicators(y).sum(axis=0), chances.sum(axis=0).round())
        return counts < min(_FEWEST_ROWS, counts.max())

    def check_fit(self, y: Array, mean: Array, n_parameters: int) -> Notes:
        rare = [self.labels[k] for k in np.flatnonzero(self._rare(y, mean))]
        note = f"Class {list_names(rare)} has under {_FEWEST_ROWS} rows, and was not searched."
        return super().check_fit(y, mean, n_parameters) + (note,) * bool(rare)

    def slopes(self, index: Array, chances: Array) -> Array:
        return np.eye(len(self.labels)) - chances[:, None]

    def along(self, contrast: Contrast, index: Array, chances: Array) -> Array:
        own = np.clip(chances @ np.asarray(contrast.vector), LEAST_CHANCE, 1 - LEAST_CHANCE)
        return np.log(own / (1 - own))


@dataclass(frozen=True)
class Ordered(Classes):
    """The chance of class k or lower is a distribution function of the k-th index."""

    density: Callable[[Array], Array]

    @property
    def entries(self) -> Array:
        return -np.ones((1, len(self.labels) - 1))

    @property
    def thresholds(self) -> Array:
        return np.eye(len(self.labels) - 1)

    def contrasts(self, y: Array, slopes: Array, chances: Array) -> list[Contrast]:
        common, m = self.entries[0], len(self.labels) - 1
        information = np.einsum("ika,ik,ikb->ab", slopes, chances, slopes, optimize=True)
        # A slope may drift from the first threshold to the last, or differ at one of them.
        others = [(np.arange(m), 1.0)] * (m > 1) + [(one, 1 / m) for one in np.eye(m) if m > 2]
        shared = information @ common / (common @ information @ common)
        return [Contrast(common)] + [
            Contrast(vector - common * (vector @ shared), None, share, apart=True)
            for vector, share in others
        ]

    def slopes(self, index: Array, chances: Array) -> Array:
        m = index.shape[1]
        changes = (np.eye(m + 1, m) - np.eye(m + 1, m, -1)) * self.density(index)[:, None]
        return changes / np.where(chances > LEAST_CHANCE, chances, np.inf)[:, :, None]

    def along(self, contrast: Contrast, index: Array, chances: Array) -> Array:
        return -index.mean(axis=-1)


def multinomial(labels: Any) -> Multinomial:
    """The family of these labels."""
    return Multinomial(SOFTMAX, tuple(map(str, labels)))


def by_class(mean: Array) -> Array:
    """A classifier's mean with a column for each class; for two, the mean is the second's."""
    return mean if mean.ndim > 1 else np.column_stack([1 - mean, mean])


def of_labels(labels: Any) -> Family:
    """A classifier's family."""
    return multinomial(labels) if len(labels) > 2 else Binomial()


def ordered(labels: Any, law: Any) -> Ordered:
    """The family of these labels, from the lowest, whose latent noise has this SciPy law."""

    def index(chances: Array) -> Array:
        return law.ppf(np.cumsum(chances, axis=-1)[..., :-1].clip(1e-15, 1 - 1e-15))

    def mean(index: Array) -> Array:
        below = np.maximum.accumulate(law.cdf(index), axis=-1)  # unequal slopes may cross
        return np.diff(below, axis=-1, prepend=0, append=1)

    return Ordered(Link("ordered", index, mean, np.ones_like), tuple(map(str, labels)), law.pdf)
