"""Turning a table's columns into the unit-free axes along which misfit is sought."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from sklearn_nglr._compatibility import upgraded
from sklearn_nglr._typing import Array, Rows
from sklearn_nglr._validation import list_names
from sklearn_nglr.gof._notes import Notes
from sklearn_nglr.gof.data._columns import MISSING_LEVEL, Columns
from sklearn_nglr.smoothing._chunks import chunks, subsample
from sklearn_nglr.smoothing._scaling import evening_knots, location_scale, standardise

_DUMMIES = 6  # levels of a categorical column that enter interactions
_MOSTLY = 0.5  # of the rows
_CACHED_AXES = 16  # a piece of the rows is short enough for so many to stay in the cache
_BOUND = 2  # standard deviations
_TYPICAL_ROWS = 10_000  # enough to learn the shape of a distribution


def typical_rows(n: int) -> Array:
    """All `n` rows, or a fixed random choice of them, from which to learn centres and scales."""
    return subsample(n, _TYPICAL_ROWS)


@dataclass(frozen=True)
class Scale:
    """Standardisation of one variable, and a monotone map that evens out skew and heavy tails."""

    mean: float
    spread: float
    low: float
    high: float
    knots: tuple[Array, Array] | None
    curved: bool  # more than two values, so a line cannot fit every shape

    @classmethod
    def from_values(cls, values: Array) -> Self:
        """Learn the scale of finite `values`."""
        mean, spread = map(float, location_scale(values))
        x = (values - mean) / spread
        low, high = float(x.min()), float(x.max())
        curved = bool(np.any((x > low + 1e-9) & (x < high - 1e-9)))
        if len(x) > _TYPICAL_ROWS:
            x = np.r_[x[typical_rows(len(x))], low, high]
        return cls(mean, spread, low, high, evening_knots(x) if curved else None, curved)

    def standard(self, values: Array) -> Array:
        """Standardised values, held within the range seen; a missing one gets the mean."""
        x = (values - self.mean) / self.spread
        x[np.isnan(x)] = 0
        return x.clip(self.low, self.high, out=x)

    def even(self, x: Array) -> Array:
        """Standardised values on the evened scale."""
        return x if self.knots is None else np.interp(x, *self.knots)

    def evened(self, values: Array) -> Array:
        """Values in their own units on the evened scale."""
        return self.even(self.standard(values))


class Axis(NamedTuple):
    """A numeric column, or an indicator of one level or of being missing."""

    column: int
    level: str | None  # None for a column's own values; "" marks missing numbers
    scale: Scale


class Coordinates(NamedTuple):
    """Rows placed on the axes."""

    x: Array  # (axes, rows), standardised
    t: Array  # (axes, rows), evened
    codes: dict[int, Array]  # by categorical column: level numbers, commonest first; -1 if unseen

    def at(self, rows: Array) -> "Coordinates":
        """Some of the rows."""
        if len(rows) == self.x.shape[1]:
            return self
        codes = {column: values[rows] for column, values in self.codes.items()}
        x, t = (np.ascontiguousarray(each[:, rows], dtype=float) for each in (self.x, self.t))
        return Coordinates(x, t, codes)


def _axis_values(values: Array, level: str | None) -> Array:
    if level is None:
        return values
    return (values == level if values.dtype == object else np.isnan(values)).astype(float)


def _repeated(values: Array) -> tuple[list[Any], int]:
    """The values held by several rows, commonest first, and how many values there are.

    One row cannot tell its level's effect from its own noise.
    """
    labels, counts = np.unique(values, return_counts=True)
    order = np.argsort(-counts, kind="stable")
    return labels[order][counts[order] > 1].tolist(), len(labels)


@dataclass(frozen=True)
class Schema:
    """How a table's columns map to axes. Constant columns have none."""

    names: list[str]
    axes: list[Axis]
    levels: dict[int, list[str]]  # of each categorical column
    formats: dict[int, str]  # of each column of text that is read as numbers or times
    coded: dict[int, list[float]]  # the repeated values of numbers that may be a category's codes

    @classmethod
    def from_columns(cls, columns: Columns, skipped: list[int]) -> Self:
        """Learn the axes of all but the `skipped` columns."""
        axes, levels = [], {}
        coded: dict[int, list[float]] = {}
        for j in sorted(set(range(len(columns.values))) - set(skipped)):
            values = columns.values[j]
            wanted: list[str | None] = [None]
            if values.dtype == object:
                levels[j], count = _repeated(values.astype(str))
                wanted = list(levels[j][: 1 if count == 2 else _DUMMIES])
            else:
                values = np.ascontiguousarray(values)
                wanted += [""] * bool(np.isnan(values).any())
            if j in columns.may_be_codes:
                repeated, count = _repeated(values[~np.isnan(values)])
                coded |= {j: repeated} if 2 * len(repeated) > count else {}
            for level in wanted:
                known = _axis_values(values, level)
                gaps = np.isnan(known)
                known = known[~gaps] if gaps.any() else known
                if known.size and known.min() < known.max():
                    axes.append(Axis(j, level, Scale.from_values(known)))
        axes = [axis for axis in axes if np.isfinite(axis.scale.spread)]
        return cls(columns.names, axes, levels, columns.formats, coded)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(upgraded(type(self), state))

    @property
    def categories(self) -> dict[int, list[Any]]:
        """The levels of each column that is searched as a category."""
        return {**self.levels, **self.coded}

    @property
    def owners(self) -> Array:
        """The column of each axis."""
        return np.array([axis.column for axis in self.axes], dtype=int)

    @property
    def curved(self) -> Array:
        """The axes with more than two values."""
        return np.flatnonzero([axis.scale.curved for axis in self.axes])

    def place(self, columns: list[Array], packed: bool = False) -> Coordinates:
        """The coordinates of the rows in `columns`.

        If `packed`, each row's lie together in single precision, as a search in blocks reads them.
        """
        # A categorical column that is wholly missing has no type to tell it by.
        columns = [
            np.full(len(values), MISSING_LEVEL, dtype=object)
            if j in self.levels and values.dtype != object and np.isnan(values).all()
            else values
            for j, values in enumerate(columns)
        ]
        for j in self.owners.tolist():
            if (columns[j].dtype == object) != (j in self.levels):
                kind = "categorical" if j in self.levels else "numeric"
                raise ValueError(f"Column {self.names[j]!r} was {kind} in fit; give it that type.")
        shape = (len(self.axes), len(columns[0]))
        x = np.empty(shape, np.float32, "F") if packed else np.empty(shape)
        t = np.empty_like(x) if any(axis.scale.knots for axis in self.axes) else x
        for rows in chunks(shape[1], min(shape[0], _CACHED_AXES), most_mib=2):
            for a, (j, level, scale) in enumerate(self.axes):
                x[a, rows] = values = scale.standard(_axis_values(columns[j][rows], level))
                t[a, rows] = scale.even(values)
        codes = {}
        for j, levels in self.categories.items():
            number = {level: code for code, level in enumerate(levels)}
            codes[j] = np.array([number.get(value, -1) for value in columns[j]])
        return Coordinates(x, t, codes)


