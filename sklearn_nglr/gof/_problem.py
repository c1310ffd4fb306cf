"""What a test method takes, and what it gives back."""

from dataclasses import dataclass, field
from typing import Any

from sklearn_nglr._typing import Array
from sklearn_nglr.gof._axes import Coordinates, Schema
from sklearn_nglr.gof._findings import Finding
from sklearn_nglr.gof._null import NullFit
from sklearn_nglr.gof._profiles import Profile
from sklearn_nglr.gof._reducing import Projection
from sklearn_nglr.gof._refit import Resampler
from sklearn_nglr.smoothing._kernels import Kernel


@dataclass
class Problem:
    """Validated data and settings."""

    table: Any
    columns: list[Array]
    schema: Schema
    at: Coordinates
    null: NullFit
    clusters: Array | None
    resampler: Resampler
    reducer: Any
    kernel: Kernel
    bandwidths: list[float] | None  # None leaves them to the method
    diagnose: bool
    exact: bool  # the residuals are only rounding error


@dataclass
class Outcome:
    """A test's result."""

    statistic: float
    pvalue: float
    bandwidth: float
    n_components: int = 1
    null_distribution: Array | None = None
    findings: list[Finding] = field(default_factory=list)
    profiles: list[Profile] = field(default_factory=list)
    band_draws: Array | None = None  # residuals at the profiles' rows, then some resamples'
    projection: Projection | None = None
    projected: Array | None = None
