"""What a test method takes, and what it gives back."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from sklearn_nglr._typing import Array, Rows
from sklearn_nglr.gof._notes import Notes
from sklearn_nglr.gof.data._axes import Coordinates, Schema
from sklearn_nglr.gof.data._cells import cell_numbers
from sklearn_nglr.gof.data._columns import Columns
from sklearn_nglr.gof.families import Contrast
from sklearn_nglr.gof.models._null_fit import MIN_RESIDUAL_DF, NullFit
from sklearn_nglr.gof.models.adapters._reducers import Projection
from sklearn_nglr.gof.resampling._dependence import Dependence
from sklearn_nglr.gof.resampling._resampler import Resampler
from sklearn_nglr.gof.shapes._evidence import Evidence
from sklearn_nglr.smoothing._kernels import Kernel

BAND_DRAWS = 100  # enough for a 95% band in a plot
_CELL_VARIANCE = 1.0  # of a cell's count; a chi-squared over sparser cells has almost no power


@dataclass(frozen=True, kw_only=True)
class Problem:
    """Validated data and settings."""

    table: Any
    columns: Columns
    schema: Schema
    at: Coordinates
    null: NullFit
    exact: bool  # the residuals are only rounding error
    dependence: Dependence
    resampler: Resampler
    reducer: Any
    kernel: Kernel
    bandwidths: list[float] | None  # None leaves them to the method

    @cached_property
    def cells(self) -> Array | None:
        """Numbers for sets of like rows, if the model's own noise lets their means be judged."""
        if not self.null.family.of_mean:
            return None
        null, cells = self.null, cell_numbers(self.at)
        if not null.knows_dispersion:
            return cells if len(cells) - cells.max() > MIN_RESIDUAL_DF else None
        variances = null.weight_scale * null.weights * null.family.variance(null.mean)
        return cells if np.median(np.bincount(cells, variances)) >= _CELL_VARIANCE else None


class View(NamedTuple):
    """What is kept of one contrast's draws."""

    contrast: Contrast
    fitted_index: Array
    rows: Rows
    residuals: Array  # at those rows, in the units of y: the observed ones, then some resamples'


@dataclass(frozen=True)
class Search:
    """All that the default test saw, from which its findings are ranked."""

    evidence: list[Evidence]
    done: Array  # by draw: whether every refit succeeded
    views: list[View]


@dataclass(frozen=True, kw_only=True)
class Outcome:
    """A test's result."""

    statistic: float
    pvalue: float
    bandwidth: float
    null_distribution: Array | None = None
    failures: tuple[str, ...] = ()  # the error of each resample that was left out
    notes: Notes = ()
    projection: Projection | None = None
    n_components: int = 1
    projected: Array | None = None  # the rows, where the projection is the whole test
    search: Search | None = None
