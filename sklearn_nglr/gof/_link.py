"""The search along the model's own fitted index, which every resample fits anew."""

from collections.abc import Iterator

import numpy as np

from sklearn_nglr._typing import Array
from sklearn_nglr.gof._axes import Scale
from sklearn_nglr.gof._directions import Sphere
from sklearn_nglr.gof._draws import Draws, RowDraws
from sklearn_nglr.gof._looks import Look, hats, locate, weigh_looks
from sklearn_nglr.gof._terms import Evidence, Lead, Terms
from sklearn_nglr.smoothing._chunks import chunks
from sklearn_nglr.smoothing._scaling import standardise

_SHARE = 0.33
_DRIFT_SHARE = 0.1
_TYPICAL_DRAWS = 12
# Beyond this squared angle between refitted indices, holding the index fixed inflates the size.
_SETTLED = 0.01


def aligned_indices(indices: Array) -> Array:
    """Each draw's index, standardised and pointing the way of the observed one."""
    z = standardise(indices)
    z *= np.where(z[:, 0] @ z < 0, -1, 1)
    return z


def _binned_scores(t: Array, weighted: Array, knots: Array) -> Array:
    """The scores of `hats(t)`, where each draw has its own column of `t`."""
    left, part = locate(t, knots)
    draws = t.shape[1]
    cells, size = (left * draws + np.arange(draws)).ravel(), len(knots) * draws
    part *= weighted
    whole = np.bincount(cells, weighted.ravel(), size).reshape(-1, draws)
    passed = np.bincount(cells, part.ravel(), size).reshape(-1, draws)
    return whole - passed + np.roll(passed, 1, axis=0)


def _drifting_waves(t: Array, weighted: Array, U: Array, drift: float, top: float) -> Array:
    """Evidence of a wave along a direction near the index.

    An index that is off by a small angle blurs a fast wave, and moves part of its score to the
    wave's derivative times the features. This takes that part back, for a normal angle whose
    variance in each direction is `drift`.
    """
    turn = np.empty(t.shape, dtype=complex)
    np.cos(t, out=turn.real)
    np.sin(t, out=turn.imag)
    wave = turn * (weighted * np.sqrt(2 / len(t)))
    against = np.vstack([np.ones(len(t)), U])
    evidence = np.full(t.shape[1], -np.inf)
    for frequency in range(2, int(min(top, 5)) + 1):
        wave *= turn
        sums = (against @ wave.view(float)).view(complex)
        power = np.abs(sums[0]) ** 2
        slip = np.sum((sums[1:] * sums[0].conj()).imag ** 2, axis=0) / np.maximum(power, 1e-300)
        gain = np.minimum(power * frequency**2 * drift, 2)
        value = (power + gain / (1 + gain) * slip - len(U) * np.log1p(gain)) / 2
        evidence = np.maximum(evidence, value - np.log(8))
    return evidence


def search_link(
    index: Array,
    draws: Draws,
    written: RowDraws,
    sphere: Sphere | None,
    knots: Array,
    looks: list[Look],
    finest_wave: float,
) -> Iterator[Evidence]:
    """Curves along the index. `written` holds the draws row by row, for some or all rows."""
    z = aligned_indices(written.indices[:, :_TYPICAL_DRAWS])
    angle = float(np.mean((z[:, 1:] - z[:, :1]) ** 2))
    if draws is not written and angle < _SETTLED:
        scale = Scale.from_values(index)
        t = scale.even(scale.standard(index))[None]
        nothing = np.zeros((1, 0), dtype=int)
        terms = Terms(nothing, nothing, lambda _, rows: hats(t[:, rows], knots), looks, _SHARE)
        yield terms.search(draws, len(index))._replace(keys=["link"])
        return
    n, scale = len(z), Scale.from_values(z[:, 0])
    # One covariance, typical of the draws, scales them all: any common scale keeps the level.
    sketch = written.sketch(hats(scale.even(z.T), knots).reshape(-1, n) * written.gain)
    sketch = sketch.reshape(z.shape[1], len(knots), -1)
    covariance = np.mean(sketch @ sketch.swapaxes(1, 2), axis=0)
    U = sphere.at(written.rows) if sphere and angle > 1e-9 and np.trace(covariance) > 1 else None
    scores, waves = np.empty((len(knots), written.n_draws)), np.full(written.n_draws, -np.inf)
    for part in chunks(written.n_draws, n, most_mib=0.25 + n / 20_000):
        t = scale.even(aligned_indices(np.column_stack([z[:, 0], written.indices[:, part]]))[:, 1:])
        weighted = written.residuals[:, part] * written.gain[:, None]
        scores[:, part] = _binned_scores(t, weighted, knots)
        if U is not None:
            waves[part] = _drifting_waves(t, weighted, U, angle / len(U), finest_wave)
    weighed = weigh_looks(scores[None], covariance[None], n, looks)
    values = np.maximum(weighed.evidence + np.log(_SHARE), waves + np.log(_DRIFT_SHARE))
    bandwidth = looks[weighed.look[0]].bandwidth
    yield Evidence(values, ["link"], lambda _: Lead("link", bandwidth=bandwidth))
