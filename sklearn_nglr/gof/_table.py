"""Reading any table: pandas, polars, arrays, lists and sparse matrices."""

import datetime as dt
from typing import Any

import numpy as np
from scipy import sparse

from sklearn_nglr._typing import Array
from sklearn_nglr._validation import densify, is_missing, list_names

MISSING_LEVEL = "(missing)"


def _is_pandas(X: Any) -> bool:
    return hasattr(X, "iloc")


def _is_polars(X: Any) -> bool:
    return hasattr(X, "get_columns")


def as_table(X: Any) -> Any:
    """`X` itself if it is a frame or a sparse matrix, otherwise a two-dimensional array."""
    if not (_is_pandas(X) or _is_polars(X) or sparse.issparse(X)):
        array = np.asarray(X)
        # NumPy would turn the numbers of a mixed list into strings.
        mixed = array.dtype.kind in "US" and isinstance(X, list | tuple)
        X = np.asarray(X, dtype=object) if mixed else array
    if len(X.shape) != 2:
        raise ValueError(
            f"X must be a table with one column for each feature; got shape {X.shape}. Reshape "
            "your data with X.reshape(-1, 1) if it has a single feature."
        )
    if X.shape[1] == 0:
        raise ValueError(f"X has 0 feature(s) (shape={X.shape}) while a minimum of 1 is required.")
    return X


def copy_table(X: Any) -> Any:
    """A copy for the user's model, which may work in place."""
    return X.clone() if _is_polars(X) else X.copy()


def take_rows(X: Any, rows: Array) -> Any:
    """The rows of `X` at these positions."""
    if _is_pandas(X):
        return X.iloc[rows]
    return X.tocsr()[rows] if sparse.issparse(X) else X[rows]


def frame_like(X: Any, values: Array, names: list[str]) -> Any:
    """`values` as a frame with these column names if `X` is one, and otherwise as they are."""
    is_frame = _is_pandas(X) or _is_polars(X)
    return type(X)(dict(zip(names, values.T, strict=True))) if is_frame else values


def table_names(X: Any) -> list[str]:
    """Column names as text; x0, x1, ... where there are none."""
    if _is_pandas(X) or _is_polars(X):
        return [str(name) for name in X.columns]
    return [f"x{j}" for j in range(X.shape[1])]


def has_single_precision(X: Any) -> bool:
    """Whether any column is stored with less than double precision."""
    kinds = X.dtypes if _is_pandas(X) or _is_polars(X) else [X.dtype]
    return any(str(kind).lower().startswith(("float32", "float16")) for kind in kinds)


def _raw_columns(X: Any) -> list[tuple[Array, bool]]:
    """Each column's values, and whether its type declares it categorical."""
    if _is_polars(X):
        return [
            (column.to_numpy(), str(column.dtype).startswith(("Categorical", "Enum")))
            for column in X.get_columns()
        ]
    if _is_pandas(X):
        columns = (X.iloc[:, j] for j in range(X.shape[1]))
        return [(np.asarray(column), str(column.dtype) == "category") for column in columns]
    return [(column, False) for column in (densify(X) if sparse.issparse(X) else X).T]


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
    columns = [_convert(*column) for column in _raw_columns(X)]
    named = zip(table_names(X), columns, strict=True)
    infinite = [name for name, values in named if values.dtype != object and np.isinf(values).any()]
    if infinite:
        raise ValueError(f"X has infinite values in column {list_names(infinite)}. Replace them.")
    return columns


def explain_refusal(X: Any) -> str:
    """What in `X` a model is likely to refuse, by column name; empty if there is nothing."""
    missing, text = [], []
    for name, (raw, categorical) in zip(table_names(X), _raw_columns(X), strict=True):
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
