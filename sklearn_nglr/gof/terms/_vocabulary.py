"""The variables from which terms may be written for one problem, and what the model has of them."""

from collections.abc import Iterable, Sequence
from itertools import combinations

import numpy as np

from sklearn_nglr._typing import Array
from sklearn_nglr.gof.data._axes import Schema
from sklearn_nglr.gof.data._columns import MISSING_LEVEL, Columns
from sklearn_nglr.gof.terms._candidates import Piece
from sklearn_nglr.gof.terms._factors import Factor, Part
from sklearn_nglr.gof.terms._variables import (
    INDEX,
    Variable,
    level_variable,
    numeric_variable,
    quoted,
    rounded,
)
from sklearn_nglr.smoothing._least_squares import orthonormalise, project_off
from sklearn_nglr.smoothing._scaling import location_scale, standardise

Sum = tuple[tuple[Variable, ...], tuple[float, ...]]  # of variables, with their weights

_HELD = 1e-5  # a column with less of its spread outside the model's span is in it
_FEW_VALUES = 12  # numbers with no more may be the codes of a category
_CELLS = 5_000_000  # levels times rows; a larger category is not offered
_SKEWED = 1.2  # a skewness
_LARGEST, _FURTHEST = 1e8, 1e5  # a raw power's size, and that over the power of its spread
_KNOT_ROWS = 5  # beyond a knot, at the least


