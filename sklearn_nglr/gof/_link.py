"""The search along the model's own fitted index, which every resample fits anew."""

from collections.abc import Callable

import numpy as np

from sklearn_nglr._typing import Array
from sklearn_nglr.gof._axes import Scale
from sklearn_nglr.gof._blocks import BlockDraws, Draws
from sklearn_nglr.gof._directions import Sphere
from sklearn_nglr.gof._draws import RowDraws
from sklearn_nglr.gof._looks import Look, hats, locate, waves, weigh_looks
from sklearn_nglr.gof._terms import Evidence, Lead, Terms
from sklearn_nglr.smoothing._chunks import chunks
from sklearn_nglr.smoothing._scaling import standardise

_SHARE = 0.33
_WAVES = {frequency: 2.4 / frequency**2 for frequency in (2, 3, 4, 5)}  # slow ones are commoner
_PHASE_COST = 0.7 * np.log(4)  # what a look pays for trying four phases
_USUAL = 1.5  # with tame residuals, nine draws in ten stay below this evidence
_TYPICAL_DRAWS = 8
_TURNS = np.exp(1j * np.arange(-1024, 1025) / 128)  # a table is far quicker than cos and sin
# Beyond this squared angle between refitted indices, holding the index fixed inflates the size.
_SETTLED = 0.01


def aligned_indices(indices: Array, observed: Array) -> Array:
    """Each column, standardised and pointing the way of the standardised `observed`."""
    z = indices - indices.mean(axis=0)
    spread = np.sqrt(np.einsum("ij,ij->j", z, z) / len(z))
    z /= np.where(spread > 1e-13 * np.abs(indices[0]), spread, np.inf) * np.where(
        observed @ z < 0, -1, 1
    )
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

    An index that is off by a small angle blurs a wave, and moves part of its score to the wave's
    derivative times the features. This takes that part back, for a normal angle whose variance in
    each direction is `drift`.
    """
    turn = _TURNS[(t.clip(-8, 8) * 128 + 1024.5).astype(np.intp)]
    wave = turn * (weighted * np.sqrt(2 / len(t)))
    against = np.vstack([np.ones(len(t)), U])
    evidence = np.full(t.shape[1], -np.inf)
    for frequency, share in _WAVES.items():
        if frequency > top:
            break
        wave *= turn
        sums = (against @ wave.view(float)).view(complex)
        power = np.abs(sums[0]) ** 2
        slip = np.sum((sums[1:] * sums[0].conj()).imag ** 2, axis=0) / np.maximum(power, 1e-300)
        gain = np.minimum(power * frequency**2 * drift, 2)
        value = (power + gain / (1 + gain) * slip - len(U) * np.log1p(gain)) / 2
        evidence = np.logaddexp(evidence, value + np.log(share) - _PHASE_COST)
    return evidence


def _reined_in(evidence: Array) -> Array:
    """Evidence scaled down if it runs high in the resamples too.

    A few huge residuals move the index and defeat its common scale. Unchecked, they would raise
    the bar for every other look, just when the misfit is blatant.
    """
    high = np.sort(evidence[0])[int(0.9 * evidence.shape[1]) - 1]
    return np.where(evidence > 0, evidence * (_USUAL / max(high, _USUAL)), evidence)


def search_link(
    index: Array,
    draws: Draws,
    write: Callable[[slice], RowDraws],
    sphere: Sphere | None,
    knots: Array,
    looks: list[Look],
    finest_wave: float,
) -> Evidence:
    """Curves along the index. `write` gives chosen resamples row by row, at some or all rows."""
    written = write(slice(_TYPICAL_DRAWS))
    observed = standardise(written.indices[:, 0])
    z = aligned_indices(written.indices[:, 1 : 1 + _TYPICAL_DRAWS], observed)
    angle = float(np.mean((z - observed[:, None]) ** 2))
    steady = looks + [
        Look("link", waves(knots, np.array([frequency])), share)
        for frequency, share in _WAVES.items()
        if frequency <= finest_wave
    ]
    if isinstance(draws, BlockDraws) and angle < _SETTLED:
        scale = Scale.from_values(index)
        t, none = scale.even(scale.standard(index))[None], np.zeros((1, 0), dtype=int)
        terms = Terms(
            none, none, lambda _, rows: hats(t[:, rows], knots), steady, _SHARE, np.logaddexp
        )
        return terms.search(draws, len(index))._replace(keys=["link"])
    written = write(slice(None))
    # A few resamples set the scales for all: judged by its own, the observed would be too tame.
    n, scale = len(z), Scale.from_values(z.ravel())
    covariance = written.covariance(hats(scale.even(z.T), knots)).mean(axis=0)
    U = sphere.at(written.rows) if sphere and angle > 1e-9 and np.trace(covariance) > 1 else None
    scores, drifting = np.empty((len(knots), written.n_draws)), np.full(written.n_draws, -np.inf)
    for part in chunks(written.n_draws, n, most_mib=0.25 + n / 20_000):
        t = scale.even(aligned_indices(written.indices[:, part], observed))
        weighted = written.residuals[:, part] * written.gain[:, None]
        scores[:, part] = _binned_scores(t, weighted, knots)
        if U is not None:
            drifting[part] = _drifting_waves(t, weighted, U, angle / len(U), finest_wave)
    looks = steady if U is None else looks
    weighed = weigh_looks(scores[None], covariance[None], n, looks, np.logaddexp)
    values = _reined_in(np.logaddexp(weighed.evidence, drifting) + np.log(_SHARE))
    bandwidth = looks[weighed.look[0]].bandwidth
    return Evidence(values, ["link"], lambda _: Lead("link", bandwidth=bandwidth))
