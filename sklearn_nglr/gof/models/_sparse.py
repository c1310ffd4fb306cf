"""The null of a lasso with many features: a linear form in a few of them.

A fit to all the features would leave no residuals, and the lasso's own fit leaves its shrinkage in
them. So the features with a clear effect are chosen afresh, whatever the penalty was, and fitted
without one. The others are part of the noise.
"""

import warnings
from contextlib import suppress
from dataclasses import replace
from itertools import combinations

import numpy as np
from scipy.special import chdtri
from sklearn.linear_model import lars_path

from sklearn_nglr._typing import Array
from sklearn_nglr.gof._notes import Doubt
from sklearn_nglr.gof.data._axes import bounded
from sklearn_nglr.gof.families import Separated
from sklearn_nglr.gof.models._null_fit import NullFit, Selection
from sklearn_nglr.smoothing._chunks import chunks
from sklearn_nglr.smoothing._least_squares import linear_design, orthonormalise, project_off
from sklearn_nglr.smoothing._scaling import standardise

WIDE, _FEW = 0.2, 15  # features for each row, and in all; fewer are simply all fitted
_CLEAR = 0.3  # useless features that may be expected to pass for clear ones
_START, _MOST, _GUARDS = 0.3, 0.45, 0.12  # features for each row: on the path, chosen, and guards
_ROUNDS, _BATCH = 30, 10  # of adding features, and how many at once
_BEYOND_DOUBT = 0.001  # the chance that the screen lets in a feature of a right model
_PAIRED, _ALL_PAIRED = 6, 600  # chosen features whose products are guarded; features, if screened
_LIKELIEST = 2  # features that are searched if none is clear
_TYPICAL_FEATURES = 200  # enough for an average
_DENSE = 4.0  # standard errors by which the other features together may seem to matter


def _usable_rows(null: NullFit) -> float:
    """The rows, or for labels twice those of the rarer one."""
    rarer = min(np.sum(null.y == null.y.min()), np.sum(null.y == null.y.max()))
    return float(2 * rarer if null.is_two_valued else len(null.y))


