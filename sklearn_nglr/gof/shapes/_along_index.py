"""The search along the model's own fitted index, which every resample fits anew."""

from collections.abc import Iterator

import numpy as np

from sklearn_nglr._typing import Array
from sklearn_nglr.gof.data._axes import Scale, bounded
from sklearn_nglr.gof.resampling._draws import Features
from sklearn_nglr.gof.shapes._along_directions import Sphere
from sklearn_nglr.gof.shapes._curve_atoms import PHASES, hats, locate
from sklearn_nglr.gof.shapes._evidence import ATOM_COST, Evidence, Lead, Look, weigh_looks
from sklearn_nglr.gof.shapes._scoring import score_terms
from sklearn_nglr.gof.shapes._space import Shape, Space
from sklearn_nglr.smoothing._chunks import chunks
from sklearn_nglr.smoothing._scaling import standardise

_FREQUENCIES = (2, 3, 4, 5)  # consecutive, so that each wave is the last one turned once more
_TILTS = (0, 0.7, -0.7)  # exp(tilt * t): a constant, and one that doubles with each unit of t
_MOST_GAIN = 2  # beyond this, the first-order account of a drifting wave fails
_USUAL, _USUAL_SHARE = 1.5, 0.9  # with tame residuals, this share of draws has less evidence
_TYPICAL_DRAWS = 8  # enough to tell how far the index moves
_SETTLED = 0.01  # beyond this squared angle between refitted indices, a fixed one inflates the size
_PIECE_MIB, _PIECE_DRAWS = 0.25, 6  # a piece stays in the cache, yet holds several draws
# exp(i t) is looked up in a table, which is far quicker than cos and sin.
_TABLE_REACH, _TABLE_STEPS = 8, 128
_TURNS = np.exp(1j * np.linspace(-_TABLE_REACH, _TABLE_REACH, 2 * _TABLE_REACH * _TABLE_STEPS + 1))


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


def _drifting_waves(
    t: Array, weighted: Array, U: Array, drift: float, shares: dict[int, float]
) -> Array:
    """Evidence of a wave along a direction near the index.

    An index that is off by a small angle blurs a wave, and moves part of its score to the wave's
    derivative times the features. This takes that part back, for a normal angle whose variance in
    each direction is `drift`. `t` and `weighted` are (rows, draws), `U` holds the whitened features
    (q, rows), and `shares` is by frequency.
    """
    places = t.clip(-_TABLE_REACH, _TABLE_REACH) * _TABLE_STEPS + len(_TURNS) / 2
    turn = _TURNS[places.astype(np.intp)]
    wave = turn * (weighted * np.sqrt(2 / len(t)))
    against = np.vstack([np.ones(len(t)), U])
    evidence = np.full(t.shape[1], -np.inf)
    for frequency, share in shares.items():
        wave *= turn
        sums = (against @ wave.view(float)).view(complex)
        power = np.abs(sums[0]) ** 2
        slip = np.sum((sums[1:] * sums[0].conj()).imag ** 2, axis=0) / np.maximum(power, 1e-300)
        gain = np.minimum(power * frequency**2 * drift, _MOST_GAIN)
        value = (power + gain / (1 + gain) * slip - len(U) * np.log1p(gain)) / 2
        evidence = np.logaddexp(evidence, value + np.log(share) - ATOM_COST * np.log(PHASES))
    return evidence


def _reined_in(evidence: Array) -> Array:
    """Evidence scaled down if it runs high in the resamples too.

    A few huge residuals move the index and defeat its common scale. Unchecked, they would raise
    the bar for every other look, just when the misfit is blatant.
    """
    high = np.sort(evidence[0])[int(_USUAL_SHARE * evidence.shape[1]) - 1]
    return np.where(evidence > 0, evidence * (_USUAL / max(high, _USUAL)), evidence)


def _along_fixed_index(space: Space, looks: list[Look], share: float) -> Iterator[Evidence]:
    scale, knots = Scale.from_values(space.index), space.grid.knots
    t = scale.evened(space.index)[None].astype(np.float32)
    no_axes = np.zeros((1, 0), dtype=int)

    def basis(_: Array) -> Features:
        return lambda rows: hats(t[:, rows], knots)

    for found in score_terms(space, no_axes, basis, looks, share, np.logaddexp):
        yield found._replace(keys=["link"])


def index_curves(space: Space, shape: Shape) -> Iterator[Evidence]:
    """Curves along the index, and an offset, which a model with no intercept can miss."""
    grid, knots = space.grid, space.grid.knots
    few = space.draws.written(slice(_TYPICAL_DRAWS)).indices
    observed = standardise(few[:, 0])
    z = aligned_indices(few[:, 1 : 1 + _TYPICAL_DRAWS], observed)
    angle = float(np.mean((z - observed[:, None]) ** 2))
    offset = Look("link", np.exp(bounded(knots)[:, None] * _TILTS), shape.looks["offset"])
    looks = [*grid.looks("link", shape.looks), offset]
    waves = {
        f: shape.looks["drifting wave"] / f**2 for f in _FREQUENCIES if f <= grid.top_frequency
    }
    steady = looks + [Look("link", grid.waves(np.array([f])), waves[f]) for f in waves]
    if space.draws.in_blocks and angle < _SETTLED:
        yield from _along_fixed_index(space, steady, shape.share)
        return
    written = space.draws.written()
    # A few resamples set the scales for all: judged by its own, the observed would be too tame.
    n, scale = len(z), Scale.from_values(z.ravel())
    covariance = written.covariance(lambda _: hats(scale.even(z.T), knots)).mean(axis=0)
    U = None
    if len(space.leading) > 1 and angle > 1e-9 and np.trace(covariance) > 1:  # else none can drift
        U = Sphere.around(space.at.t, space.leading[: shape.most_axes]).at(written.rows)
    scores, drifting = np.empty((len(knots), written.n_draws)), np.full(written.n_draws, -np.inf)
    for part in chunks(written.n_draws, n, most_mib=_PIECE_MIB + _PIECE_DRAWS * 8 * n / 2**20):
        t = scale.even(aligned_indices(written.indices[:, part], observed))
        weighted = written.weighted(part)
        scores[:, part] = _binned_scores(t, weighted, knots)
        if U is not None:
            drifting[part] = _drifting_waves(t, weighted, U, angle / len(U), waves)
    looks = steady if U is None else looks
    weighed = weigh_looks(scores[None], covariance[None], n, looks, np.logaddexp)
    values = _reined_in(np.logaddexp(weighed.evidence, drifting) + np.log(shape.share))
    bandwidth = looks[weighed.look[0]].bandwidth
    yield Evidence(values, ["link"], lambda _: Lead("link", bandwidth=bandwidth))
