"""Wild bootstrap draws of the residuals, kept row by row, and the scores of features on them.

In every array of draws, column 0 is the observed sample and the others are resamples. With n rows,
Q (n, k) is the orthonormal basis of what a refit absorbs, e the completed errors and v a resample's
multipliers. Where a projection stands in for the refit, its residuals are r = (I - Q Q') (v * e).
"""

import copy
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Protocol

import numpy as np

from sklearn_nglr._typing import Array, Rows
from sklearn_nglr.gof.models._null_fit import NullFit
from sklearn_nglr.gof.resampling._dependence import Dependence
from sklearn_nglr.gof.resampling._resampler import Resampler
from sklearn_nglr.gof.resampling._residuals import Residuals
from sklearn_nglr.smoothing._least_squares import project_off

Features = Callable[[Rows], Array]  # a new (terms, size, rows) array of their values

FURTHEST = 2.0  # a real refit moves an index less than its tangent says, where rows are sparse
_SHARE_ROWS = 20_000  # enough to tell an index's signal from its noise


@dataclass(frozen=True)
class Products:
    """Features that combine products of two smaller sets, whose sums one matrix product gives."""

    plain: Features
    sides: Callable[[Rows], tuple[Array, Array]]  # (a, rows) and (b, rows)
    combine: Callable[[Array], Array]  # from (a, b, ...) to (terms * size, ...)

    def __call__(self, rows: Rows) -> Array:
        return self.plain(rows)


class Draws(Protocol):
    """What a search needs of the resamples, however they are kept."""

    in_blocks: ClassVar[bool]  # if so, rows are read in random order, and `written` has only some
    dtype: ClassVar[type]  # the precision in which features are wanted
    batch_mib: ClassVar[float]  # how many features to score at once

    @property
    def n_draws(self) -> int:
        """The resamples and the observed sample."""

    @property
    def width(self) -> int:
        """Floats held for each feature while it is scored."""

    @property
    def failures(self) -> tuple[str, ...]:
        """The error of each resample that was left out."""

    def scores(self, features: Features) -> tuple[Array, Array]:
        """Sums of features times residuals (terms, size, draws), and their (terms, size, size)
        covariance."""

    def written(self, resamples: slice = slice(None)) -> "RowDraws":
        """At least these resamples, row by row."""


def own_covariance(scaled: Array, bases: Array, gram: Array) -> tuple[Array, Array]:
    """F P diag(s^2) P F' for each term, and A = F Q; from `scaled` = F * s (terms, size, rows).

    F holds the features times g, P = I - Q Q' takes out what the model can fit, and the other
    arguments are `RowDraws.bases`. F P is never formed: with C = F diag(s^2) Q,

        F P diag(s^2) P F' = F diag(s^2) F' - H - H',   H = (C - A G / 2) A'.
    """
    count, size, n = scaled.shape
    fitted, crossed = np.hsplit(scaled.reshape(-1, n) @ bases, 2)
    left = (crossed - fitted @ gram / 2).reshape(count, size, -1)
    fitted = fitted.reshape(left.shape)
    overlap = left @ fitted.swapaxes(1, 2)
    return scaled @ scaled.swapaxes(1, 2) - overlap - overlap.swapaxes(1, 2), fitted