def design_effect(y: Array, features: Array, groups: Array | None, time: Array | None) -> float:
    """How many dependent rows tell as much of a typical feature's slope as one independent row."""
    if groups is None and time is not None:  # stretches of time are nearly independent
        moments = np.unique(time, return_inverse=True)[1]
        groups = moments // int(np.sqrt(moments.max() + 1))
    if groups is None:
        return 1.0
    some = features[:, :: 1 + features.shape[1] // _TYPICAL_FEATURES]
    scores = standardise(some) * standardise(y)[:, None]
    scores -= scores.mean(axis=0)
    together = sum(np.sum(np.bincount(groups, score) ** 2) for score in scores.T)
    return max(float(together / (np.sum(scores**2) + 1e-300)), 1.0)


def is_wide(null: NullFit, n_features: int, effect: float) -> bool:
    """Whether a fit to so many features would cost the test much of its power."""
    return null.family.of_mean and n_features > max(_FEW, WIDE * _usable_rows(null) / effect)


def _weighed(null: NullFit) -> tuple[Array, Array, Array]:
    """The gain, the orthonormal basis of the fit, and the residuals with unit variance."""
    gain, values = null.root * null.family.link.slope(null.index), null.root * null.residuals
    basis = orthonormalise(null.design, gain)[0]
    return gain, basis, values / np.sqrt(values @ values / np.subtract(*basis.shape) + 1e-300)


def _chi_squared(features: Array, gain: Array, basis: Array, targets: Array) -> Array:
    """(features, targets): each feature's score for targets (rows, count) off the basis."""
    found = np.empty((features.shape[1], targets.shape[1]))
    for some in chunks(features.shape[1], len(gain), most_mib=0.5):
        part = features[:, some] * gain[:, None]
        whole = np.einsum("ij,ij->j", part, part)
        left = whole - np.sum((basis.T @ part) ** 2, axis=0)
        found[some] = (part.T @ targets) ** 2 / np.where(left > 1e-8 * whole, left, np.inf)[:, None]
    return found


def _slope_scores(features: Array, gain: Array, basis: Array, residuals: Array) -> Array:
    """How clearly each feature lacks a slope in the fit that `_weighed` gave these for."""
    return _chi_squared(features, gain, basis, residuals[:, None])[:, 0]


def _pruned(
    columns: Array, response: Array, kept: int, least: float, known: bool, effect: float
) -> Array:
    """Which columns stay, if the weakest goes until all are clear. The first `kept` always do."""
    inverse = np.linalg.inv(columns.T @ columns + 1e-8 * np.eye(columns.shape[1]))
    slopes = inverse @ (columns.T @ response)
    rss, stays = np.sum((response - columns @ slopes) ** 2), np.ones(len(slopes), dtype=bool)
    while len(free := np.flatnonzero(stays[kept:]) + kept):
        rises = slopes[free] ** 2 / inverse[free, free]
        j, rise, df = free[rises.argmin()], rises.min(), len(columns) / effect - stays.sum()
        if (rise / effect if known else df * np.log1p(rise / rss)) > least:
            break
        sweep = inverse[:, j] / inverse[j, j]
        slopes, inverse = slopes - sweep * slopes[j], inverse - np.outer(sweep, inverse[j])
        rss, stays[j] = rss + rise + 1e-300, False
    return stays[kept:]


def _choose(empty: NullFit, features: Array, least: float, effect: float) -> tuple[NullFit, Array]:
    """The clear features, by stepwise choice from the start of a lasso's path; and their fit."""
    rows, fit, chosen = _usable_rows(empty) / effect, empty, np.empty(0, dtype=int)
    gain, basis, residuals = _weighed(empty)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of features that are copies of each other
        steps = {
            "max_iter": int(np.clip(_START * rows, 1, 150)),
            "copy_X": False,
            "return_path": False,
        }
        added = lars_path(project_off(basis, features * gain[:, None]), residuals, **steps)[1]
    for turn in range(_ROUNDS):
        tried = np.r_[chosen, added].astype(int)
        # One step of scoring makes any family's fit one of least squares.
        columns = np.hstack([empty.design, features[:, tried]]) * gain[:, None]
        working = fit.root * fit.residuals + gain * (fit.index - empty.index)
        stays = _pruned(
            columns, working, empty.design.shape[1], least, fit.is_two_valued and turn > 0, effect
        )
        if turn and set(tried[stays]) == set(chosen):
            break
        try:
            fit, chosen = empty.widened(features[:, tried[stays]].T), tried[stays]
        except Separated:
            if not turn:
                raise
            break
        gain, basis, residuals = _weighed(fit)
        scores = _slope_scores(features, gain, basis, residuals)
        added = np.argsort(-scores)[: max(min(_BATCH, int(_MOST * rows) - len(chosen)), 0)]
        added = added[scores[added] > least * effect / 2]
    return fit, chosen


def _tame(features: Array) -> Array:
    return standardise(bounded(standardise(features)))


def _screened(fit: NullFit, features: Array, chosen: Array, effect: float) -> Array:
    """Features with no clear slope, whose square or product is in the residuals beyond doubt."""
    (n, p), (gain, _, residuals) = features.shape, _weighed(fit)
    residuals = standardise(residuals.clip(-3, 3) * gain)
    partners = _tame(features[:, np.arange(p) if p <= _ALL_PAIRED else chosen])
    found = []
    for some in chunks(p, max(n, partners.shape[1]), most_mib=0.25):
        lines = _tame(features[:, some])
        bends = lines**2 - 1 - lines * np.mean(lines**3, axis=0)
        squares = (residuals @ bends) ** 2 / (np.sum(bends**2, axis=0) + 1e-9)
        products = ((lines.T * residuals) @ partners) ** 2 / ((lines**2).T @ partners**2 + 1e-9)
        strongest = products.max(axis=1, initial=0)
        tries = np.array([[p], [p * max(partners.shape[1], 1)]])
        found.append(np.max([squares, strongest] / chdtri(1, _BEYOND_DOUBT / 2 / tries), axis=0))
    strength = np.concatenate(found)
    best = np.argsort(-strength)[:_BATCH]
    return best[strength[best] > effect]


def _guards(fit: NullFit, features: Array, searched: Array, least: float, rows: float) -> Array:
    """Features that follow the plainest shapes, for which their weak slopes could be taken."""
    gain, basis, _ = _weighed(fit)
    lines, index = _tame(features[:, searched]).T, _tame(fit.index)
    products = [first * second for first, second in combinations(lines[:_PAIRED], 2)]
    shapes = np.array([index**2, index**3, *lines**2, *products]).T
    shapes = project_off(basis, shapes * gain[:, None])
    shapes *= np.sqrt(len(shapes)) / (np.linalg.norm(shapes, axis=0) + 1e-9)
    follows = _chi_squared(features, gain, basis, shapes).max(axis=1)
    best = np.argsort(-follows)[: int(_GUARDS * rows)]
    return best[follows[best] > least + 2 * np.log(shapes.shape[1])]


def _seems_dense(fit: NullFit, features: Array) -> bool:
    """Whether the other features together matter, by Goeman's sum of their squared scores."""
    gain, basis, residuals = _weighed(fit)
    flips = np.random.default_rng(0).choice([-1, 1], (len(gain), 30))
    targets = project_off(basis, np.column_stack([residuals, flips * residuals[:, None]]))
    totals = _chi_squared(features, gain, basis, targets / targets.std(axis=0)).sum(axis=0)
    return bool(totals[0] > totals[1:].mean() + _DENSE * totals[1:].std())


def sparse_fit(
    standing: NullFit, given: Array, intercept: bool, offset: Array | float, effect: float
) -> NullFit:
    """The best fit of a linear form in the clear ones of the `given` features.

    `effect` is the design effect.
    """
    design, zeros = linear_design(given, intercept), np.zeros(len(given))
    constant, features = design[:, : int(intercept)], design[:, int(intercept) :]
    level = standing.family.link.index(standing.y.mean(keepdims=True)) - np.mean(offset)
    empty = standing.fitted(constant.copy(), zeros + offset + level * intercept, offset)
    least, rows = float(chdtri(1, _CLEAR / features.shape[1])), _usable_rows(empty) / effect
    fit, chosen = _choose(empty, features, least, effect)
    searched = np.r_[chosen, np.setdiff1d(_screened(fit, features, chosen, effect), chosen)]
    if not len(searched):  # a search of nothing would pass any model
        searched = np.argsort(-_slope_scores(features, *_weighed(fit)))[:_LIKELIEST]
    held = np.r_[searched[len(chosen) :], _guards(fit, features, searched, least, rows)]
    with suppress(Separated):
        fit = fit.widened(features[:, held].T)
    doubt = Doubt(
        "The truth does not seem sparse. Many weak slopes then count as noise, which costs power, "
        "and can pass for misfit if the features are skewed or depend on each other."
    )
    dense = len(chosen) >= int(_MOST * rows) or (effect == 1 and _seems_dense(fit, features))
    return replace(fit, selection=Selection(given, searched, rows), notes=(doubt,) * dense)
