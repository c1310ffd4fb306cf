"""Terms along a direction that is fitted to the residuals."""

from collections.abc import Iterator

import numpy as np

from sklearn_nglr._typing import Array
from sklearn_nglr.gof.shapes._along_directions import Sphere, moment_features, top_direction
from sklearn_nglr.gof.shapes._written import curve_offers
from sklearn_nglr.gof.terms._brief import Brief
from sklearn_nglr.gof.terms._candidates import Offer
from sklearn_nglr.gof.terms._factors import Factor
from sklearn_nglr.gof.terms._vocabulary import Vocabulary

_MOST_AXES = {2: 30, 3: 10}  # by degree; either way a few hundred moments
_TURNS, _KNOTS = 4, np.linspace(-2, 2, 7)  # Gauss-Newton steps, and their trial curve's
_LONGEST_TURN = 0.5  # in standard deviations of the index; beyond it the linearisation fails
_RIDGE = 1e-4  # of a function's own size; silences one that nearly repeats others
_ROUGH_BOUND = 9  # on a power of the index, so that a few far rows cannot make a direction pay
_NEGLIGIBLE = 0.08  # of the largest loading


def _ridge(design: Array, target: Array) -> Array:
    """Barely penalised least squares, for a design with one function in each row."""
    gram = design @ design.T
    return np.linalg.solve(gram + np.diag(_RIDGE * gram.diagonal() + 1e-9), design @ target)


def turned(x: Array, loadings: Array, rest: Array, gain: Array) -> Array:
    """Gauss-Newton steps for b in rest = gain * (f(b'x) + a line), with x as (axes, rows).

    Each fits f, then regresses `rest` on f's functions, the line and f'(b'x) x. The coefficients
    of the last are the step.
    """
    for _ in range(_TURNS):
        loadings = loadings / np.std(loadings @ x)
        z = loadings @ x
        beyond = np.maximum(z - _KNOTS[:, None], 0)
        design = np.vstack([beyond**2, z**2, np.ones(len(z)), x]) * gain
        slope = 2 * _ridge(design, rest)[: len(_KNOTS) + 1] @ np.vstack([beyond, z])
        step = _ridge(np.vstack([design, x * (slope * gain)]), rest)[-len(x) :]
        loadings = loadings + step / max(1.0, np.std(step @ x) / _LONGEST_TURN)
    return loadings


def combination(
    words: Vocabulary, lines: list[Factor], loadings: Array, least: float = _NEGLIGIBLE
) -> Factor | None:
    """The sum with these loadings on the standardised lines, in the user's units and few digits."""
    loadings = loadings / loadings[np.abs(loadings).argmax()]
    spreads = np.array([words.inner(line).std() for line in lines])
    kept = [k for k in np.argsort(-np.abs(loadings), kind="stable") if abs(loadings[k]) >= least]
    weights = loadings[kept] / spreads[kept] * spreads[kept[0]]
    variables = tuple(lines[k].variables[0] for k in kept)
    return (
        Factor(variables, weights=tuple(float(f"{w:.3g}") for w in weights))
        if len(kept) > 1
        else None
    )


def directions(brief: Brief, degree: int) -> Iterator[Offer]:
    """Curves along the direction that the residuals' second or third moments point to."""
    words, owners = brief.words, brief.words.schema.owners
    curved = dict(words.curved(brief.singles)[: _MOST_AXES[degree]])
    axes = np.array([a for a in words.schema.curved if owners[a] in curved], dtype=int)
    if len(axes) < 2 or (q := len((sphere := Sphere.around(brief.at.t, axes)).rotation)) < 2:
        return
    x, rest = brief.at.x[axes], brief.residuals / brief.gain
    moments = moment_features(sphere.at(slice(None)), degree) @ brief.residuals
    loadings = top_direction(moments, q, degree) @ sphere.rotation
    z = loadings @ x / np.std(loadings @ x)
    rough = np.array([z**degree, z, np.ones(len(z))]).clip(-_ROUGH_BOUND, _ROUGH_BOUND) * brief.gain
    hidden_df = round((degree - 0.5) * q)  # about what a direction fitted to noise explains
    if _ridge(rough, rest) @ (rough @ rest) / rest.var() < hidden_df + 7:
        return
    loadings = turned(x, loadings, rest, brief.gain) * x.std(axis=1)
    if line := combination(words, [curved[j] for j in owners[axes]], loadings):
        for offer in curve_offers(
            brief, [("direction", words.centred(line))], "direction", hidden_df
        ):
            yield offer._replace(plainness=0.55 * offer.plainness)
