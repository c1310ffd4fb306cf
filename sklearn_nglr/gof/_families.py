"""Exponential families, and the unpenalised fit of a generalised linear form."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.special import expit, logit

from sklearn_nglr._typing import Array
from sklearn_nglr.gof._projection import orthonormalise

_TINY = 1e-12


@dataclass
class Family:
    """A link and a variance function."""

    link: str  # "identity", "log", "logit" or "other"
    index: Callable[[Array], Array]  # of the mean
    mean: Callable[[Array], Array]  # of the index
    slope: Callable[[Array], Array]  # of the mean, in the index
    variance: Callable[[Array], Array]  # of y given its mean, up to a factor


def _power(mean: Array, power: float) -> Array:
    return np.where(mean > 0, np.abs(mean) ** power, np.nan) if power else np.ones_like(mean)


def _bernoulli_variance(mean: Array) -> Array:
    return np.maximum(mean * (1 - mean), _TINY)


def _safe_logit(mean: Array) -> Array:
    return logit(np.clip(mean, _TINY, 1 - _TINY))


def _logistic_slope(index: Array) -> Array:
    return _bernoulli_variance(expit(index))


def tweedie(power: float, link: str) -> Family:
    """Variance mean**power, with a log or an identity link."""
    variance = partial(_power, power=power)
    if link == "log":
        return Family(link, np.log, np.exp, np.exp, variance)
    return Family(link, np.positive, np.positive, np.ones_like, variance)


GAUSSIAN = tweedie(0, "identity")
BERNOULLI = Family("logit", _safe_logit, expit, _logistic_slope, _bernoulli_variance)


def fit_index(family: Family, design: Array, y: Array, weights: Array, index: Array) -> Array:
    """Move `index` within the span of `design` to the quasi-likelihood's maximum, by scoring.

    A penalty or a loose tolerance leaves a model short of it, and that is no fault of its form.
    """

    def ascent(at: Array, step: Array) -> float:
        mean = family.mean(at)
        return float(np.sum(weights * (y - mean) * family.slope(at) / family.variance(mean) * step))

    for _ in range(30):
        mean = family.mean(index)
        root = np.sqrt(weights / family.variance(mean))
        basis, coefficients = orthonormalise(design, root * family.slope(index))
        residuals = root * (y - mean)
        score = basis.T @ residuals
        if score @ score <= 1e-9 * np.mean(residuals**2):
            break
        step = design @ (coefficients @ score)
        with np.errstate(all="ignore"):
            for _ in range(30):
                # Simpson's rule gives the gain in quasi-likelihood without naming a deviance.
                slopes = [ascent(index + part * step, step) for part in (0, 0.5, 1)]
                if np.dot(slopes, [1, 4, 1]) > 0:
                    break
                step = step / 2
            else:
                break
        index = index + step
    return index
