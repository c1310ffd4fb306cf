"""The wild bootstrap for many rows, from sums over blocks of them.

The notation is that of `_draws`. Rows are dealt into m blocks whose signs flip together, so the
multipliers are B V, for the (n, m) indicators B and signs V (m, resamples). For features F,

    F r = S V,   S = F diag(e) B - (F Q) (Q' diag(e) B).

S is (features, m), so a resample never touches the rows. S S' estimates the scores' own
covariance, and the same sums of plain noise u in place of e estimate the pooled one. Those
are also F Q times Q's own, plus noise, so with very many rows a regression on them gives F Q.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import ClassVar

import numpy as np

from sklearn_nglr._typing import Array
from sklearn_nglr.gof.models._null_fit import NullFit
from sklearn_nglr.gof.resampling._dependence import Dependence, signs
from sklearn_nglr.gof.resampling._draws import (
    Features,
    Products,
    RowDraws,
    projected_draws,
)
from sklearn_nglr.gof.resampling._resampler import Resampler
from sklearn_nglr.gof.resampling._residuals import Residuals
from sklearn_nglr.smoothing._chunks import chunks, subsample

ROW_LIMIT = 5_000  # beyond this, blocks are quicker than keeping every resample
_BLOCKS = 1_024  # S S' then has a relative error of about 4%
_SEGMENT = 1_024  # rows at most, so that the features of one stay in the cache
_PIECE_ROWS = 8_192  # that are read at once; fewer waste time in Python
# From so many rows, and with so many blocks for each parameter, F Q is found by regression. That
# adds a share of parameters / blocks to the resamples' variance, which errs on the safe side.
_MANY_ROWS, _BLOCKS_EACH = 50_000, 40


def _segments(blocks: Array) -> tuple[Array, Array]:
    """The rows in (segments, length), padded with -1, and the first segment of each block."""
    counts = np.bincount(blocks)
    length = min(-(-len(blocks) // len(counts)), _SEGMENT)
    each = -(-counts // length)
    first, rows = np.cumsum(each) - each, np.full((each.sum(), length), -1, np.int32)
    filled = np.repeat(counts + first * length, each) - length * np.arange(len(rows))
    rows[np.arange(length) < filled[:, None]] = np.argsort(blocks, kind="stable")
    return rows, first


def _gram(sums: Array) -> Array:
    return sums @ sums.swapaxes(1, 2)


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
        resampler.check_memory(round(n_blocks, -2))
        self._null, self._observed, self._dependence = null, observed, dependence
        self._resampler = resampler
        errors = dependence.errors(observed, rng)
        turned, flips = dependence.block_multipliers(rng, n_blocks, resampler.n_resamples)
        self._errors = errors = errors * turned
        dealt = (rng.permutation(dependence.n_units) % n_blocks).astype(np.int16)
        self._blocks = dealt[dependence.units]
        self._flips = flips.astype(np.float32)
        # Single precision has a narrow range, so every sum is in units of the errors' size.
        plain, self._unit = signs(rng, n), float(np.sqrt(np.mean(errors**2)))
        self._written_rows = subsample(n, ROW_LIMIT, rng)
        self._rows, self._first = _segments(self._blocks)
        # [e, u, r] as (segments, length, 3), and then g times them.
        self._marks = np.empty((*self._rows.shape, 3), dtype=np.float32)
        for k, (values, unit) in enumerate(
            [(errors, self._unit), (plain, 1), (observed.values, self._unit)]
        ):
            self._marks[:, :, k] = (values / unit).astype(np.float32)[self._rows]
        self._marks[self._rows < 0] = 0
        self._basis_sums = self._sums(lambda rows: observed.basis[rows].T)[0].astype(float)
        if observed.elsewhere:
            for sums, values in zip(
                self._basis_sums, observed.elsewhere().T / self._unit, strict=True
            ):
                sums[:, 0] += np.bincount(self._blocks, values * turned)
                sums[:, 1] += np.bincount(self._blocks, values * plain)
        gain = observed.unit_gain(slice(None)).astype(np.float32)[self._rows]
        self._marks *= gain[:, :, None]
        self._weighted_basis = None
        worth = n**2 / np.sum(np.bincount(self._blocks) ** 2)  # uneven blocks count for fewer
        if n < _MANY_ROWS or worth < _BLOCKS_EACH * observed.basis.shape[1] or observed.elsewhere:
            self._weighted_basis = observed.basis.astype(np.float32)[self._rows]
            self._weighted_basis *= (gain * (self._rows >= 0))[:, :, None]
        self._absorbed = self._unit * self._basis_sums[:, :, 0] @ self._flips
        squares = np.bincount(self._blocks, errors**2) @ self._flips**2
        self._sizes = dependence.sizes(observed, squares - observed.taken(self._absorbed))
        self.n_draws = len(self._sizes)
        self.width = 3 * n_blocks + self.n_draws

    def _pieces(self, floats_each: int) -> Iterator[slice]:
        """Slices of the segments, given the floats that each of their rows needs."""
        count, length = self._rows.shape
        floats_each = max(floats_each // 2, 1)  # they are single
        return chunks(count, floats_each * length, min(4, _PIECE_ROWS * floats_each / 2**17))

    def _by_block(self, by_segment: list[Array]) -> Array:
        sums = np.concatenate(by_segment, axis=1)
        return (
            sums if len(self._first) == len(self._rows) else np.add.reduceat(sums, self._first, 1)
        )

    def _sums(self, features: Features, basis: Array | None = None) -> tuple[Array, Array | float]:
        """F diag(e) B, F diag(u) B and F diag(r) B as (features, m, 3); and F times `basis`."""
        count, length = features(self._rows[0, :1]).size, self._rows.shape[1]
        sums, whole = [], np.float64(0)
        for piece in self._pieces(count):
            rows = self._rows[piece]
            values = features(rows.ravel()).reshape(count, rows.size)
            apart = values.reshape(count, len(rows), length).swapaxes(0, 1)
            sums.append((apart @ self._marks[piece]).swapaxes(0, 1))
            if basis is not None:
                whole = whole + values @ basis[piece].reshape(rows.size, -1)
        return self._by_block(sums), whole

    def _product_sums(self, features: Products) -> Array:
        """The first of those, without forming the features."""
        a, b = map(len, features.sides(self._rows[0, :1]))
        sums = []
        for piece in self._pieces(a + 3 * b + 3 * a * b // self._rows.shape[1]):
            rows, marks = self._rows[piece], self._marks[piece].swapaxes(1, 2)
            left, right = (
                v.reshape(-1, *rows.shape).swapaxes(0, 1) for v in features.sides(rows.ravel())
            )
            right = np.multiply(right[:, :, None], np.ascontiguousarray(marks)[:, None], order="C")
            products = left @ right.reshape(len(rows), 3 * b, -1).swapaxes(1, 2)
            sums.append(features.combine(products.reshape(-1, a, b, 3).transpose(1, 2, 0, 3)))
        return self._by_block(sums)

    def scores(self, features: Features) -> tuple[Array, Array]:
        terms, size, _ = features(self._rows[0, :1]).shape
        if self._weighted_basis is not None:
            sums, fitted = self._sums(features, self._weighted_basis)
        else:
            sums = (
                self._product_sums(features)
                if isinstance(features, Products)
                else self._sums(features)[0]
            )
            fitted = sums[:, :, 1] @ np.linalg.pinv(self._basis_sums[:, :, 1], 1e-5)

        def projected(k: int) -> Array:
            left = fitted @ -self._basis_sums[:, :, k]
            left += sums[:, :, k]
            return left.reshape(terms, size, -1)

        share, scores = self._dependence.own_variance, np.empty((terms * size, self.n_draws))
        covariance = (1 - share) * _gram(projected(1))
        covariance += share * _gram(own := projected(0))
        scores[:, 0] = sums[:, :, 2].sum(axis=1, dtype=float)
        scores[:, 1:] = own.reshape(len(scores), -1).astype(np.float32) @ self._flips
        scores *= self._unit / self._sizes
        return scores.reshape(terms, size, -1), covariance

    def written(self, resamples: slice = slice(None)) -> RowDraws:
        rows = self._written_rows
        flips = self._flips[:, resamples]
        replace(self._resampler, n_resamples=flips.shape[1]).check_memory(len(rows))
        noise = flips[self._blocks[rows]] * self._errors[rows, None]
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
