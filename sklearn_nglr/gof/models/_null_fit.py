"""What the tests need to know of a fitted model, whatever library it came from."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from sklearn_nglr._typing import Array
from sklearn_nglr.gof._notes import Notes
from sklearn_nglr.gof.families import IDENTITY, Family, Separated
from sklearn_nglr.smoothing._least_squares import has_room, orthonormalise, project_off, rank

_NEW = 1e-7  # a column with less of its length outside a span is in it
_SHARED_ROWS = 100_000  # from here a second copy of the design matters
_MIN_ROWS = 8  # fewer have too few patterns of signs for a p-value
MIN_RESIDUAL_DF = 3  # fewer leave a search nothing to tell apart


class Selection(NamedTuple):
    """A sparse model's features (rows, features), and those of them that are searched."""

    features: Array
    chosen: Array
    rows: float  # how many independent ones the sample is worth


@dataclass(frozen=True, kw_only=True)
class NullFit:
    """The null hypothesis at the observed rows, on the scale on which the model is fitted."""

    y: Array
    weights: Array  # with mean 1, or less where copies of a row share theirs
    weight_scale: float = 1.0  # their mean as given, which counts where they are trials
    counts: Array | float = 1.0  # how many observations each row stands for
    family: Family
    predicted: Array  # by the model itself
    mean: Array  # by the best fit of the model's form
    index: Array  # the linear predictor, or else the mean
    design: Array  # derivatives of the index in the parameters; no columns if nothing is fitted
    rotation: Array | None = None  # if `design` is only their orthonormal basis: the map back
    jacobian: Array | None = None  # derivatives of the mean, if not slope * design
    refit: Callable[[Array], tuple[Array, Array]] | None = None  # y -> residuals, mean
    of_form: bool = False  # False where predictions are tested as they stand
    at_best_fit: bool = False  # whether `mean` is the best fit, whatever the model's own loss
    selection: Selection | None = None  # where `design` holds only some of the model's features
    notes: Notes = ()

    @cached_property
    def residuals(self) -> Array:
        """The residuals of the form's best fit, in the units of y."""
        return self.family.fitted_residuals(self.y, self.mean, self.design, self.weights)

    @property
    def root(self) -> Array:
        """The factor that turns residuals into Pearson residuals."""
        return self.family.root_weights(self.mean, self.weights)

    @cached_property
    def sensitivity(self) -> Array | float:
        """How far a residual falls for each unit by which the fit rises."""
        return self.family.sensitivity(self.y, self.mean, self.design)

    @property
    def n_observations(self) -> float:
        """How many the rows stand for."""
        return float(np.sum(np.broadcast_to(self.counts, len(self.y))))

    @property
    def is_two_valued(self) -> bool:
        """Whether the residuals are those of labels, in all but name."""
        y = self.y
        return self.family.discrete or bool(np.all((y == y.min()) | (y == y.max())))

    @cached_property
    def n_rarest(self) -> int:
        """The rows on the thinner side of the fit: for rare events, their number."""
        above = int(np.count_nonzero(self.y > self.mean))
        return min(above, len(self.y) - above)

    @property
    def may_fan(self) -> bool:
        """Whether the size of the residuals measures their spread."""
        return self.family.may_fan and not self.is_two_valued

    @property
    def knows_dispersion(self) -> bool:
        """Whether the family says how large the noise is, and not only how it varies."""
        return bool(self.family.knows_dispersion(self.y, self.weights * self.weight_scale))

    @property
    def losses(self) -> Array:
        """Each row's weighted loss."""
        return self.weights * self.family.loss(self.y, self.mean)

    def at(self, rows: Array) -> Self:
        """The same values at some rows, with no way to refit."""
        scale = self.weights[rows].mean()
        return replace(
            self,
            y=self.y[rows],
            weights=self.weights[rows] / scale,
            weight_scale=self.weight_scale * scale,
            counts=self.counts[rows] if isinstance(self.counts, np.ndarray) else self.counts,
            predicted=self.predicted[rows],
            mean=self.mean[rows],
            index=self.index[rows],
            design=self.design[rows]
            if self.rotation is None
            else self.design[rows] @ self.rotation,
            rotation=None,
            jacobian=None if self.jacobian is None else self.jacobian[rows],
            refit=None,
            selection=None,
        )

    def reweighted(self, weights: Array) -> Self:
        """With other weights. The residuals are projected on them, which stands for a refit."""
        return replace(self, weights=weights)

    def linearised(self, rows: Array) -> Self:
        """The null at some rows, as a form that is linear on the scale of its link."""
        part, link = self.at(rows), self.family.link
        index, design = part.index, part.design
        if part.jacobian is not None or link is IDENTITY:
            index = link.index(part.mean)
        if part.jacobian is not None:
            design = part.jacobian / link.slope(index)[:, None]
        part = replace(part, index=index, design=design, jacobian=None, at_best_fit=True)
        if len(rows) == len(self.y) and self.at_best_fit:
            return part
        try:
            return part.widened(np.empty((0, len(rows))))
        except Separated:  # a penalty, or a frozen model, can do without a best fit
            return part

    def widened(self, columns: Array, apart: bool = False) -> Self:
        """The best fit of a linearised null with these further columns (columns, rows).

        If `apart`, each threshold of ordered classes gets coefficients of its own.
        """
        design = np.column_stack([self.design, beyond(self.design, columns)])
        index, mean = self.family.best_fit(design, self.y, self.weights, self.index, self.index)
        index = mean if self.family.link is IDENTITY else index
        return replace(self, design=design, rotation=None, mean=mean, index=index)

    def fitted(self, design: Array, index: Array, offset: Array | float) -> Self:
        """The best fit of the form `offset` + span(`design`), from an `index` that is in it."""
        index, mean = self.family.best_fit(design, self.y, self.weights, index, offset)
        fit = replace(self, mean=mean, index=index, design=design, of_form=True, at_best_fit=True)
        if len(design) <= _SHARED_ROWS or np.any(fit.root != 1):
            return fit
        basis, coefficients = orthonormalise(design, self.weights)  # which `weigh` need not copy
        return replace(fit, design=basis, rotation=np.linalg.pinv(coefficients))


