"""Errors that are correlated in time. They are filtered until white, and then given signs."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np

from sklearn_nglr._typing import Array, Rows
from sklearn_nglr.gof.families import Family
from sklearn_nglr.gof.models._null_fit import NullFit
from sklearn_nglr.gof.resampling._autoregression import (
    Timeline,
    partial_correlations,
    whitening_filter,
)
from sklearn_nglr.gof.resampling._dependence import Clusters, Dependence, signs
from sklearn_nglr.gof.resampling._residuals import Residuals, weigh
from sklearn_nglr.smoothing._least_squares import project_off

_STRETCHES = 20  # of time, in the effect size's folds
_FILTERS = 24  # autoregressions that the residuals could as well have come from
_SETTLED_ROWS = 5_000  # with more, the fitted one is as good as known


@dataclass(frozen=True)
class Series(Dependence):
    """One series, with one row at each time."""

    time: Array
    series: Array

    title: ClassVar[str] = "prewhitened wild"
    in_blocks: ClassVar[bool] = False

    @cached_property
    def timeline(self) -> Timeline:
        """The rows in order."""
        return Timeline.of(self.time, self.series)

    @property
    def blocks(self) -> Array:
        ranks = np.unique(self.time, return_inverse=True)[1]
        return ranks * min(_STRETCHES, ranks.max() + 1) // (ranks.max() + 1)

    def at(self, rows: Rows) -> Self:
        units = np.unique(self.units[rows], return_inverse=True)[1]
        return replace(self, units=units, time=self.time[rows], series=self.series[rows])

    def can_draw(self, family: Family) -> bool:
        return False

    def _partials(self, observed: Residuals) -> Array:
        values = observed.filter.undo(observed.values)[:, None]
        return partial_correlations(values, self.timeline)[:, 0]

    def whitened(self, null: NullFit, residuals: Residuals) -> Residuals:
        found, factor = residuals, residuals.root / null.root
        # A plain fit takes much of the slow noise with it, and a filtered one less.
        for _ in range(2):
            found = weigh(null, factor, whitening_filter(self._partials(found), self.timeline))
        return found

    def _rivals(self, observed: Residuals, errors: Array, rng: np.random.Generator) -> Array:
        """Partial correlations (lags, filters) that might be the true ones.

        Errors are drawn from the fitted autoregression, and it is estimated again. The truth is
        taken to lie as far from the estimate as the estimate does from those, on Fisher's scale.
        """
        fitted = self._partials(observed)
        white = signs(rng, (len(errors), _FILTERS)) * errors[:, None]
        drawn = observed.filter.undo(project_off(observed.basis, white))
        lags = np.union1d(1, np.flatnonzero(fitted) + 1)
        again = partial_correlations(drawn, self.timeline, lags)
        return np.tanh(2 * np.arctanh(fitted[: len(again), None]) - np.arctanh(again))

    def noise(
        self, observed: Residuals, errors: Array, rng: np.random.Generator, count: int
    ) -> Array:
        noise = super().noise(observed, errors, rng, count)
        if len(errors) > _SETTLED_ROWS or not self.timeline.past.any():
            return noise
        # The filter is only an estimate, so each resample keeps what it might have left.
        for k, partials in enumerate(self._rivals(observed, errors, rng).T[:count]):
            drawn = whitening_filter(partials, self.timeline).undo(noise[:, k::_FILTERS])
            noise[:, k::_FILTERS] = observed.filter.apply(drawn)
        return noise


@dataclass(frozen=True)
class Panel(Series, Clusters):
    """Several series, or several rows at a time. A unit is a whole series, or one time."""

    by_series: bool = False

    title: ClassVar[str] = "prewhitened wild cluster"

    @property
    def blocks(self) -> Array:
        return self.units if self.by_series else super().blocks

    def noise(
        self, observed: Residuals, errors: Array, rng: np.random.Generator, count: int
    ) -> Array:
        # A whole series' sign keeps whatever the filter left.
        kind = Clusters if self.by_series else Series
        return kind.noise(self, observed, errors, rng, count)