def group_labels(columns: Columns, groups: Array | None) -> list[int]:
    """The categories whose every level lies in one group. Their effects are the groups' noise."""
    if groups is None:
        return []
    found = []
    for j, values in enumerate(columns.values):
        if values.dtype == object or j in columns.may_be_codes:
            levels = np.unique(values, return_inverse=True)[1]
            pairs = np.unique(levels * (groups.max() + 1) + groups)
            found += [j] * bool(len(pairs) == levels.max() + 1)
    return found


def unsearched_notes(
    schema: Schema, columns: Columns, responses: list[int], labels: list[int], idle: list[int]
) -> Notes:
    """Which columns the search leaves out, wholly or mostly, and why; but for the `idle` ones."""
    left_out: dict[str, list[str]] = defaultdict(list)
    searched = {*schema.owners.tolist(), *idle}
    for j, (name, values) in enumerate(zip(columns.names, columns.values, strict=True)):
        lone = j in schema.levels and np.isin(values.astype(str), schema.levels[j]).mean() < _MOSTLY
        if j in responses:
            left_out["is the response, and was not searched"].append(name)
        elif j in labels:
            left_out["was not searched, since its levels lie within the groups"].append(name)
        elif lone and j in searched:
            left_out["was not searched in most rows, each of which has its own level"].append(name)
        elif lone:
            left_out["was not searched, since each row has its own level"].append(name)
        elif j not in searched:
            left_out["was not searched, since it is constant"].append(name)
    return tuple(f"Column {list_names(names)} {why}." for why, names in left_out.items())


def bounded(t: Array) -> Array:
    """Axes with their tails cut off: a score then rests on many rows, not a few far ones."""
    return np.clip(t, -_BOUND, _BOUND)


def gather(values: Array, axes: Array, rows: Rows) -> Array:
    """These axes at these rows, without copying the rest."""
    if isinstance(rows, slice):
        return values[axes, rows]
    # Reading whole packed rows is quicker, unless under a quarter of each is wanted.
    if values.flags.f_contiguous and 4 * len(axes) > len(values):
        return np.ascontiguousarray(values.T.take(rows, axis=0).T[axes])
    return values[axes[:, None], rows]


def agreement(x: Array, index: Array) -> Array:
    """The size of each axis's correlation with the fitted values."""
    return np.abs(x @ standardise(index).astype(x.dtype) / len(index))


def leading_axes(x: Array, index: Array) -> Array:
    """All axes, those most correlated with the fitted values first."""
    return np.argsort(-agreement(x, index).round(9), kind="stable")


def axis_sets(axes: Array, owners: Array, order: int) -> Array:
    """Every set of `order` of these axes that come from different columns, one set a row."""
    axes = np.sort(axes)
    sets = axes[:, None]
    for _ in range(order - 1):
        first, second = np.nonzero(owners[sets[:, -1], None] < owners[axes])
        sets = np.column_stack([sets[first], axes[second]])
    return sets
