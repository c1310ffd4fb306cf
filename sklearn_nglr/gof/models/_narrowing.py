"""Which of a table's columns are searched, when the null holds only some of a model's features."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from sklearn_nglr._typing import Array
from sklearn_nglr.gof._notes import Notes
from sklearn_nglr.gof.data._columns import Columns
from sklearn_nglr.gof.models._null_fit import MIN_RESIDUAL_DF, NullFit
from sklearn_nglr.gof.models._sparse import WIDE, usable_rows


def _mark(values: Array, probes: Array) -> bytes:
    """The same for two columns if one is the other in other units, with its gaps at its mean."""
    values = np.nan_to_num(values - np.nanmean(values) if not np.isnan(values).all() else values)
    return (np.abs(probes @ values) / (np.linalg.norm(values) + 1e-300)).round(4).tobytes()


def _features_of(columns: Columns, features: Array) -> list[list[int]]:
    """For each column, the features that are that column or the indicator of one of its levels."""
    probes, marks = np.random.default_rng(0).standard_normal((3, len(features))), defaultdict(list)
    for k, values in enumerate(features.T):
        marks[_mark(values, probes)].append(k)
    found = []
    for values in columns.values:
        levels = set(values.tolist()) if values.dtype == object else ()
        lines = (1.0 * (values == level) for level in levels) if levels else [values]
        found.append(sorted({k for line in lines for k in marks.get(_mark(line, probes), ())}))
    return found


def narrowed(null: NullFit, columns: Columns) -> tuple[NullFit, list[int], Notes]:
    """The null with a slope for each column that is searched, and the columns that are not.

    One that the model lacks is always searched, and in a narrow table every one is.
    """
    if null.selection is None:
        return null, [], ()
    (features, chosen), room = null.selection, WIDE * usable_rows(null)
    own, clear = _features_of(columns, features), set(chosen.tolist())
    few = [len(each) <= room / 2 for each in own]
    narrow = sum(len(each) * is_few for each, is_few in zip(own, few, strict=True)) <= room
    searched = [
        not each or (ok and (narrow or clear & set(each)))
        for each, ok in zip(own, few, strict=True)
    ]
    needed = {k for each, kept in zip(own, searched, strict=True) if kept for k in each} - clear
    skipped = [j for j, kept in enumerate(searched) if not kept]
    note = (
        f"The null is a sparse linear form, in the {len(chosen)} of the model's "
        f"{features.shape[1]:,} features that have a clear effect."
    )
    if skipped:
        note += f" {len(skipped):,} columns were not searched, but for a strong square or product."
    return null.widened(features[:, sorted(needed)].T) if needed else null, skipped, (note,)


def with_every_feature(null: NullFit, method: str) -> NullFit:
    """The null of a published test, which would take a weak slope for misfit."""
    if null.selection is None:
        return null
    n, p = null.selection.features.shape
    if p + 1 + MIN_RESIDUAL_DF > n:
        raise ValueError(
            f"method={method!r} needs more rows than features, and the model has {p:,} for {n:,} "
            "rows. Use method='adaptive', which tests a sparse linear form."
        )
    return replace(null.widened(null.selection.features.T), selection=None, notes=())
