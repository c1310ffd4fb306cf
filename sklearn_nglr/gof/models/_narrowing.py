"""Which of a table's columns are searched, when the null holds only some of a model's features."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from sklearn_nglr._typing import Array
from sklearn_nglr.gof._notes import Notes
from sklearn_nglr.gof.data._columns import Columns
from sklearn_nglr.gof.models._null_fit import MIN_RESIDUAL_DF, NullFit
from sklearn_nglr.gof.models._sparse import WIDE
from sklearn_nglr.smoothing._chunks import chunks

_SMOOTH = 0.3  # a squared step between neighbours, over the variance; it is 2 for unrelated values
_TIED = 0.3  # the share of neighbours with one value, from which a column is taken as levels
_TRACED = 100  # columns that are compared with every feature


def _numbers(values: Array) -> Array:
    """A column's numbers with its gaps at their mean, or those of its levels."""
    if values.dtype == object:
        return np.unique(values, return_inverse=True)[1].astype(float)
    gaps = np.isnan(values)
    return np.where(gaps, values[~gaps].mean() if not gaps.all() else 0, values)


def _mark(values: Array, probes: Array) -> bytes:
    """The same for two columns if one rises or falls with the other."""
    ranks = np.unique(values, return_inverse=True)[1]
    return np.abs(probes @ (len(ranks) * ranks - ranks.sum())).tobytes()


def _functions_of(values: Array, features: Array) -> list[int]:
    """The features that the column fixes, such as its levels' indicators or its splines."""
    order, found = np.argsort(values, kind="stable"), []
    tied = np.diff(values[order]) == 0
    pairs, most = (tied, 1e-12) if tied.mean() > _TIED else (slice(None), _SMOOTH)
    for some in chunks(features.shape[1], len(values), most_mib=0.5):
        steps = np.diff(features[order, some], axis=0)[pairs]
        found.append(np.mean(steps**2, axis=0) < most * features[:, some].var(axis=0))
    return np.flatnonzero(np.concatenate(found)).tolist()


def _features_of(columns: Columns, features: Array, clear: set[int]) -> list[set[int]]:
    """For each column, the features that are functions of it alone."""
    probes = np.random.default_rng(0).integers(-(2**15), 2**15, (2, len(features)))
    marks = defaultdict(set)
    for k, values in enumerate(features.T):
        marks[_mark(values, probes)].add(k)
    found = [marks[_mark(_numbers(values), probes)] for values in columns.values]
    # A column that is not plainly one idle feature may have several.
    for j in [j for j, each in enumerate(found) if not each or each & clear][:_TRACED]:
        found[j] = found[j] | set(_functions_of(_numbers(columns.values[j]), features))
    return found


def narrowed(null: NullFit, columns: Columns) -> tuple[NullFit, list[int], Notes]:
    """The null with a slope for each column that is searched, and the columns that are not.

    One that the model lacks is always searched, and in a narrow table every one is.
    """
    if null.selection is None:
        return null, [], ()
    features, chosen, rows = null.selection
    clear, room = set(chosen.tolist()), WIDE * rows
    own = _features_of(columns, features, clear)
    few = [len(each) <= room / 2 for each in own]
    narrow = sum(len(each) * is_few for each, is_few in zip(own, few, strict=True)) <= room
    searched = [
        not each or (ok and (narrow or clear & each)) for each, ok in zip(own, few, strict=True)
    ]
    needed = {k for each, kept in zip(own, searched, strict=True) if kept for k in each} - clear
    skipped = [j for j, kept in enumerate(searched) if not kept]
    note = (
        f"The null is a sparse linear form, in the {len(chosen)} of the model's "
        f"{features.shape[1]:,} features that matter most."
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
