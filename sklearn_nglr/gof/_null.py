"""What the tests need to know of a fitted model, whatever library it came from."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from sklearn_nglr._typing import Array
from sklearn_nglr.gof._families import BERNOULLI, GAUSSIAN, Family, fit_index
from sklearn_nglr.gof._projection import orthonormalise

MIN_RESIDUAL_DF = 3


class GoodnessOfFitWarning(UserWarning):
    """A p-value was computed, but may mislead; the message says why.

    Examples
    --------
    >>> import warnings
    >>> from sklearn_nglr import GoodnessOfFitWarning
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", GoodnessOfFitWarning)  # make any doubt an error
    """


@dataclass
class NullFit:
    """The null hypothesis at the observed rows, on the scale on which the model is fitted."""

    y: Array
    predicted: Array  # by the model itself
    mean: Array  # by the best fit of the model's form
    index: Array  # the linear predictor, or else the mean
    weights: Array
    family: Family
    design: Array  # derivatives of the index in the parameters; no columns if nothing is fitted
    jacobian: Array | None = None  # derivatives of the mean, if not slope * design
    refit: Callable[[Array], tuple[Array, Array]] | None = None  # y -> residuals, mean
    of_form: bool = True  # False where predictions are tested as they stand
    notes: list[str] = field(default_factory=list)
    cautions: list[str] = field(default_factory=list)  # notes that are also warnings

    @property
    def root(self) -> Array:
        """The factor that turns residuals into Pearson residuals."""
        return np.sqrt(self.weights / self.family.variance(self.mean))


def standing_fit(y: Array, predicted: Array, weights: Array, family: Family) -> NullFit:
    """Predictions with no parameters to estimate."""
    no_design = np.empty((len(y), 0))
    index = family.index(predicted)
    return NullFit(y, predicted, predicted, index, weights, family, no_design, of_form=False)


def check_residual_df(n: int, rank: int) -> None:
    """Refuse a model that leaves almost nothing to test."""
    if n - rank < MIN_RESIDUAL_DF:
        raise ValueError(
            f"The model has {rank} free parameters for {n} rows, which leaves {n - rank} residual "
            f"degrees of freedom; at least {MIN_RESIDUAL_DF} are needed. Use more rows or a "
            "smaller model."
        )


def linear_fit(
    y: Array,
    predicted: Array,
    weights: Array,
    family: Family,
    design: Array,
    index: Array | None = None,
) -> NullFit:
    """The best fit of a linear or generalised linear form, from the model's own `index`."""
    root = np.sqrt(weights)
    basis, coefficients = orthonormalise(design, root)
    check_residual_df(len(y), basis.shape[1])
    if family is GAUSSIAN:
        # Taking out a constant first keeps a large offset in y from costing precision.
        offset = y.mean() if design.shape[1] and np.all(design[:, 0] == 1) else 0.0
        index = design @ (coefficients @ (basis.T @ (root * (y - offset))))
        mean = index + offset
    else:
        start = family.index(predicted) if index is None else index
        index = fit_index(family, design, y, weights, start)
        mean = family.mean(index)
    if family is BERNOULLI and np.all((mean > 0.5) == (y > 0.5)) and np.isin(y, (0, 1)).all():
        raise ValueError(
            "The features separate the two classes perfectly, so the fitted probabilities are 0 "
            "and 1 and leave no residuals to test. Use more rows or fewer features."
        )
    null = NullFit(y, predicted, mean, index, weights, family, design)
    own, best = (np.sum(weights * (y - fit) ** 2) for fit in (predicted, mean))
    if own - best > 0.02 * own > 1e-14 * np.sum(weights * (y - y.mean()) ** 2):
        null.notes.append(
            f"An unpenalised fit of the same form has {1 - best / own:.0%} less residual variance "
            "than the model. That gap is not counted as misfit."
        )
    return null


def fits_exactly(null: NullFit, single_X: bool, single_y: bool) -> bool:
    """Whether the residuals are only rounding error, given the precision of the inputs."""
    size, spread = np.sqrt(np.mean(null.y**2)), null.y.std()
    floor = (2e-6 if single_X else 1e-7) * spread + (1e-7 if single_y else 1e-14) * size
    return bool(np.sqrt(np.mean((null.y - null.mean) ** 2)) <= floor)
