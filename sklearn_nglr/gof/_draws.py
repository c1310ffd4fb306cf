"""Wild bootstrap draws of the residuals, and the scores of features against them.

In every array of draws, column 0 is the observed sample and the others are resamples.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from sklearn_nglr._typing import Array
from sklearn_nglr.gof._families import BERNOULLI
from sklearn_nglr.gof._null import NullFit
from sklearn_nglr.gof._projection import project_off
from sklearn_nglr.gof._refit import Resampler, draw_responses
from sklearn_nglr.gof._residuals import Residuals, complete_errors, signs
from sklearn_nglr.smoothing._chunks import chunks

Rows = Array | slice
Features = Callable[[Rows], Array]  # a new (terms, size, rows) array of their values

ROW_LIMIT = 5_000
_MAX_CELLS = 100_000_000
# A score is scaled by a blend of the pooled variance and its own. Its own alone would grow with
# the very misfit that it measures, and be misled by skewed noise.
OWN_VARIANCE = 0.25
OWN_VARIANCE_CLUSTERED = 0.8


@dataclass
class RowDraws:
    """Draws kept row by row."""

    rows: Rows
    residuals: Array  # (rows, draws), each column with unit variance
    sizes: Array  # (draws,), what each column was divided by
    indices: Array  # (rows, draws), each draw's own fitted index
    responses: Callable[[], Array]  # (rows, draws)
    root: Array
    gain: Array
    basis: Array
    errors: Array  # with unit variance
    clusters: Array | None
    batch_mib = 2.0  # features are scored in batches that stay in the cache

    def unweighted(self, draws: slice) -> Array:
        """These draws' residuals in the units of y."""
        return self.residuals[:, draws] * self.sizes[draws] / self.root[:, None]

    @cached_property
    def _spread(self) -> Array:
        """The standard deviation given to each row when scores are scaled."""
        if self.clusters is not None:
            return np.full(len(self.errors), np.sqrt(1 - OWN_VARIANCE_CLUSTERED))
        return np.sqrt(1 - OWN_VARIANCE + OWN_VARIANCE * self.errors**2)

    @cached_property
    def _bases(self) -> tuple[Array, Array]:
        """The basis over and times the spread, side by side, and the latter's Gram matrix."""
        scaled = self.basis * self._spread[:, None]
        return np.hstack([self.basis / self._spread[:, None], scaled]), scaled.T @ scaled

    @cached_property
    def _against(self) -> Array:
        return np.divide(self.residuals, self._spread[:, None], dtype=np.float32)

    def covariance(self, terms: Array) -> Array:
        """The covariance by which each term's scores are scaled. `terms` is overwritten.

        It is that of the features' part that the model cannot fit, without forming that part.
        """
        terms *= self.gain * self._spread
        count, size, n = terms.shape
        bases, gram = self._bases
        fitted, crossed = np.split((terms.reshape(-1, n) @ bases).reshape(count, size, -1), 2, 2)
        overlap = (crossed - fitted @ gram / 2) @ fitted.swapaxes(1, 2)
        covariance = terms @ terms.swapaxes(1, 2) - overlap - overlap.swapaxes(1, 2)
        if self.clusters is not None:
            members = sparse.csr_array((self.errors, (self.clusters, np.arange(n))))
            sums = (members @ terms.reshape(-1, n).T).T.reshape(count, size, -1) / self._spread[0]
            sums -= fitted @ (members @ self.basis).T
            covariance += OWN_VARIANCE_CLUSTERED * sums @ sums.swapaxes(1, 2)
        return covariance

    def scores(self, features: Features) -> tuple[Array, Array]:
        """Sums of features times residuals, as (terms, size, draws), and their covariance."""
        terms = features(self.rows)
        covariance = self.covariance(terms)
        flat = terms.reshape(-1, terms.shape[2])
        # Single precision halves the largest cost, and is ample for all but the observed sample.
        scores = (flat.astype(np.float32) @ self._against).astype(float)
        scores[:, 0] = flat @ (self.residuals[:, 0] / self._spread)
        return scores.reshape(*terms.shape[:2], -1), covariance

    @property
    def n_draws(self) -> int:
        """The resamples and the observed sample."""
        return len(self.sizes)

    @property
    def width(self) -> int:
        """Floats held for each feature while it is scored."""
        return len(self.gain) + self.n_draws


def _signal_share(residuals: Residuals, errors: Array) -> float:
    """The factor that takes the fit's own noise out of the index's spread.

    Without it, a fit to pure noise would be a real signal in every resample.
    """
    weights = residuals.gain**2 / np.sum(residuals.gain**2)
    lever = weights @ residuals.design @ residuals.coefficients
    noise, spread = np.zeros((2, len(lever), len(lever)))
    for rows in chunks(len(errors), residuals.design.shape[1]):
        moves = residuals.design[rows] @ residuals.coefficients - lever
        noise += residuals.basis[rows].T @ (residuals.basis[rows] * errors[rows, None] ** 2)
        spread += moves.T @ (moves * weights[rows, None])
    total = weights @ (residuals.index - weights @ residuals.index) ** 2
    return float(np.sqrt(max(0.0, 1 - np.sum(spread * noise) / total))) if total > 0 else 0.0


