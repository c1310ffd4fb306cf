"""The default test's alternative: the model's own predictions, mended. It is pickled."""

from dataclasses import dataclass

import numpy as np

from sklearn_nglr._typing import Array
from sklearn_nglr.gof.diagnosis._mending import Mender, Step
from sklearn_nglr.gof.families import Classes, Gaussian, Link, correction_link, multinomial
from sklearn_nglr.gof.models._class_fit import ClassFit
from sklearn_nglr.gof.models._null_fit import NullFit
from sklearn_nglr.gof.terms._factors import Factor, Part, part_values
from sklearn_nglr.gof.terms._variables import INDEX, Variable
from sklearn_nglr.smoothing._chunks import chunks
from sklearn_nglr.smoothing._least_squares import orthonormalise

_LINEAR_PARTS = 100  # of the model's own columns, whose slopes may change beside the new terms
_BEYOND = 0.1  # of its range: how far a mended index may go beyond what was seen
_COLLINEAR = 1e-5  # an index predicted in single precision is still a line in its features


def reach_of(index: Array, offset: Array | None = None) -> tuple[float, float]:
    """The range of a fitted index, and a little more."""
    index = index if offset is None else index - offset
    margin = _BEYOND * np.ptp(index)
    return float(index.min() - margin), float(index.max() + margin)


def reined_in(
    index: Array, plain: Array, reach: tuple[float, float], offset: Array | None = None
) -> Array:
    """A mended index, kept within its `reach` or no further out than the `plain` one."""
    shift = 0 if offset is None else offset
    return index.clip(np.minimum(plain, reach[0] + shift), np.maximum(plain, reach[1] + shift))


@dataclass(frozen=True)
class Alternative:
    """Columns that are added to the model's index. Beyond the rows seen they stay level."""

    link: str
    parts: list[Part]
    coefficients: Array
    reach: tuple[float, float] = (0.0, 0.0)

    def predict(self, columns: list[Array], mean: Array) -> Array:
        """The mended means, given the model's own."""
        link = correction_link(self.link)
        index = np.array(link.index(mean))
        for rows in chunks(len(mean), len(self.parts)):
            here = [values[rows] for values in (*columns, index)]
            change = part_values(self.parts, here, held=True).T @ self.coefficients
            index[rows] = reined_in(index[rows] + change, index[rows], self.reach)
        return link.mean(index)


def _own_parts(mender: Mender, index: Array) -> list[Part]:
    """What of the model's own design can be written without it."""
    words = mender.words
    parts: list[Part] = []
    for j in mender.leading[:_LINEAR_PARTS]:
        line, levels = words.line(j), None
        if line is None:
            levels = words.levels(j)
        parts += levels.parts if levels else [(line,)] if line else []
    held: list[Part] = [part for part in parts[:_LINEAR_PARTS] if words.holds(part)]
    if index.ndim > 1:
        return [(), *held]
    own = Variable(INDEX, limits=(float(index.min()), float(index.max())))
    return [(), (Factor((own,), knot=float(index.mean())),), *held]


def _corrected(null: NullFit, link: Link, basis: Array, index: Array) -> Array:
    """The best index in `index` + span(`basis`), on the scale of `link`."""
    family, weights = null.family, null.weights
    if isinstance(family, Classes):
        free = ClassFit.standing(null.y, link.mean(index), weights, multinomial(family.labels))
        return free.widened(basis.T).index
    if link is not family.link:
        family, weights = Gaussian(), null.root**2
    return link.index(family.best_fit(basis, null.y, weights, index, index)[1])


def fit_alternative(
    mender: Mender, steps: list[Step], null: NullFit, columns: list[Array]
) -> Alternative:
    """The best change to `null`'s predictions by these terms; `columns` are at its rows."""
    link = correction_link(null.family.link.name)
    index = link.index(null.predicted)
    parts = [part for step in steps for part in step.bid.candidate.parts]
    parts += _own_parts(mender, index) if mender.start.design.size or steps else []
    design = part_values(parts, [*columns, index], held=True).T
    sizes = np.abs(design).max(axis=0, initial=0) + 1e-300
    basis, coefficients = orthonormalise(design / sizes, np.ones(len(index)), _COLLINEAR)
    try:
        with np.errstate(all="ignore"):
            fitted = _corrected(null, link, basis, index)
    except ValueError:  # the terms separate two classes, and the model's own fit must do
        fitted = index
    found = coefficients / sizes[:, None] @ (basis.T @ (fitted - index))
    return Alternative(link.name, parts, found, reach_of(fitted))