@dataclass(frozen=True, kw_only=True)
class RowDraws:
    """Draws written out at all or some of the rows."""

    rows: Rows
    residuals: Array  # (rows, draws), each column with unit variance
    sizes: Array  # (draws,), what each column was divided by
    indices: Array  # (rows, draws), each draw's own fitted index
    responses: Callable[[], Array]  # (rows, draws)
    observed: Residuals  # at every row
    all_errors: Array  # at every row
    dependence: Dependence  # among `rows`
    failures: tuple[str, ...] = ()

    in_blocks: ClassVar[bool] = False
    dtype: ClassVar[type] = np.float64
    batch_mib: ClassVar[float] = 2.0  # batches of this size stay in the cache

    @property
    def n_draws(self) -> int:
        return len(self.sizes)

    @property
    def width(self) -> int:
        return len(self.residuals) + self.n_draws

    @cached_property
    def gain(self) -> Array:
        """g: what a feature on the scale of the index is multiplied by, with mean square 1."""
        return self.observed.unit_gain(self.rows)

    @cached_property
    def errors(self) -> Array:
        """The completed errors, with mean square 1."""
        return self.all_errors[self.rows] / np.sqrt(np.mean(self.all_errors**2))

    def written(self, resamples: slice = slice(None)) -> "RowDraws":
        return self

    def unweighted(self, draws: slice) -> Array:
        """These draws' residuals in the units of y."""
        values = self.observed.filter.undo(self.residuals[:, draws] * self.sizes[draws])
        return values / self.observed.root[self.rows, None]

    def weighted(self, draws: slice) -> Array:
        """What a feature on the scale of the index is summed with to give its score."""
        return self.observed.filter.adjoint(self.residuals[:, draws]) * self.gain[:, None]

    @cached_property
    def _noise(self) -> tuple[Array, Any]:
        return self.dependence.noise_covariance(self.errors)

    @cached_property
    def bases(self) -> tuple[Array, Array]:
        """[Q / s, Q * s] (rows, 2k), and G = Q' diag(s^2) Q."""
        basis, spread = self.observed.basis[self.rows], self._noise[0][:, None]
        scaled = basis * spread
        return np.hstack([basis / spread, scaled]), scaled.T @ scaled + self.observed.unseen

    @cached_property
    def _against(self) -> Array:
        return np.divide(self.residuals, self._noise[0][:, None], dtype=np.float32)

    def _covariance(self, scaled: Array) -> Array:
        """That of `own_covariance`, and the part M'M of the noise's: F P M' = F M' - A (M Q)'."""
        (covariance, fitted), (spread, members) = own_covariance(scaled, *self.bases), self._noise
        if members is not None:
            flat = scaled.reshape(-1, scaled.shape[2])
            sums = (members.multiply(1 / spread) @ flat.T).T.reshape(*scaled.shape[:2], -1)
            sums -= fitted @ (members @ self.observed.basis[self.rows]).T
            covariance += sums @ sums.swapaxes(1, 2)
        return covariance

    def _scaled(self, features: Features) -> Array:
        values, whiten = features(self.rows), self.observed.filter
        if whiten.matrix is None:
            values *= self.gain * self._noise[0]
            return values
        flat = whiten.apply((values.reshape(-1, len(self.gain)) * self.gain).T).T
        return (flat * self._noise[0]).reshape(values.shape)

    def covariance(self, features: Features) -> Array:
        """The covariance that `scores` gives, without the scores."""
        return self._covariance(self._scaled(features))

    def plain_scores(self, values: Array) -> tuple[Array, Array]:
        """As `scores`, with the covariance that even noise would give. `rows` must be all."""
        flat = (values * self.gain).reshape(-1, len(self.gain)).T
        flat = project_off(self.observed.basis, self.observed.filter.apply(flat)).T
        left = flat.reshape(values.shape)
        return (flat @ self.residuals).reshape(*values.shape[:2], -1), left @ left.swapaxes(1, 2)

    def scores(self, features: Features) -> tuple[Array, Array]:
        scaled = self._scaled(features)
        flat = scaled.reshape(-1, scaled.shape[2])
        # Single precision halves the largest cost, and is ample for all but the observed sample.
        scores = (flat.astype(np.float32) @ self._against).astype(float)
        scores[:, 0] = flat @ (self.residuals[:, 0] / self._noise[0])
        return scores.reshape(*scaled.shape[:2], -1), self._covariance(scaled)


def _signal_share(observed: Residuals, errors: Array) -> float:
    """sqrt(1 - tr(S N) / Var(index)): the factor that takes the fit's own noise out of its index.

    N = Q' diag(e^2) Q is the covariance of the absorbed noise, and S (k, k) that across rows of
    the index's derivatives in it. Without this, a fit to pure noise would be a real signal in
    every resample.
    """
    step = 1 + len(errors) // _SHARE_ROWS
    gain, design, basis, index, errors = (
        each[::step]
        for each in (observed.gain, observed.design, observed.basis, observed.index, errors)
    )
    weights = gain**2 / np.sum(gain**2)
    moves, scaled = (design - weights @ design) @ observed.coefficients, basis * errors[:, None]
    spread = moves.T @ (moves * weights[:, None])
    noise = step * scaled.T @ scaled + observed.unseen * np.mean(errors**2)
    total = weights @ (index - weights @ index) ** 2
    return float(np.sqrt(max(0.0, 1 - np.sum(spread * noise) / total))) if total > 0 else 0.0


