"""Independent errors that are just as the model says: labels, or any under `noise="model"`."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from sklearn_nglr._typing import Array, Rows
from sklearn_nglr.gof.families import Family
from sklearn_nglr.gof.models._null_fit import NullFit
from sklearn_nglr.gof.resampling._dependence import Dependence
from sklearn_nglr.gof.resampling._residuals import Residuals, weigh


@dataclass(frozen=True)
class EvenNoise(Dependence):
    """Pearson residuals of one size, which is not known, so any row's may stand for any other's."""

    title: ClassVar[str] = "residual"
    own_variance: ClassVar[float] = 0.0
    shows_cells: ClassVar[bool] = True

    def can_draw(self, family: Family) -> bool:
        return False

    def residuals(self, null: NullFit, t: Array) -> Residuals:
        return weigh(null)

    def errors(self, observed: Residuals, rng: np.random.Generator) -> Array:
        pool = observed.corrected
        return rng.permutation(pool - pool.mean())

    def noise(
        self, observed: Residuals, errors: Array, rng: np.random.Generator, count: int
    ) -> Array:
        return rng.choice(errors, (len(errors), count))


@dataclass(frozen=True)
class KnownNoise(EvenNoise):
    """Counts or shares from the family's own law, whose size needs no estimate."""

    null: NullFit

    title: ClassVar[str] = "parametric"
    known_size: ClassVar[bool] = True

    def at(self, rows: Rows) -> Dependence:
        return Dependence(self.units).at(rows)

    def around(self, null: NullFit, rows: Rows) -> Dependence:
        return type(self)(np.arange(len(null.y)), null)

    def errors(self, observed: Residuals, rng: np.random.Generator) -> Array:
        return self.noise(observed, observed.values, rng, 1)[:, 0]

    def noise(
        self, observed: Residuals, errors: Array, rng: np.random.Generator, count: int
    ) -> Array:
        null = self.null
        mean = np.broadcast_to(null.mean[:, None], (len(errors), count))
        drawn = null.family.simulate(mean, null.weight_scale * null.weights[:, None], rng)
        return observed.root[:, None] * null.family.residuals(drawn, mean)

    def block_multipliers(
        self, rng: np.random.Generator, n_blocks: int, count: int
    ) -> tuple[Array, Array]:
        # Drawn errors hold no misfit, and signs would lose their skew, which rare events have.
        return np.ones(len(self.units)), rng.poisson(1, (n_blocks, count)) - 1

    def sizes(self, observed: Residuals, squares: Array) -> Array:
        if self.null.family.fixes_count and observed.basis.size:
            return Dependence.sizes(self, observed, squares)
        sizes = np.full(1 + len(squares), self.null.weight_scale**-0.5)
        if self.null.is_two_valued:
            # A fit to labels shrinks their variances along with their residuals, so these keep
            # the size that a projection takes from the resamples'.
            n = self.null.weight_scale * len(self.units)
            sizes[0] *= np.sqrt(n / max(n - len(self.units) + observed.room, 1))
        return sizes


@dataclass(frozen=True)
class LabelNoise(KnownNoise):
    """Independent labels. Their mean fixes their law, so to draw from it assumes nothing more."""

    shows_cells: ClassVar[bool] = False
