"""Finding a smooth parametric model's derivatives from its refits, so that none need follow.

Refits to noisy responses lie on the model's surface, near its fit. A few more of them than it has
parameters span its tangent space, and if fresh ones stay in that span, a projection does their job.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sklearn_nglr._typing import Array
from sklearn_nglr.gof.families import Family
from sklearn_nglr.gof.models._null_fit import MIN_RESIDUAL_DF, NullFit
from sklearn_nglr.smoothing._least_squares import project_off

FRESH = 10  # refits that are kept back to check the span
SPARE = 3  # refits beyond the parameters, without which the span may not be whole
_ROUNDING = 1e-3  # in standard deviations of the noise; single precision stays below it
_FOLLOWED = 0.4  # refits follow noise along a derivative, and not along the surface's curvature
_OFF_SPAN = 0.3  # a chi-squared: no score moves by more than its root, and most by far less
_SMOOTH = 0.1  # in any direction, the share of a smooth fit's moves that is not linear in the noise
_ATTAINED = 0.5  # the chi-squared by which a fit may miss the best of its span, and still be it


class _Span(NamedTuple):
    family: Family
    design: Array  # on the scale of the index
    misfit: float  # mean chi-squared between the refits and the projection that would replace them


def _follows(given: Array, taken: Array) -> Array:
    """In each direction, whether the moves `taken` follow the noise `given` over the trials."""
    return np.sum(given * taken, axis=1) > _FOLLOWED * np.sum(given**2, axis=1)


def _candidates(noise: Array, moved: Array) -> tuple[Array, Array]:
    """Orthonormal directions in which the refits move, and those of them that follow the noise.

    Both arguments are (rows, trials), in units of noise. The first set is the tangent space of a
    flat surface, however a penalty shrinks it; the second leaves out a curved one's bends.
    """
    vectors, values, _ = np.linalg.svd(moved, full_matrices=False)
    vectors = vectors[:, values > _ROUNDING * np.sqrt(moved.shape[1])]
    return vectors, vectors[:, _follows(vectors.T @ noise, vectors.T @ moved)]


def _is_smooth(given: Array, taken: Array) -> bool:
    """Whether the moves `taken` are linear in the noise `given`, both (directions, trials)."""
    k, trials = given.shape
    inputs, outputs = (np.linalg.qr(each.T - each.mean(axis=1))[0] for each in (given, taken))
    worst = np.linalg.norm(project_off(inputs, outputs), 2) ** 2 if k else 0
    return bool(worst * trials / (trials - k - 1) <= _SMOOTH)


def _span(null: NullFit, family: Family, responses: Array, means: Array) -> _Span | None:
    link, root = family.link, family.root_weights(null.mean, null.weights)[:, None]
    index = link.index(null.mean)[:, None]
    noise = root * (responses - null.mean[:, None])
    root, noise = root / noise.std(), noise / noise.std()
    gain = root * link.slope(index)
    moved = gain * (link.index(means) - index)
    if not np.isfinite(moved).all():
        return None
    for trial in _candidates(noise[:, :-FRESH], moved[:, :-FRESH]):
        k, trials = trial.shape[1], moved.shape[1]
        off_span = np.sum(project_off(trial, moved[:, -FRESH:]) ** 2) / FRESH
        if k + SPARE + FRESH > trials or k + MIN_RESIDUAL_DF > len(noise) or off_span > _OFF_SPAN:
            continue
        basis = np.linalg.qr(moved @ (trial.T @ moved).T)[0]  # now the fresh refits count too
        given, taken, left = basis.T @ noise, basis.T @ moved, root[:, 0] * null.residuals @ basis
        # A model that picks among the directions, or is held back in some, has a narrower form.
        attained = left @ left <= _ATTAINED and _follows(given, taken).all()
        if attained or _is_smooth(given, taken):
            misfit = off_span + np.sum((given - taken) ** 2) / trials
            return _Span(family, basis / gain * np.abs(gain).max(), float(misfit))
    return None


def tangent_fit(null: NullFit, responses: Array, means: Array) -> NullFit | None:
    """The null with derivatives in place of refits, if those to `responses` show that it has them.

    `responses` and the refits' `means` are (rows, trials).
    """
    with np.errstate(all="ignore"):
        spans = [_span(null, family, responses, means) for family in null.family.rivals(means)]
    if not (span := min(filter(None, spans), key=lambda span: span.misfit, default=None)):
        return None
    index = span.family.link.index(null.mean)
    return replace(null, family=span.family, refit=None).fitted(span.design, index, index)
