"""Learning from a few refits what a model of unknown form does with noise."""

from dataclasses import replace

import numpy as np

from sklearn_nglr._typing import Array
from sklearn_nglr.gof._notes import Caution, Notes
from sklearn_nglr.gof.models._null_fit import NullFit
from sklearn_nglr.gof.resampling._resampler import Resampler

_TRIALS = 30
_INTERPOLATES = 0.5  # a model that fits this share of pure noise leaves too little to test
_FLEXIBLE = 0.15  # beyond this share, its own bias shows in the residuals
_SHRINKS = 1.5  # the signal that a refit may lose unremarked, in standard errors
_CONFIRMED = 0.2  # a direction is absorbed if refits leave less than this share of noise along it


def _flexibility_notes(null: NullFit, noise: Array, moved: Array) -> Notes:
    """`noise` (rows, trials) was added to the mean, and the refits `moved` by this much."""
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
    signal = null.root * (null.mean - np.average(null.mean, weights=null.root**2))
    lost = np.mean(signal @ (noise - moved)) / max(float(np.linalg.norm(signal)), 1e-300)
    if lost > _SHRINKS * np.sqrt(spread / noise.size):
        doubt = (
            "The model shrinks its predictions, and that counts as misfit here. To test its form "
            "alone, weaken its penalty."
        )
        return (Caution(doubt),)
    return ()


def _absorbed_directions(noise: Array, moved: Array) -> Array:
    """Half of the refits suggest directions, and the other half confirm that they are absorbed."""
    half = noise.shape[1] // 2
    vectors, values, _ = np.linalg.svd(moved[:, :half], full_matrices=False)
    vectors = vectors[:, values > 1e-6 * np.linalg.norm(noise)]
    given, taken = vectors.T @ noise[:, half:], vectors.T @ moved[:, half:]
    confirmed = np.sum((given - taken) ** 2, axis=1) < _CONFIRMED * np.sum(given**2, axis=1)
    return vectors[:, confirmed][:, : len(noise) // 3]


def probe(null: NullFit, exact: bool, resampler: Resampler) -> NullFit:
    """The null with the directions that refits absorb as its design, as derivatives would be.

    A model that absorbs most noise is refused.
    """
    assert null.refit is not None
    n, root = len(null.y), null.root[:, None]
    errors = np.full(n, 0.1 * null.y.std()) if exact else null.residuals
    responses = null.family.draw(null.mean, errors, resampler.rng.random((n, _TRIALS)))
    fits = replace(resampler, verbose=False).map(null.refit, responses, "trial refits of the model")
    noise = root * (responses[:, fits.done] - null.mean[:, None])
    moved = noise - root * np.column_stack([residuals for residuals, _ in fits.results])
    notes = _flexibility_notes(null, noise, moved)
    design = _absorbed_directions(noise, moved) / root
    return replace(null, design=design, jacobian=design, notes=null.notes + notes)