def projected_draws(
    null: NullFit,
    residuals: Residuals,
    errors: Array,
    clusters: Array | None,
    rows: Rows,
    noise: Array,
    absorbed: Array,
) -> RowDraws:
    """Draws at `rows` from their `noise`, of which a refit to all the rows takes `absorbed`."""
    basis, root, index = residuals.basis[rows], residuals.root[rows], residuals.index[rows]
    # Column 0 rides along in both products, which spares two copies of every resample.
    padded = np.pad(absorbed, ((0, 0), (1, 0)))
    values = basis @ -padded
    values[:, 0] = residuals.values[rows]
    values[:, 1:] += noise
    shares = np.full(padded.shape[1], _signal_share(residuals, errors) if len(absorbed) else 1.0)
    shares[0] = 1
    moves = np.vstack([residuals.coefficients @ padded, shares])
    indices = np.column_stack([residuals.design[rows], index]) @ moves
    squares = np.r_[residuals.values @ residuals.values, errors @ errors - np.sum(absorbed**2, 0)]

    def responses() -> Array:
        # `values` has since been divided by its sizes, in place.
        moved = values * draw_sizes(residuals, squares) + basis @ padded
        return np.column_stack([null.y[rows], null.mean[rows, None] + moved[:, 1:] / root[:, None]])

    return _row_draws(residuals, errors, clusters, rows, values, squares, indices, responses)


def _row_draws(
    residuals: Residuals,
    errors: Array,
    clusters: Array | None,
    rows: Rows,
    values: Array,
    squares: Array,
    indices: Array,
    responses: Callable[[], Array],
) -> RowDraws:
    sizes = draw_sizes(residuals, squares)
    values /= sizes
    gain = residuals.gain[rows] / np.sqrt(np.mean(residuals.gain**2))
    unit_errors = errors[rows] / np.sqrt(np.mean(errors**2))
    groups = None if clusters is None else clusters[rows]
    root, basis = residuals.root[rows], residuals.basis[rows]
    return RowDraws(rows, values, sizes, indices, responses, root, gain, basis, unit_errors, groups)


def draw_sizes(residuals: Residuals, squares: Array) -> Array:
    """Each draw's residual standard deviation, from its sum of squares."""
    n, rank = residuals.basis.shape
    return np.sqrt(np.maximum(squares, 1e-12 * squares[0]) / (n - rank))


def check_resample_memory(n: int, count: int) -> None:
    """Refuse a bootstrap whose resamples would not fit in memory."""
    if n * count > _MAX_CELLS:
        raise ValueError(
            f"This test keeps every resample, so rows times n_resamples is limited to "
            f"{_MAX_CELLS:,}; got {n:,} times {count:,}. Lower n_resamples, use fewer rows, or "
            "use the default method on a linear or frozen model."
        )


def row_draws(
    null: NullFit, residuals: Residuals, clusters: Array | None, resampler: Resampler
) -> RowDraws:
    """Flip the sign of each row's or cluster's error, and fit the model again."""
    n, count, rng = len(null.y), resampler.n_resamples, resampler.rng
    check_resample_memory(n, count)
    units = np.arange(n) if clusters is None else clusters
    errors = complete_errors(residuals, units, rng)
    shape = (int(units.max()) + 1, count)
    if null.refit is None:
        noise = signs(rng, shape)[units] * errors[:, None]
        absorbed = residuals.basis.T @ noise
        return projected_draws(null, residuals, errors, clusters, slice(None), noise, absorbed)
    if null.family is BERNOULLI and clusters is not None:
        raise ValueError(
            "Grouped or copied rows need a classifier that is not refitted: logistic regression "
            "after unsupervised steps, or a FrozenEstimator on held-out rows."
        )
    # One draw a cluster must flip its errors together, so the errors' own signs are kept.
    uniforms = rng.random(shape)[units]
    uniforms = np.where(errors[:, None] < 0, 1 - uniforms, uniforms)
    responses = draw_responses(null, errors / residuals.root, uniforms)
    fits = resampler.map(null.refit, responses, "refitting the model")
    done = [k for k, fit in enumerate(fits) if fit is not None]
    values = np.column_stack([null.y - null.mean, *(fits[k][0] for k in done)])
    values = project_off(residuals.basis, values * residuals.root[:, None])
    indices = null.family.index(np.column_stack([null.mean, *(fits[k][1] for k in done)]))
    squares = np.einsum("ij,ij->j", values, values)
    return _row_draws(
        residuals,
        errors,
        clusters,
        slice(None),
        values,
        squares,
        indices,
        lambda: np.column_stack([null.y, responses[:, done]]),
    )


def bootstrap_pvalue(statistics: Array) -> float:
    """(1 + count) / (1 + resamples), where the first statistic is the observed one."""
    # Ties, which discrete data make common, must not be broken by rounding error.
    return float(np.mean(statistics >= statistics[0] - 1e-5 * (1 + abs(statistics[0]))))
