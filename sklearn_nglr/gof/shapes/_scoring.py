"""Scoring terms that are the same in every draw."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from sklearn_nglr._typing import Array, Rows
from sklearn_nglr.gof.shapes._evidence import Evidence, Lead, Look, weigh_looks
from sklearn_nglr.gof.shapes._space import Space
from sklearn_nglr.smoothing._chunks import chunks

Basis = Callable[[Array, Rows], Array]  # (terms' axes, rows) -> (terms, basis size, rows)

_CACHED_ROWS = 2_000  # beyond about this many the residuals leave the cache, so batches grow


def score_terms(
    space: Space,
    axes: Array,
    basis: Basis,
    looks: list[Look],
    share: float,
    combine: np.ufunc = np.maximum,
) -> Iterator[Evidence]:
    """The evidence of each row of `axes` (terms, axes in each), if there are any.

    The terms divide `share` equally, and `combine` pools one term's looks.
    """
    if not len(axes):
        return
    draws, n, size = space.draws, len(space.index), len(looks[0].atoms)
    pieces = []
    for batch in chunks(len(axes), size * draws.width, draws.batch_mib * (1 + n / _CACHED_ROWS)):
        scores, covariance = draws.scores(partial(basis, axes[batch]))
        pieces.append(weigh_looks(scores, covariance, n, looks, combine))
    values, best_looks, best_atoms = map(np.concatenate, zip(*pieces, strict=True))
    values += np.log(share / len(axes))
    keys = list(map(tuple, space.schema.owners[axes].tolist()))

    def lead(term: int) -> Lead:
        look = looks[best_looks[term]]

        def pattern(rows: Rows) -> Array:
            return look.atoms[:, look.chosen][:, best_atoms[term]] @ basis(axes[[term]], rows)[0]

        return Lead(look.kind, keys[term], pattern, bandwidth=look.bandwidth, plain=size == 1)

    yield Evidence(values, list(keys), lead)
