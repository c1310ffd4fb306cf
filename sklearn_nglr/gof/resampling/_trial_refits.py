"""Learning from a few refits what a model of unknown form does with noise."""

from dataclasses import replace

import numpy as np

from sklearn_nglr._typing import Array
from sklearn_nglr.gof._notes import Caution, Doubt, Notes
from sklearn_nglr.gof.models._class_fit import ClassFit
from sklearn_nglr.gof.models._null_fit import NullFit
from sklearn_nglr.gof.resampling._resampler import Attempts, RefitsFailed, Resampler
from sklearn_nglr.gof.resampling._tangent import FRESH, SPARE, tangent_fit

_TRIALS = 30  # enough to tell how much noise a model fits, and to span about 15 parameters
_MOST_TRIALS = 400  # beyond this, or half the resamples, they save too few refits
_BUDGET = 75  # trials; only a model with more parameters than that takes more
_EXACT_NOISE = 0.1  # of the spread of y, for a model that leaves no residuals to draw from
_INTERPOLATES = 0.5  # a model that fits this share of pure noise leaves too little to test
_FLEXIBLE = 0.15  # beyond this share, its own bias shows in the residuals
_SHRINKS = 1.5  # the signal that a refit may lose unremarked, in standard errors
_CONFIRMED = 0.2  # a direction is absorbed if refits leave less than this share of noise along it


def _flexibility_notes(noise: Array, moved: Array, signal: Array) -> Notes:
    """`noise` (rows, trials) was added to the `signal`, and the refits `moved` by this much."""
    spread = np.sum(noise**2)
    absorbed = np.sum(noise * moved) / spread if spread > 0 else 1.0
    if absorbed > _INTERPOLATES:
        raise ValueError(
            f"The model nearly interpolates: it fits {min(absorbed, 1):.0%} of pure noise, so its "
            "residuals on its own training rows say little and a p-value would mislead. Wrap it "
            "in FrozenEstimator and test it on rows that it has not seen."
        )
    if absorbed > _FLEXIBLE:
        doubt = (
            f"The model is flexible (it fits {absorbed:.0%} of pure noise), so the p-value is "
            "approximate and smoothing bias counts as misfit. A FrozenEstimator tested on "
            "held-out rows avoids the doubt."
        )
        return (Caution(doubt),)
    lost = np.mean(signal @ (noise - moved)) / max(float(np.linalg.norm(signal)), 1e-300)
    if lost > _SHRINKS * np.sqrt(spread / noise.size):
        doubt = (
            "The model shrinks its predictions, and that counts as misfit here. To test its form "
            "alone, weaken its penalty."
        )
        return (Doubt(doubt),)
    return ()


def _absorbed_directions(noise: Array, moved: Array) -> Array:
    """Half of the refits suggest directions, and the other half confirm that they are absorbed."""
    half = noise.shape[1] // 2
    vectors, values, _ = np.linalg.svd(moved[:, :half], full_matrices=False)
    vectors = vectors[:, values > 1e-6 * np.linalg.norm(noise)]
    given, taken = vectors.T @ noise[:, half:], vectors.T @ moved[:, half:]
    confirmed = np.sum((given - taken) ** 2, axis=1) < _CONFIRMED * np.sum(given**2, axis=1)
    return vectors[:, confirmed][:, : len(noise) // 3]  # leaves most rows to test


def _trials(null: NullFit, exact: bool, resampler: Resampler, count: int) -> tuple[Array, Attempts]:
    assert null.refit is not None
    n = len(null.y)
    errors = np.full(n, _EXACT_NOISE * null.y.std()) if exact else null.residuals
    responses = null.family.draw(null.mean, errors, resampler.rng.random((n, count)))
    fits = resampler.map(null.refit, responses, "trial refits of the model")
    return responses[:, fits.done], fits


def _without_refits(
    null: NullFit, responses: Array, means: Array, parameters: float, resampler: Resampler
) -> NullFit | None:
    """The null with derivatives, from these trials or from enough for so many `parameters`."""
    if fit := tangent_fit(null, responses, means):
        return fit
    needed = int(parameters) + SPARE + FRESH
    wanted = min(2 * needed, _BUDGET) if needed <= _BUDGET else int(1.3 * needed)  # it is rough
    if 2 * parameters < _TRIALS - SPARE - FRESH or parameters > len(null.y) / 2:
        return None
    if wanted > max(_BUDGET, min(_MOST_TRIALS, resampler.n_resamples / 2)):
        return None
    further, fits = _trials(null, False, resampler, wanted - _TRIALS)
    means = np.hstack([means, further - np.column_stack([each for each, _ in fits.results])])
    return tangent_fit(null, np.hstack([responses, further]), means)


def _probe_classes(null: ClassFit, resampler: Resampler) -> NullFit:
    responses, fits = _trials(null, False, resampler, _TRIALS)
    chances = np.stack([mean for _, mean in fits.results], axis=2)
    drawn = null.family.indicators(responses).swapaxes(1, 2)
    noise, moved = (
        (v - null.mean[:, :, None]).reshape(null.mean.size, -1) for v in (drawn, chances)
    )
    signal = (null.mean - null.mean.mean(axis=0)).ravel()
    return replace(null, notes=null.notes + _flexibility_notes(noise, moved, signal))


def probe(null: NullFit, exact: bool, resampler: Resampler) -> NullFit:
    """The null with derivatives in place of refits if it has them, else with what refits absorb.

    A model that absorbs most noise is refused.
    """
    resampler = replace(resampler, verbose=None if resampler.verbose is None else False)
    if isinstance(null, ClassFit):
        return _probe_classes(null, resampler)
    try:
        responses, fits = _trials(null, exact, resampler, _TRIALS)
    except RefitsFailed:
        if (stricter := null.family.stricter(null.y)) is None:
            raise
        return probe(replace(null, family=stricter), exact, resampler)
    residuals = np.column_stack([each for each, _ in fits.results])
    root, means = null.root[:, None], responses - residuals
    noise = root * (responses - null.mean[:, None])
    moved = noise - root * residuals
    del residuals
    if not (exact or fits.errors):
        parameters = len(noise) * np.sum(noise * moved) / np.sum(noise**2)  # a projection's trace
        if fit := _without_refits(null, responses, means, parameters, resampler):
            return fit
    signal = null.root * (null.mean - np.average(null.mean, weights=null.root**2))
    notes = _flexibility_notes(noise, moved, signal)
    design = _absorbed_directions(noise, moved) / root
    return replace(null, design=design, jacobian=design, notes=null.notes + notes)
