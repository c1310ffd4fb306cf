"""The wild bootstrap for many rows, from sums over blocks of them."""

import numpy as np

from sklearn_nglr._typing import Array
from sklearn_nglr.gof._draws import (
    OWN_VARIANCE,
    OWN_VARIANCE_CLUSTERED,
    Features,
    RowDraws,
    draw_sizes,
    projected_draws,
)
from sklearn_nglr.gof._null import NullFit
from sklearn_nglr.gof._refit import Resampler
from sklearn_nglr.gof._residuals import Residuals, complete_errors, signs
from sklearn_nglr.smoothing._chunks import chunks

_BLOCKS = 1_024


class BlockDraws:
    """Draws for many rows, which are dealt into blocks whose signs flip together.

    A resample then needs only each block's sums, and never touches the rows again. Every row or
    cluster first gets a random sign of its own, so that misfit does not add up within a block.
    """

    batch_mib = 64.0  # every batch of features costs a pass over the rows

    def __init__(
        self, null: NullFit, residuals: Residuals, clusters: Array | None, resampler: Resampler
    ) -> None:
        n, rng = len(null.y), resampler.rng
        units = np.arange(n) if clusters is None else clusters
        n_units = int(units.max()) + 1
        n_blocks = min(n_units, _BLOCKS)
        self._null, self._residuals, self._clusters = null, residuals, clusters
        self._errors = complete_errors(residuals, units, rng) * signs(rng, n_units)[units]
        self._blocks = (rng.permutation(n_units) % n_blocks).astype(np.int16)[units]
        self._order = np.argsort(self._blocks, kind="stable")
        self._flips = signs(rng, (n_blocks, resampler.n_resamples)).astype(np.float32)
        unit_noise = signs(rng, n) * np.sqrt(np.mean(self._errors**2))
        self._basis_sums = np.array(
            [
                [np.bincount(self._blocks, column * noise) for column in residuals.basis.T]
                for noise in (self._errors, unit_noise)
            ]
        ).reshape(2, -1, n_blocks)
        self._absorbed = self._basis_sums[0] @ self._flips
        squares = self._errors @ self._errors - np.sum(self._absorbed**2, axis=0)
        self._sizes = draw_sizes(residuals, np.r_[residuals.values @ residuals.values, squares])
        self.n_draws = len(self._sizes)
        self.width = 2 * n_blocks + self.n_draws
        # Every call of `scores` reads these in block order, so they are put in it once.
        self._marks = np.empty((n, residuals.basis.shape[1] + 2), dtype=np.float32)
        gain = residuals.gain / np.sqrt(np.mean(residuals.gain**2))
        for piece in chunks(n, self._marks.shape[1]):
            rows = self._order[piece]
            marks = (residuals.basis, self._errors, unit_noise)
            self._marks[piece] = np.column_stack([mark[rows] for mark in marks]) * gain[rows, None]
        self._observed = (residuals.values * gain)[self._order]
        self._sorted_blocks = self._blocks[self._order]

    def scores(self, features: Features) -> tuple[Array, Array]:
        """Sums of features times residuals, as (terms, size, draws), and their covariance."""
        (n, rank), n_blocks = self._residuals.basis.shape, len(self._flips)
        terms, size, _ = features(self._order[:1]).shape
        count = terms * size
        whole, sums = np.zeros((count, rank + 1)), np.zeros((count, n_blocks, 2))
        longest = max(256, min(8_192, 8 * n // n_blocks))
        for piece in chunks(n, count + rank, most_mib=min(8, longest * (count + rank) / 2**17)):
            blocks, marks = self._sorted_blocks[piece].astype(int), self._marks[piece]
            first, span = blocks[0], blocks[-1] - blocks[0] + 1
            left = features(self._order[piece]).reshape(count, -1)
            right = np.zeros((len(blocks), rank + 1 + 2 * span), dtype=left.dtype)
            right[:, :rank], right[:, rank] = marks[:, :-2], self._observed[piece]
            at, slot = np.arange(len(blocks)), rank + 1 + 2 * (blocks - first)
            right[at, slot], right[at, slot + 1] = marks[:, -2:].T
            product = left @ right
            whole += product[:, : rank + 1]
            sums[:, first : first + span] += product[:, rank + 1 :].reshape(count, span, 2)
        own, pooled = (sums[:, :, k] - whole[:, :rank] @ self._basis_sums[k] for k in (0, 1))
        scores = np.column_stack([whole[:, rank], own @ self._flips]) / self._sizes
        share = OWN_VARIANCE if self._clusters is None else OWN_VARIANCE_CLUSTERED
        sketch = np.hstack([np.sqrt(share) * own, np.sqrt(1 - share) * pooled])
        sketch = sketch.reshape(terms, size, -1)
        covariance = sketch @ sketch.swapaxes(1, 2) / np.mean(self._errors**2)
        return scores.reshape(terms, size, -1), covariance

    def at_rows(self, rows: Array, resamples: slice = slice(None)) -> RowDraws:
        """The same draws, written out at these rows."""
        noise = self._flips[:, resamples][self._blocks[rows]]
        noise *= self._errors[rows, None]
        absorbed = self._absorbed[:, resamples]
        return projected_draws(
            self._null, self._residuals, self._errors, self._clusters, rows, noise, absorbed
        )


Draws = RowDraws | BlockDraws
