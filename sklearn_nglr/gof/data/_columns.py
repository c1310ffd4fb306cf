"""Reading each column of a table as numbers or as the levels of a category."""

import datetime as dt
from typing import Any

import numpy as np

from sklearn_nglr._typing import Array
from sklearn_nglr._validation import is_missing, list_names
from sklearn_nglr.gof.data._tables import raw_columns, table_names

MISSING_LEVEL = "(missing)"


def _number(value: Any) -> float:
    if isinstance(value, dt.datetime) and value.tzinfo is not None:
        return value.timestamp()
    if isinstance(value, dt.date):
        return float(np.datetime64(value, "us").astype(float)) / 1e6
    if isinstance(value, dt.timedelta):
        return value.total_seconds()
    if isinstance(value, str | bytes):
        raise TypeError("text is a category, even when it spells a number")
    return float(value)


def _label(value: Any) -> str:
    """A level's name, the same for 1 and 1.0: one missing value turns integers into floats."""
    return str(int(value) if isinstance(value, float) and value.is_integer() else value)


def _convert(values: Array, categorical: bool) -> Array:
    kind = values.dtype.kind
    if kind == "c":
        raise ValueError("Complex data not supported. Split it into real and imaginary columns.")
    if kind in "biuf" and not categorical:
        return values.astype(np.float64, copy=False)
    if kind in "mM" and not categorical:
        elapsed = values - np.datetime64("1970-01-01") if kind == "M" else values
        return elapsed / np.timedelta64(1, "s")
    pairs = list(zip(values.tolist(), is_missing(values), strict=True))
    if not categorical:
        try:
            return np.array([np.nan if gap else _number(value) for value, gap in pairs])
        except (TypeError, ValueError):
            pass
    return np.array([MISSING_LEVEL if gap else _label(value) for value, gap in pairs], dtype=object)


def read_columns(X: Any) -> list[Array]:
    """Each column as float64 (NaN where missing; times in seconds) or, if categorical, as text."""
    columns = [_convert(*column) for column in raw_columns(X)]
    named = zip(table_names(X), columns, strict=True)
    infinite = [name for name, values in named if values.dtype != object and np.isinf(values).any()]
    if infinite:
        raise ValueError(f"X has infinite values in column {list_names(infinite)}. Replace them.")
    return columns


def explain_refusal(X: Any) -> str:
    """What in `X` a model is likely to refuse, by column name; empty if there is nothing."""
    missing, text = [], []
    for name, (raw, categorical) in zip(table_names(X), raw_columns(X), strict=True):
        if is_missing(raw).any():
            missing.append(name)
        if raw.dtype.kind in "mM" or _convert(raw, categorical).dtype == object:
            text.append(name)
    hints = [
        (missing, "missing values (NaN)", "impute them in the model's pipeline, or drop the rows"),
        (text, "values that are not numbers", "the model's pipeline must encode them"),
    ]
    return " ".join(
        f"X has {what} in column {list_names(names)}: {cure}."
        for names, what, cure in hints
        if names
    )
