"""What a test method takes, and what it gives back."""

from dataclasses import dataclass
from typing import Any

from sklearn_nglr._typing import Array
from sklearn_nglr.gof._notes import Notes
from sklearn_nglr.gof.data._axes import Coordinates, Schema
from sklearn_nglr.gof.models._null_fit import NullFit
from sklearn_nglr.gof.models.adapters._reducers import Projection
from sklearn_nglr.gof.resampling._dependence import Dependence
from sklearn_nglr.gof.resampling._draws import Draws
from sklearn_nglr.gof.resampling._resampler import Resampler
from sklearn_nglr.gof.shapes._evidence import Evidence
from sklearn_nglr.smoothing._kernels import Kernel


@dataclass(frozen=True, kw_only=True)
class Problem:
    """Validated data and settings."""

    table: Any
    columns: list[Array]
    schema: Schema
    at: Coordinates
    null: NullFit
    exact: bool  # the residuals are only rounding error
    dependence: Dependence
    resampler: Resampler
    reducer: Any
    kernel: Kernel
    bandwidths: list[float] | None  # None leaves them to the method


@dataclass(frozen=True)
class Search:
    """All that the default test saw, from which its findings are ranked."""

    evidence: list[Evidence]
    done: Array  # by draw: whether every refit succeeded
    index: Array
    draws: Draws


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