def _bend(null: NullFit, observed: Residuals, absorbed: Array) -> Array:
    """How far each refit's mean lies from its tangent. With many features, the index shows it."""
    link, index = null.family.link, observed.index[:, None]
    moves = (observed.design @ (observed.coefficients @ absorbed)).clip(-FURTHEST, FURTHEST)
    gaps = link.mean(index + moves) - link.mean(index) - link.slope(index) * moves
    return observed.filter.apply(observed.root[:, None] * gaps)


def projected_draws(
    null: NullFit,
    observed: Residuals,
    errors: Array,
    *,
    rows: Rows,
    dependence: Dependence,
    noise: Array,
    absorbed: Array,
    sizes: Array,
) -> RowDraws:
    """Draws at `rows`, with a projection in place of each refit.

    `noise` (rows, resamples) is v * e, and `absorbed` (k, resamples) is a = Q' (v * e) over all
    rows. The residuals are then noise - Q a, and the index is the
    observed one times `_signal_share`, plus design @ coefficients @ a.
    """
    basis, root = observed.basis[rows], observed.root[rows]
    # Column 0 rides along in both products, which spares two copies of every resample.
    padded = np.pad(absorbed, ((0, 0), (1, 0)))
    values = basis @ -padded
    values[:, 0] = observed.values[rows]
    values[:, 1:] += noise
    if null.family.bends and null.jacobian is None and isinstance(rows, slice):
        values[:, 1:] -= project_off(basis, _bend(null, observed, absorbed))
    values /= sizes
    shares = np.full(len(sizes), _signal_share(observed, errors) if len(absorbed) else 1.0)
    shares[0] = 1
    moves = np.vstack([observed.coefficients @ padded, shares])

    def responses() -> Array:
        moved = observed.filter.undo(values * sizes + basis @ padded)
        return np.column_stack([null.y[rows], null.mean[rows, None] + moved[:, 1:] / root[:, None]])

    return RowDraws(
        rows=rows,
        residuals=values,
        sizes=sizes,
        indices=np.column_stack([observed.design[rows], observed.index[rows]]) @ moves,
        responses=responses,
        observed=observed,
        all_errors=errors,
        dependence=dependence,
    )


def draws_of_noise(
    null: NullFit,
    observed: Residuals,
    errors: Array,
    dependence: Dependence,
    noise: Array,
    absorbed: Array,
) -> RowDraws:
    """`projected_draws` at every row, each divided by the size of its own residuals."""
    squares = np.einsum("ij,ij->j", noise, noise) - observed.taken(absorbed)
    return projected_draws(
        null,
        observed,
        errors,
        rows=slice(None),
        dependence=dependence,
        noise=noise,
        absorbed=absorbed,
        sizes=dependence.sizes(observed, squares),
    )


def _refitted_draws(
    null: NullFit, observed: Residuals, errors: Array, dependence: Dependence, resampler: Resampler
) -> RowDraws:
    assert null.refit is not None
    responses = dependence.responses(
        null.family, null.mean, errors / observed.root, resampler.rng, resampler.n_resamples
    )
    fits = resampler.map(null.refit, responses, "refitting the model")
    residuals, means = zip((null.residuals, null.mean), *fits.results, strict=True)
    values = project_off(observed.basis, np.column_stack(residuals) * observed.root[:, None])
    sizes = dependence.sizes(observed, np.einsum("ij,ij->j", values, values)[1:])
    values /= sizes
    done = fits.done
    return RowDraws(
        rows=slice(None),
        residuals=values,
        sizes=sizes,
        indices=null.family.link.index(np.column_stack(means)),
        responses=lambda: np.column_stack([null.y, responses[:, done]]),
        observed=observed,
        all_errors=errors,
        dependence=dependence,
        failures=fits.errors,
    )


def row_draws(
    null: NullFit, observed: Residuals, dependence: Dependence, resampler: Resampler
) -> RowDraws:
    """Multiply each row's error at random, and fit the model again."""
    resampler.check_memory(len(null.y))
    errors = dependence.errors(observed, resampler.rng)
    if null.refit:
        return _refitted_draws(null, observed, errors, dependence, resampler)
    twin = None if observed.elsewhere is None else copy.deepcopy(resampler.rng)
    noise = dependence.noise(observed, errors, resampler.rng, resampler.n_resamples)
    absorbed = observed.basis.T @ noise
    if twin and observed.elsewhere:
        absorbed += observed.elsewhere().T @ dependence.multipliers(twin, resampler.n_resamples)
    return draws_of_noise(null, observed, errors, dependence, noise, absorbed)
