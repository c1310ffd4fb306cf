"""How the rows' errors may depend on each other. Each kind owns its bootstrap multipliers."""

from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np
from scipy import sparse

from sklearn_nglr._typing import Array, Rows
from sklearn_nglr.gof._notes import Caution, Notes
from sklearn_nglr.gof.families import Family

_MIN_GROUPS = 8  # fewer have too few patterns of signs for a p-value
_FEW_GROUPS = 20  # below this, the size of a wild cluster bootstrap drifts


def signs(rng: np.random.Generator, shape: int | tuple[int, ...]) -> Array:
    """Rademacher variables."""
    return rng.integers(0, 2, shape, dtype=np.int8) * 2 - 1


@dataclass(frozen=True)
class Dependence:
    """Independent rows; a subclass changes what its own kind needs."""

    units: Array  # numbered from 0; rows of one unit share a multiplier and a fold

    title: ClassVar[str] = "wild"
    # A score is scaled by a blend of the pooled variance and this share of its own. Its own alone
    # would grow with the very misfit that it measures, and be misled by skewed noise.
    own_variance: ClassVar[float] = 0.25

    @property
    def n_units(self) -> int:
        """How many multipliers one resample has."""
        return int(self.units.max()) + 1

    def at(self, rows: Rows) -> Self:
        """The same dependence among some of the rows."""
        return type(self)(np.unique(self.units[rows], return_inverse=True)[1])

    def multipliers(self, rng: np.random.Generator, *count: int) -> Array:
        """What each row's error is multiplied by, as (rows, *count)."""
        return signs(rng, (self.n_units, *count))[self.units]

    def responses(
        self, family: Family, mean: Array, errors: Array, rng: np.random.Generator, count: int
    ) -> Array:
        """(rows, count) responses around `mean`, for a model that is really refitted."""
        uniforms = rng.random((self.n_units, count))[self.units]
        # One draw a unit must flip its errors together, so the errors' own signs are kept.
        return family.draw(mean, errors, np.where(errors[:, None] < 0, 1 - uniforms, uniforms))

    def noise_covariance(self, errors: Array) -> tuple[Array, sparse.csr_array | None]:
        """The covariance by which scores are scaled, as s and M in diag(s^2) + M'M.

        s has one value for each row. M is (units, rows), or None where it is zero.
        """
        return np.sqrt(1 - self.own_variance + self.own_variance * errors**2), None


@dataclass(frozen=True)
class Clusters(Dependence):
    """Groups of rows that may be correlated in any way, and are independent of each other."""

    title: ClassVar[str] = "wild cluster"
    own_variance: ClassVar[float] = 0.8  # the pooled variance misses the correlation

    def responses(
        self, family: Family, mean: Array, errors: Array, rng: np.random.Generator, count: int
    ) -> Array:
        if not family.draws_follow_errors:
            raise ValueError(
                "Grouped or copied rows need a classifier that is not refitted: logistic "
                "regression after unsupervised steps, or a FrozenEstimator on held-out rows."
            )
        return super().responses(family, mean, errors, rng, count)

    def noise_covariance(self, errors: Array) -> tuple[Array, sparse.csr_array | None]:
        n, own = len(errors), np.sqrt(self.own_variance) * errors
        members = sparse.csr_array((own, (self.units, np.arange(n))))
        return np.full(n, np.sqrt(1 - self.own_variance)), members


def declared_dependence(n_rows: int, groups: Array | None) -> tuple[Dependence, Notes]:
    """The dependence that the arguments of `fit` describe."""
    if groups is None:
        return Dependence(np.arange(n_rows)), ()
    clusters = Clusters(groups)
    if clusters.n_units < _MIN_GROUPS:
        raise ValueError(
            f"groups has {clusters.n_units} distinct value(s); a cluster bootstrap needs at least "
            f"{_MIN_GROUPS}. With so few, put the group in the model as a feature instead."
        )
    rough = Caution(f"With fewer than {_FEW_GROUPS} groups the p-value is only rough.")
    return clusters, (rough,) if clusters.n_units < _FEW_GROUPS else ()
