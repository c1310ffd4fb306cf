"""How the rows' errors may depend on each other. Each kind owns its bootstrap multipliers."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy import sparse

from sklearn_nglr._typing import Array, Rows
from sklearn_nglr.gof.families import Family
from sklearn_nglr.gof.models._null_fit import NullFit
from sklearn_nglr.gof.resampling._evening import even_residuals
from sklearn_nglr.gof.resampling._residuals import Residuals, complete_errors

_FEW_SIGNS = 12  # so few units have too few patterns of signs, so they get Webb's six values
_WEBB = np.sqrt([0.5, 1, 1.5])


def signs(rng: np.random.Generator, shape: int | tuple[int, ...]) -> Array:
    """Rademacher variables."""
    return rng.integers(0, 2, shape, dtype=np.int8) * 2 - 1


def unit_multipliers(rng: np.random.Generator, n_units: int, *count: int) -> Array:
    """Independent multipliers with mean 0 and variance 1."""
    flips = signs(rng, (n_units, *count))
    return flips if n_units >= _FEW_SIGNS else flips * rng.choice(_WEBB, flips.shape)


@dataclass(frozen=True)
class Dependence:
    """Independent rows; a subclass changes what its own kind needs."""

    units: Array  # numbered from 0; rows of one unit share a multiplier and a fold

    title: ClassVar[str] = "wild"
    in_blocks: ClassVar[bool] = True  # whether many rows may be resampled through sums of them
    shows_cells: ClassVar[bool] = False  # whether a few like rows can show that their mean is off
    known_size: ClassVar[bool] = False  # whether `sizes` needs no estimate
    # A score is scaled by a blend of the pooled variance and this share of its own. Its own alone
    # would grow with the very misfit that it measures, and be misled by skewed noise.
    own_variance: ClassVar[float] = 0.25

    @property
    def n_units(self) -> int:
        """How many multipliers one resample has."""
        return int(self.units.max()) + 1

    @property
    def blocks(self) -> Array:
        """Numbers for sets of rows that are all but independent of each other, as folds need."""
        return self.units

    def at(self, rows: Rows) -> "Dependence":
        """The same dependence among some of the rows."""
        return type(self)(np.unique(self.units[rows], return_inverse=True)[1])

    def around(self, null: NullFit, rows: Rows) -> "Dependence":
        """The same among some of the rows, for another `null` at them."""
        return self.at(rows)

    def residuals(self, null: NullFit, t: Array) -> Residuals:
        """The residuals to search, as nearly white as they can be made. `t` holds the axes."""
        return self.whitened(null, even_residuals(null, t))

    def whitened(self, null: NullFit, residuals: Residuals) -> Residuals:
        """The same residuals with their correlation filtered out."""
        return residuals

    def errors(self, observed: Residuals, rng: np.random.Generator) -> Array:
        """Errors that could have given these residuals."""
        return complete_errors(observed, signs(rng, self.n_units)[self.units])

    def noise(
        self, observed: Residuals, errors: Array, rng: np.random.Generator, count: int
    ) -> Array:
        """(rows, count) resampled errors."""
        return self.multipliers(rng, count) * errors[:, None]

    def sizes(self, observed: Residuals, squares: Array) -> Array:
        """sqrt(RSS / (n - k)) for the observed sample, then for resamples with these RSS."""
        own = observed.single @ observed.single
        return np.sqrt(np.maximum(np.r_[own, squares], 1e-12 * own) / observed.room)

    def can_draw(self, family: Family) -> bool:
        """Whether `responses` can serve a model of this family."""
        return True

    def multipliers(self, rng: np.random.Generator, *count: int) -> Array:
        """What each row's error is multiplied by, as (rows, *count)."""
        return unit_multipliers(rng, self.n_units, *count)[self.units]

    def block_multipliers(
        self, rng: np.random.Generator, n_blocks: int, count: int
    ) -> tuple[Array, Array]:
        """One for each row, so that misfit does not add up in a block; and (blocks, count) more."""
        return signs(rng, self.n_units)[self.units], unit_multipliers(rng, n_blocks, count)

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

    def can_draw(self, family: Family) -> bool:
        return family.draws_follow_errors

    def noise_covariance(self, errors: Array) -> tuple[Array, sparse.csr_array | None]:
        n, own = len(errors), np.sqrt(self.own_variance) * errors
        members = sparse.csr_array((own, (self.units, np.arange(n))))
        return np.full(n, np.sqrt(1 - self.own_variance)), members
