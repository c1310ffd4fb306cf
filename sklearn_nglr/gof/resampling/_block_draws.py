"""The wild bootstrap for many rows, from sums over blocks of them.

The notation is that of `_draws`. Rows are dealt into m blocks whose signs flip together, so the
multipliers are B V, for the (n, m) indicators B and signs V (m, resamples). For features F,

    F r = S V,   S = F diag(e) B - (F Q) (Q' diag(e) B).

S is (features, m), so a resample never touches the rows. S S' estimates the scores' own
covariance, and the same sums of plain noise u in place of e estimate the pooled one.
"""

from typing import ClassVar

import numpy as np

from sklearn_nglr._typing import Array
from sklearn_nglr.gof.models._null_fit import NullFit
from sklearn_nglr.gof.resampling._dependence import Dependence, signs
from sklearn_nglr.gof.resampling._draws import (
    Draws,
    Features,
    RowDraws,
    projected_draws,
    row_draws,
)
from sklearn_nglr.gof.resampling._folded_draws import FoldedDraws, can_fold
from sklearn_nglr.gof.resampling._resampler import Resampler
from sklearn_nglr.gof.resampling._residuals import Residuals
from sklearn_nglr.smoothing._chunks import chunks, subsample

ROW_LIMIT = 5_000  # beyond this, blocks are quicker than keeping every resample
_BLOCKS = 1_024  # S S' then has a relative error of about 4%
# One product covers about this many blocks, within these limits of rows: it has two columns for
# each block, and short pieces waste time in Python.
_PIECE_BLOCKS, _PIECE_ROWS = 8, (256, 8_192)


class BlockDraws:
    """Draws kept as the multipliers of blocks."""

    in_blocks: ClassVar[bool] = True
    dtype: ClassVar[type] = np.float32
    batch_mib: ClassVar[float] = 64.0  # every batch of features costs a pass over the rows
    failures: tuple[str, ...] = ()

    def __init__(
        self, null: NullFit, observed: Residuals, dependence: Dependence, resampler: Resampler
    ) -> None:
        n, rng, n_blocks = len(null.y), resampler.rng, min(dependence.n_units, _BLOCKS)
        self._null, self._observed, self._dependence = null, observed, dependence
        errors = dependence.errors(observed, rng)
        turned, flips = dependence.block_multipliers(rng, n_blocks, resampler.n_resamples)
        self._errors = errors = errors * turned
        dealt = (rng.permutation(dependence.n_units) % n_blocks).astype(np.int16)
        self._blocks = dealt[dependence.units]
        self._flips = flips.astype(np.float32)
        plain = signs(rng, n) * np.sqrt(np.mean(errors**2))
        self._written_rows = subsample(n, ROW_LIMIT, rng)
        # Q' diag(e) B and Q' diag(u) B, as (2, k, m).
        self._basis_sums = np.array(
            [
                [np.bincount(self._blocks, column * noise) for column in observed.basis.T]
                for noise in (errors, plain)
            ]
        ).reshape(2, -1, n_blocks)
        if observed.elsewhere:
            elsewhere = observed.elsewhere().T
            for sums, each in zip(self._basis_sums, (turned, plain), strict=True):
                sums += np.reshape(
                    [np.bincount(self._blocks, v * each) for v in elsewhere], sums.shape
                )
        self._absorbed = self._basis_sums[0] @ self._flips
        squares = np.bincount(self._blocks, errors**2) @ self._flips**2
        self._sizes = dependence.sizes(observed, squares - observed.taken(self._absorbed))
        self.n_draws = len(self._sizes)
        self.width = 2 * n_blocks + self.n_draws
        # Every call of `scores` reads g * [Q, e, u] and g * r in block order, so that is kept.
        self._order = np.argsort(self._blocks, kind="stable")
        self._marks = np.empty((n, observed.basis.shape[1] + 2), dtype=np.float32)
        gain = observed.unit_gain(slice(None))
        for piece in chunks(n, self._marks.shape[1]):
            rows = self._order[piece]
            marks = [mark[rows] for mark in (observed.basis, errors, plain)]
            self._marks[piece] = np.column_stack(marks) * gain[rows, None]
        self._sorted_residuals = (observed.values * gain)[self._order]
        self._sorted_blocks = self._blocks[self._order]

    def _sums(self, features: Features, count: int) -> tuple[Array, Array]:
        """F [Q, r] as (count, k + 1); F diag(e) B and F diag(u) B as (count, m, 2)."""
        (n, rank), n_blocks = self._observed.basis.shape, len(self._flips)
        whole, sums = np.zeros((count, rank + 1)), np.zeros((count, n_blocks, 2))
        longest = np.clip(_PIECE_BLOCKS * n // n_blocks, *_PIECE_ROWS)
        for piece in chunks(n, count + rank, most_mib=min(8, 8 * longest * (count + rank) / 2**20)):
            blocks, marks = self._sorted_blocks[piece].astype(int), self._marks[piece]
            first, span = blocks[0], blocks[-1] - blocks[0] + 1
            left = features(self._order[piece]).reshape(count, -1)
            # The columns are Q, r, and then e and u for each block in the piece.
            right = np.zeros((len(blocks), rank + 1 + 2 * span), dtype=left.dtype)
            right[:, :rank], right[:, rank] = marks[:, :-2], self._sorted_residuals[piece]
            at, slot = np.arange(len(blocks)), rank + 1 + 2 * (blocks - first)
            right[at, slot], right[at, slot + 1] = marks[:, -2:].T
            product = left @ right
            whole += product[:, : rank + 1]
            sums[:, first : first + span] += product[:, rank + 1 :].reshape(count, span, 2)
        return whole, sums

    def scores(self, features: Features) -> tuple[Array, Array]:
        terms, size, _ = features(self._order[:1]).shape
        whole, sums = self._sums(features, terms * size)
        own, pooled = (sums[:, :, k] - whole[:, :-1] @ self._basis_sums[k] for k in (0, 1))
        scores = np.column_stack([whole[:, -1], own @ self._flips]) / self._sizes
        share = self._dependence.own_variance
        sketch = np.hstack([np.sqrt(share) * own, np.sqrt(1 - share) * pooled])
        sketch = sketch.reshape(terms, size, -1)
        covariance = sketch @ sketch.swapaxes(1, 2) / np.mean(self._errors**2)
        return scores.reshape(terms, size, -1), covariance

    def written(self, resamples: slice = slice(None)) -> RowDraws:
        rows = self._written_rows
        noise = self._flips[:, resamples][self._blocks[rows]]
        noise *= self._errors[rows, None]
        return projected_draws(
            self._null,
            self._observed,
            self._errors,
            rows=rows,
            dependence=self._dependence.at(rows),
            noise=noise,
            absorbed=self._absorbed[:, resamples],
            sizes=np.r_[self._sizes[0], self._sizes[1:][resamples]],
        )


def quickest_draws(
    null: NullFit, observed: Residuals, dependence: Dependence, resampler: Resampler
) -> Draws:
    """Draws in blocks or folds where there are many rows and no refit; else row by row."""
    if len(null.y) > ROW_LIMIT and dependence.in_blocks and not null.refit:
        return BlockDraws(null, observed, dependence, resampler)
    if can_fold(null, observed, dependence, resampler.n_resamples):
        return FoldedDraws(null, observed, dependence, resampler)
    return row_draws(null, observed, dependence, resampler)