def standing_fit(y: Array, predicted: Array, weights: Array | None, family: Family) -> NullFit:
    """Predictions with no parameters to estimate."""
    family.check_responses(y)
    family.check_means(predicted)
    return NullFit(
        y=y,
        weights=np.ones(len(y)) if weights is None else weights / weights.mean(),
        weight_scale=1.0 if weights is None else float(weights.mean()),
        family=family,
        predicted=predicted,
        mean=predicted,
        index=family.link.index(predicted),
        design=np.empty((len(y), 0)),
    )


def check_room(null: NullFit, trusts_noise: bool) -> None:
    """Refuse a model that leaves almost nothing to test. Noise of known size needs less."""
    derivatives, n = null.design if null.jacobian is None else null.jacobian, len(null.y)
    known = null.knows_dispersion and null.family.of_mean
    rows, df = (0, 1) if known and trusts_noise else (_MIN_ROWS, MIN_RESIDUAL_DF)
    cure = " If each row sums many trials or events, pass noise='model'." * (
        known and not trusts_noise
    )
    if n < rows:
        raise ValueError(f"Too few rows: the test needs {rows}; got n_samples={n}.{cure}")
    if not has_room(derivatives, df):
        k = rank(derivatives)
        raise ValueError(
            f"The model has {k} free parameters for {n} rows, which leaves {n - k} residual "
            f"degrees of freedom; the test needs {df}. Use more rows or a smaller model.{cure}"
        )


def curved_fit(standing: NullFit, jacobian: Array, index: Array, design: Array) -> NullFit:
    """The best fit of a nonlinear form near the model's own, by one Gauss-Newton step.

    `jacobian` and `design` (rows, parameters) are the derivatives of the mean and of `index`.
    """
    sizes = np.where(jacobian.any(axis=0), np.abs(jacobian).max(axis=0), 1.0)
    jacobian, root = jacobian / sizes, standing.root
    basis, coefficients = orthonormalise(jacobian, root)
    mean = standing.mean + jacobian @ (coefficients @ (basis.T @ (root * standing.residuals)))
    return replace(
        standing,
        mean=mean,
        index=index,
        design=design / sizes,
        jacobian=jacobian,
        of_form=True,
        at_best_fit=True,
    )


def fits_exactly(null: NullFit, single_X: bool, single_y: bool) -> bool:
    """Whether the residuals are only rounding error, given the precision of the inputs."""
    # A solver's error grows with the spread of y, and that of storing y with its size.
    of_spread, of_size = 2e-6 if single_X else 1e-7, 1e-7 if single_y else 1e-14
    floor = of_spread * null.y.std() + of_size * np.sqrt(np.mean(null.y**2))
    return bool(np.sqrt(np.mean(null.family.gaps(null.y, null.mean) ** 2)) <= floor)


def beyond(design: Array, columns: Array) -> Array:
    """What `columns` (columns, rows) add to a design. Being orthonormal, it keeps fits quick."""
    ones = np.ones(len(design))
    if not len(columns):
        return columns.T
    added = columns.T / (np.linalg.norm(columns, axis=1) + 1e-300)
    added = project_off(orthonormalise(design, ones)[0], added)
    size = np.linalg.norm(added, axis=0).max()
    return orthonormalise(added, ones, _NEW / max(size, _NEW / 2))[0] * np.sqrt(len(ones))