class Vocabulary:
    """The variables of some columns, at some rows."""

    def __init__(
        self, columns: Columns, schema: Schema, rows: Array, design: Array, index: Array
    ) -> None:
        self.columns, self.schema = columns, schema
        self.values = [values[rows] for values in columns.values] + [index]
        self.n_rows, self._basis = len(rows), orthonormalise(design, np.ones(len(rows)))[0]
        self._inner: dict[Sum, Array] = {}
        self._sorted: dict[Sum, Array] = {}
        self._variables: dict[int, Variable] = {}
        self._skewed: dict[Factor, bool] = {}
        self._holds: dict[Part, bool] = {}
        self.has_constant = self.holds(())

    @property
    def own_columns(self) -> Columns:
        """The table at these rows."""
        return self.columns._replace(values=self.values[:INDEX])

    def inner(self, factor: Factor) -> Array:
        """The values of a factor's variable, or of its sum."""
        if (key := (factor.variables, factor.weights)) not in self._inner:
            self._inner[key] = factor.inner(self.values)
        return self._inner[key]

    def evaluate(self, parts: Sequence[Part]) -> Array:
        """The columns, as (parts, rows)."""
        values = np.ones((len(parts), self.n_rows))
        for row, part in zip(values, parts, strict=True):
            for factor in part:
                row *= factor.of(self.inner(factor))
        return values

    def holds(self, part: Part) -> bool:
        """Whether the model has this column already."""
        if part not in self._holds:
            values = self.evaluate([part])[0]
            left = np.linalg.norm(project_off(self._basis, values))
            self._holds[part] = bool(left <= _HELD * np.linalg.norm(values))
        return self._holds[part]

    def lacking(self, *pieces: Piece) -> tuple[Piece, ...]:
        """Those of the pieces that the model does not have."""
        return tuple(piece for piece in pieces if not all(map(self.holds, piece.parts)))

    def centred(self, factor: Factor) -> Factor:
        """A line or a power about the mean, if the model's constant makes that the same."""
        return factor._replace(knot=float(self.inner(factor).mean()) * self.has_constant)

    def raised(self, line: Factor, shape: str) -> Factor:
        """A "square", a "cube" or a product's "line"; scaled if its raw size would drown it."""
        values, degree = self.inner(line), 3 if shape == "cube" else 2
        size, spread = np.abs(values).max(), float(location_scale(values)[1])
        unwieldy = size > min(_LARGEST ** (1 / degree), _FURTHEST ** (1 / degree) * spread) > 0
        return line._replace(
            shape=shape, scale=float(f"{spread:.0e}") if unwieldy and spread < np.inf else 0.0
        )

    def line(self, j: int) -> Factor | None:
        """Column `j`'s numbers, or the indicator of a category with two levels."""
        if j not in self._variables:
            levels = self.schema.levels.get(j)
            if levels is not None and len(levels) != 2:
                return None
            numeric = levels is None and np.any(~np.isnan(self.values[j]))
            self._variables[j] = (
                numeric_variable(self.columns, j)
                if numeric
                else level_variable(self.columns, j, levels[1] if levels else "")
            )
        return self.centred(Factor((self._variables[j],)))

    def log(self, line: Factor) -> Factor | None:
        """The log of a column that is positive, or of 1 more than one that has zeros."""
        variable = line.variables[0]
        low = variable.limits[0]
        if len(line.variables) > 1 or low < 0 or variable.unit != 1 or variable.column == INDEX:
            return None
        return line._replace(shape="log" if low else "log1p", knot=low / 2)

    def is_skewed(self, line: Factor) -> bool:
        """Whether it has a long upper tail, where a few rows would decide a square or a product."""
        if line not in self._skewed:
            z = standardise(self.inner(line))
            self._skewed[line] = (
                bool(z @ (z * z) > _SKEWED * len(z)) and len(np.unique(z[:1_000])) > 2
            )
        return self._skewed[line]

    def curved(self, columns: Iterable[int]) -> list[tuple[int, Factor]]:
        """Those of the columns that have more than two values, with their lines."""
        wanted = set(self.schema.owners[self.schema.curved].tolist())
        return [(j, line) for j in columns if j in wanted and (line := self.line(j))]

    def levels(self, j: int) -> Piece | None:
        """Column `j` as a category, if it is one or has few values. The commonest is the base."""
        values, code = self.columns.values[j], quoted(self.columns.names[j])
        if values.dtype != object:
            if len(np.unique(values[:1_000])) > _FEW_VALUES and j not in self.schema.coded:
                return None
            code = f"C({code})"
        labels, counts = np.unique(values, return_counts=True)
        if values.dtype != object and (len(labels) < 3 or np.isnan(labels[-1])):
            return None
        if len(labels) * self.n_rows > _CELLS or 2 * len(labels) > len(values):
            return None
        if MISSING_LEVEL in labels.tolist():
            code = f"C({code}.astype(object).fillna({MISSING_LEVEL!r}).astype(str))"
        order = labels[np.argsort(-counts, kind="stable")].tolist()[self.has_constant :]
        return Piece(tuple((Factor((level_variable(self.columns, j, v),)),) for v in order), code)

    def knots(self, line: Factor, levels: Array) -> list[float]:
        """Round numbers near these quantiles, each with some rows on both sides."""
        if (key := (line.variables, line.weights)) not in self._sorted:
            self._sorted[key] = np.sort(self.inner(line))
        values = self._sorted[key]
        at = values[(levels * (len(values) - 1)).round().astype(int)]
        spread = np.ptp(at) / 2 or np.ptp(values) / 4
        if not spread or len(values) < 2 * _KNOT_ROWS:
            return []
        knots = sorted({rounded(value, spread) for value in at})
        return [k for k in knots if values[_KNOT_ROWS - 1] < k < values[-_KNOT_ROWS]]

    def step(self, line: Factor, knot: float) -> Factor:
        """The step after `knot`, and after any value that is `knot` but for single precision."""
        values = self.inner(line)
        above = values[values > knot]
        if above.min() - knot < 1e-6 * abs(knot) and above.max() > above.min():
            gap = above[above > above.min()].min() - knot
            knot = rounded(knot + gap / 2, gap)
        return line._replace(shape="step", knot=knot)

    def hinge(self, line: Factor, knot: float) -> Factor:
        """The hinge at `knot` that is zero on the side with more rows."""
        above = 2 * np.count_nonzero(self.inner(line) > knot) <= self.n_rows
        return line._replace(shape="above" if above else "below", knot=knot)


def subsets(columns: Sequence[int], size: int) -> list[tuple[int, ...]]:
    """Every set of so many of the columns, each in the table's order."""
    return list(combinations(sorted(columns), size))
