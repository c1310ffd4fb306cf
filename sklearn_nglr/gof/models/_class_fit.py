"""The null hypothesis for several classes, whose indices are fitted together.

Column j of the design D (rows, k) moves the indices along the contrast C_j, so they move by
(D * parameters) @ C. With S_i (K, m) the slopes of row i's log chances, a row that falls in class y
has the score S_i[y] in its indices, whose covariance is W_i = S_i' diag(chances) S_i.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from sklearn_nglr._typing import Array
from sklearn_nglr.gof.families import Classes, Contrast, Family, Separated
from sklearn_nglr.gof.models._null_fit import NullFit, beyond, standing_fit
from sklearn_nglr.smoothing._least_squares import orthonormalise

_MAX_STEPS = 40  # of scoring, and of halvings within one; a class that is separated needs about 20
_CONVERGED = 1e-7  # the chi-squared that a further step would gain
_DEPENDENT = 1e-11  # of the largest eigenvalue of the information


@dataclass(frozen=True, kw_only=True)
class ClassFit(NullFit):
    """A `NullFit` whose `mean` is (rows, K), and whose `index` is (rows, m)."""

    family: Classes
    entries: Array  # C, (k, m)

    @classmethod
    def standing(cls, y: Array, chances: Array, weights: Array | None, family: Classes) -> Self:
        """Chances with no parameters to estimate."""
        plain = standing_fit(y, chances, weights, family)
        return cls(**vars(plain), entries=np.empty((0, plain.index.shape[1])))

    @cached_property
    def n_rarest(self) -> int:
        """The rows of the rarest class."""
        return int(np.unique(self.y, return_counts=True)[1].min())

    @cached_property
    def slopes(self) -> Array:
        """S, (rows, K, m)."""
        return self.family.slopes(self.index, self.mean)

    @cached_property
    def scores(self) -> Array:
        """Each row's score in its indices, (rows, m)."""
        return self.slopes[np.arange(len(self.y)), self.y.astype(int)]

    @cached_property
    def information(self) -> Array:
        """W, (rows, m, m)."""
        return (self.slopes * self.mean[:, :, None]).swapaxes(1, 2) @ self.slopes

    @cached_property
    def contrasts(self) -> list[Contrast]:
        """Those that are searched."""
        return self.family.contrasts(self.y, self.slopes, self.mean)

    @cached_property
    def blocks(self) -> list[tuple[Array, Array]]:
        """Each distinct contrast, with the parameters that have it."""
        distinct, numbers = np.unique(self.entries, axis=0, return_inverse=True)
        return [(vector, np.flatnonzero(numbers == k)) for k, vector in enumerate(distinct)]

    @cached_property
    def whitener(self) -> Array:
        """T (k, rank), where T T' is the inverse of the parameters' information."""
        total = np.zeros((len(self.entries),) * 2)
        for number, (first, rows) in enumerate(self.blocks):
            shared, own = self.information @ first * self.weights[:, None], self.design[:, rows].T
            for second, columns in self.blocks[: number + 1]:
                block = (own * (shared @ second)) @ self.design[:, columns]
                total[np.ix_(rows, columns)], total[np.ix_(columns, rows)] = block, block.T
        values, vectors = np.linalg.eigh(total)
        kept = values > _DEPENDENT * values.max(initial=0)
        return vectors[:, kept] / np.sqrt(values[kept])

    @property
    def gradient(self) -> Array:
        """The log likelihood's, in the whitened parameters."""
        return self.weights @ (self.design * (self.scores @ self.entries.T)) @ self.whitener

    def spread(self, by_index: Array) -> Array:
        """Weighted scores in the indices (rows, m) as those in the whitened parameters."""
        return (self.design * (by_index @ self.entries.T) * self.weights[:, None]) @ self.whitener

    def _moved(self, step: Array) -> Self:
        index = self.index + (self.design * step) @ self.entries
        return replace(self, index=index, mean=self.family.link.mean(index))

    def _best(self) -> Self:
        """Fisher's scoring, with its steps halved until they gain."""
        fit = replace(self, mean=self.family.link.mean(self.index))
        for _ in range(_MAX_STEPS):
            score, before = fit.gradient, fit.losses.sum()
            if score @ score <= _CONVERGED:
                break
            tries = (fit._moved(fit.whitener @ score / 2**k) for k in range(_MAX_STEPS))
            if (better := next((new for new in tries if new.losses.sum() < before), None)) is None:
                break
            fit = better
        if len(self.entries) and np.all(self.family.loss(fit.y, fit.mean) < np.log(2) / 100):
            raise Separated(
                "The features separate the classes perfectly, so the fitted probabilities are 0 "
                "and 1 and leave no residuals to test. Use more rows or fewer features, or test "
                "a FrozenEstimator on rows that it has not seen."
            )
        return fit

    def _with(self, columns: Array, entries: Array) -> Self:
        """Each of the columns (rows, count) along each of these contrasts."""
        return replace(
            self,
            design=np.hstack([self.design, np.tile(columns, len(entries))]),
            entries=np.vstack([self.entries, np.repeat(entries, columns.shape[1], axis=0)]),
        )

    def reweighted(self, weights: Array) -> Self:
        changed = super().reweighted(weights)
        return changed._best() if self.blocks and not self.refit else changed

    def widened(self, columns: Array, apart: bool = False) -> Self:
        if not apart:
            usual = np.all(self.entries == self.family.entries[0], axis=1)
            return self._with(beyond(self.design[:, usual], columns), self.family.entries)._best()
        own = np.eye(self.index.shape[1])
        held = np.all(self.entries == own[-1], axis=1)
        return self._with(beyond(self.design[:, held], columns), own[1:])._best()

    def fitted(self, design: Array, index: Array, offset: Array | float) -> Self:
        if len(absent := np.setdiff1d(np.arange(len(self.family.labels)), self.y)):
            raise ValueError(
                f"No row is of class {self.family.labels[int(absent[0])]!r}, so the model's form "
                "cannot be fitted. Add some, or fit the model without that class."
            )
        design = orthonormalise(design, np.ones(len(design)))[0] * np.sqrt(len(design))
        start = replace(self, index=index, of_form=True, at_best_fit=True)
        start = start._with(design, self.family.entries)
        return start._with(np.ones((len(design), 1)), self.family.thresholds)._best()


def standing_null(y: Array, predicted: Array, weights: Array | None, family: Family) -> NullFit:
    """Predictions with no parameters to estimate, in any family."""
    if isinstance(family, Classes):
        return ClassFit.standing(y, predicted, weights, family)
    return standing_fit(y, predicted, weights, family)
