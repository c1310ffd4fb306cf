"""Resampling a model that has to be fitted again each time."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from sklearn_nglr._parallel import run_tasks
from sklearn_nglr._typing import Array
from sklearn_nglr.gof._families import BERNOULLI
from sklearn_nglr.gof._null import NullFit

_BATCH = 10
_PILOTS = 30


@dataclass
class Resampler:
    """How many resamples to draw and how to run them, with a record of those that failed."""

    n_resamples: int
    rng: np.random.Generator
    n_jobs: int | None = None
    verbose: bool = False
    n_failed: int = 0
    first_error: str = ""

    def map(self, function: Callable[[Array], Any], samples: Array, label: str) -> list[Any]:
        """`function` of each column of `samples`; None where it raised."""
        batches = [samples[:, at : at + _BATCH] for at in range(0, samples.shape[1], _BATCH)]
        done = run_tasks(partial(_attempt, function), batches, self.n_jobs, self.verbose, label)
        outcomes = [outcome for batch in done for outcome in batch]
        errors = [error for _, error in outcomes if error]
        if 2 * len(errors) > len(outcomes):
            raise ValueError(
                f"{len(errors)} of {len(outcomes)} resamples failed ({label}), too many for a "
                f"p-value. The first error was {errors[0]}"
            )
        self.n_failed += len(errors)
        self.first_error = self.first_error or next(iter(errors), "")
        return [result for result, _ in outcomes]


def _attempt(function: Callable[[Array], Any], batch: Array) -> list[tuple[Any, str]]:
    outcomes = []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the fit to the real data has already given its own
        for column in batch.T:
            try:
                outcomes.append((function(np.array(column)), ""))
            except Exception as error:
                outcomes.append((None, f"{type(error).__name__}: {error}"))
    return outcomes


def draw_responses(null: NullFit, errors: Array, uniforms: Array) -> Array:
    """Responses with the null's mean and these errors' variance, which the model can take.

    Each is one of two points. They are symmetric unless that would leave the family's range.
    """
    mean = null.mean[:, None]
    if null.family is BERNOULLI:
        return (uniforms < mean).astype(float)
    down = up = np.abs(errors)[:, None]
    if null.family.link == "log":
        down = np.minimum(up, 0.99 * mean)
        up = up**2 / np.maximum(down, 1e-300)
    return mean + np.where(uniforms * (down + up) < down, up, -down)


def probe(null: NullFit, exact: bool, resampler: Resampler) -> None:
    """Learn from a few refits what the model absorbs, and refuse one that absorbs most noise.

    The directions that it absorbs become the null's design, as derivatives would be.
    """
    assert null.refit is not None
    n, root = len(null.y), null.root
    errors = np.full(n, 0.1 * null.y.std()) if exact else null.y - null.mean
    responses = draw_responses(null, errors, resampler.rng.random((n, _PILOTS)))
    fits = replace(resampler, verbose=False).map(null.refit, responses, "trial refits of the model")
    done = [k for k, fit in enumerate(fits) if fit is not None]
    noise = root[:, None] * (responses[:, done] - null.mean[:, None])
    moved = noise - root[:, None] * np.column_stack([fits[k][0] for k in done])
    spread = np.sum(noise**2)
    absorbed = np.sum(noise * moved) / spread if spread > 0 else 1.0
    if absorbed > 0.5:
        raise ValueError(
            f"The model nearly interpolates: it fits {min(absorbed, 1):.0%} of pure noise, so its "
            "residuals on its own training rows say little and a p-value would mislead. Wrap it "
            "in FrozenEstimator and test it on rows that it has not seen."
        )
    if absorbed > 0.15:
        null.cautions.append(
            f"The model is flexible (it fits {absorbed:.0%} of pure noise), so the p-value is "
            "approximate and smoothing bias counts as misfit. A FrozenEstimator tested on "
            "held-out rows avoids the doubt."
        )
    signal = root * (null.mean - np.average(null.mean, weights=root**2))
    lost = np.mean(signal @ (noise - moved)) / max(float(np.linalg.norm(signal)), 1e-300)
    if absorbed <= 0.15 and lost > 1.5 * np.sqrt(spread / noise.size):
        null.cautions.append(
            "The model shrinks its predictions, and that counts as misfit here. To test its form "
            "alone, weaken its penalty."
        )
    # Half of the refits suggest directions, and the other half confirm that they are absorbed.
    half = len(done) // 2
    vectors, values, _ = np.linalg.svd(moved[:, :half], full_matrices=False)
    vectors = vectors[:, values > 1e-6 * np.sqrt(spread)]
    given, taken = vectors.T @ noise[:, half:], vectors.T @ moved[:, half:]
    confirmed = np.sum((given - taken) ** 2, axis=1) < 0.2 * np.sum(given**2, axis=1)
    null.design = null.jacobian = vectors[:, confirmed][:, : n // 3] / root[:, None]
