"""Scoring terms that are the same in every draw."""

from collections.abc import Callable, Iterator

import numpy as np

from sklearn_nglr._typing import Array, Rows
from sklearn_nglr.gof.resampling._draws import Features
from sklearn_nglr.gof.shapes._evidence import Evidence, Lead, Look, weigh_looks
from sklearn_nglr.gof.shapes._space import Space
from sklearn_nglr.smoothing._chunks import chunks

Basis = Callable[[Array], Features]  # given the terms' axes

_CACHED_ROWS = 2_000  # beyond about this many the residuals leave the cache, so batches grow
_MOST_TERMS, _KEPT_TERMS = 600, 100  # of more, only the strongest could become findings


def _strongest(pieces: list[tuple[Array, ...]]) -> tuple[list[tuple[Array, ...]], Array]:
    """The terms with the most observed evidence, and the others' largest in each draw."""
    joined = list(map(np.concatenate, zip(*pieces, strict=True)))
    kept = np.sort(np.argsort(-joined[1][:, 0], kind="stable")[:_KEPT_TERMS])
    strongest = tuple(each[kept] for each in joined)
    joined[1][kept] = -np.inf
    return [strongest], joined[1].max(axis=0)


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
    pieces: list[tuple[Array, ...]] = []
    rest = np.full(draws.n_draws, -np.inf)
    for batch in chunks(len(axes), size * draws.width, draws.batch_mib * (1 + n / _CACHED_ROWS)):
        scores, covariance = draws.scores(basis(axes[batch]))
        pieces.append((axes[batch], *weigh_looks(scores, covariance, n, looks, combine)))
        if sum(len(piece[0]) for piece in pieces) > _MOST_TERMS:
            pieces, weaker = _strongest(pieces)
            rest = np.maximum(rest, weaker)
    each = np.log(share / len(axes))
    axes, values, best_looks, best_atoms = map(np.concatenate, zip(*pieces, strict=True))
    keys = list(map(tuple, space.schema.owners[axes].tolist()))

    def lead(term: int) -> Lead:
        look = looks[best_looks[term]]

        def pattern(rows: Rows) -> Array:
            return look.atoms[:, look.chosen][:, best_atoms[term]] @ basis(axes[[term]])(rows)[0]

        return Lead(look.kind, keys[term], pattern, bandwidth=look.bandwidth)

    yield Evidence(values + each, list(keys), lead, rest + each)
