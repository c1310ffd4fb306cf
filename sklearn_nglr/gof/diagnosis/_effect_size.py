"""How much the misfit matters: the share of residual variance that can be predicted."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.special import stdtrit

from sklearn_nglr._typing import Array
from sklearn_nglr.gof.data._axes import Scale, axis_sets, leading_axes, typical_rows
from sklearn_nglr.gof.diagnosis._correction import Correction, Term, link_scale, with_index
from sklearn_nglr.gof.diagnosis._findings import Finding
from sklearn_nglr.gof.diagnosis._greedy_fit import Dictionary, Fit
from sklearn_nglr.gof.methods._problem import Problem
from sklearn_nglr.gof.resampling._pvalues import LEVEL
from sklearn_nglr.gof.shapes._along_columns import MAX_LEVELS

_FOLDS = 4  # each is a whole fit; more would hardly lessen the bias
_SAME_FIT = 1e-3  # a model this near its form's best fit needs no correction of its own
_CELLS = 20_000_000  # candidate functions times rows held at once
_LEAST_ROWS, _MOST_ROWS = 1_000, 200_000  # that a fit uses; more no longer move the figure
_MOMENTS = 400  # about as many functions as the search for a direction holds
# How many leading axes get each kind of term. Pairs and triples are the dear ones.
_CURVED_AXES, _LINEAR_AXES, _PAIRED_AXES, _SHORTLISTED_AXES = 300, 50, 12, 4
# Functions in a surface and in a curve. Finer ones pay only with many rows.
_MANY_ROWS, _COARSE_SIZES, _FINE_SIZES = 2_000, (12, 18), (28, 28)
_CURVE_REACH, _CURVE_LIMITS = 10, (8, 80)  # at bandwidth h, the taper is near 0 after 10 / h


class Effect(NamedTuple):
    """The effect size, its interval and its split by column, and the fitted correction."""

    size: float
    interval: tuple[float, float]
    by_column: Array
    correction: Correction


class _Learner:
    """The candidate terms for one problem, and their fit to chosen rows."""

    def __init__(self, problem: Problem, findings: Sequence[Finding]) -> None:
        self.problem, schema, null = problem, problem.schema, problem.null
        self.link = null.family.link.name
        self.index, slope = link_scale(self.link, null.predicted)
        self.scale, self.root = Scale.from_values(self.index), null.root
        self.unit = np.sqrt(np.mean((self.root * slope) ** 2)) or 1.0
        self.gain = self.root * slope / self.unit
        named = {
            name for finding in findings if finding.pvalue <= LEVEL for name in finding.features
        }
        self.named = np.array(
            [schema.names[column] in named for column in schema.owners], dtype=bool
        )
        leading = leading_axes(problem.at.x, self.index)
        self.leading = leading[np.argsort(~self.named[leading], kind="stable")]
        self.linear_axes = np.r_[np.sort(self.leading[:_LINEAR_AXES]), len(schema.axes)]
        self.direction_axes = self.leading[np.isin(self.leading, schema.curved)]
        self.surface_size, self.curve_size = (
            _FINE_SIZES if len(null.y) > _MANY_ROWS else _COARSE_SIZES
        )
        if problem.bandwidths:
            self.curve_size = int(np.clip(_CURVE_REACH / min(problem.bandwidths), *_CURVE_LIMITS))

    def candidates(self, axes: Array) -> list[Term]:
        """Every term on these axes, curves first."""
        schema, index = self.problem.schema, len(self.problem.schema.axes)
        singles = [*np.sort(axes).tolist(), index]
        kinds: list[tuple[str, int, Any]] = [
            (
                "curve",
                self.curve_size,
                [(a,) for a in singles if a == index or schema.axes[a].scale.curved],
            ),
            ("trend", 1, [(a,) for a in singles]),
            ("plane", len(self.linear_axes) + 1, [self.linear_axes]),
            ("surface", self.surface_size, axis_sets(axes[:_PAIRED_AXES], schema.owners, 2)),
            ("product", 1, axis_sets(axes[:_PAIRED_AXES], schema.owners, 3)),
            *(
                ("category", min(len(levels), MAX_LEVELS), [(column,)])
                for column, levels in schema.categories.items()
                if column in schema.owners[axes]
            ),
        ]
        return [
            Term(kind, tuple(map(int, where)), np.zeros(size))
            for kind, size, places in kinds
            for where in places
        ]

    def dictionary(self, candidates: list[Term], rows: Array) -> Dictionary:
        """The candidates at these rows."""
        return Dictionary(
            with_index(self.problem.at, rows, self.index, self.scale),
            self.gain[rows],
            candidates,
            linear_axes=self.linear_axes,
            direction_axes=self.direction_axes,
            curve_size=self.curve_size,
            bandwidths=self.problem.bandwidths,
        )

    def target(self, mean: Array, rows: Array) -> Array:
        """The weighted residuals from `mean`."""
        null = self.problem.null
        return (self.root[rows] / self.unit) * null.family.residuals(null.y[rows], mean[rows])

    def correction(self, fit: Fit) -> Correction:
        """A fit, in the form that can predict."""
        return Correction(self.link, self.scale, self.linear_axes, fit.linear, fit.terms)

    def by_column(self, fit: Fit, total: float) -> Array:
        """Each term's share of `total`, split between the columns that it involves."""
        schema, x = self.problem.schema, self.problem.at.x
        rows = typical_rows(x.shape[1])
        z = self.scale.standard(self.index[rows])
        on_index = np.linalg.lstsq(x[:, rows] @ x[:, rows].T, x[:, rows] @ z, rcond=1e-9)[0] ** 2
        shares = np.zeros(len(schema.names))
        for term, gain in zip(fit.terms, fit.gains, strict=True):
            if term.kind == "category":
                shares[term.axes[0]] += max(gain, 0) / total
                continue
            parts = np.zeros(len(x) + 1)
            weights = term.coefficients[1:] if term.kind == "plane" else term.loadings
            parts[list(term.axes)] = 1 if weights is None else weights**2
            parts = parts[:-1] + parts[-1] * on_index / max(on_index.sum(), 1e-300)
            np.add.at(
                shares, schema.owners, max(gain, 0) / total * parts / max(parts.sum(), 1e-300)
            )
        return shares


def explained_share(before: Array, after: Array, units: Array) -> tuple[float, float]:
    """1 - sum(after) / sum(before) for the rows' losses, and its 95% margin by the delta method."""
    fall, total = before - after, float(before.sum()) + 1e-300
    share = fall.sum() / total
    influence = np.bincount(units, fall - share * before) / total
    count = max(int(np.count_nonzero(np.bincount(units))), 2)
    return float(share), float(stdtrit(count - 1, 0.975) * np.linalg.norm(influence))


def _share_of_loss(problem: Problem, rows: Array, change: Array) -> tuple[float, float]:
    """The share of the loss at `rows` that adding `change` to the mean removes, and its margin."""
    null = problem.null
    y, mean, weights = null.y[rows], null.mean[rows], null.weights[rows]
    before, after = (weights * null.family.loss(y, fit) for fit in (mean, mean + change))
    return explained_share(before, after, problem.dependence.blocks[rows])


def _size(terms: list[Term]) -> int:
    return sum(len(term.coefficients) for term in terms)


def _shortlist(learner: _Learner, candidates: list[Term], rows: Array) -> tuple[list[Term], bool]:
    """The candidates that a trial fit or the test picked out, and whether a direction was one."""
    target = learner.target(learner.problem.null.predicted, rows)
    trial = learner.dictionary(candidates, rows).fit(target, np.ones(len(rows)))
    wanted = {(term.kind, term.axes) for term in trial.terms}
    wanted |= {
        (term.kind, term.axes)
        for term in learner.candidates(
            learner.leading[: min(learner.named.sum(), _SHORTLISTED_AXES)]
        )
    }
    kept = [term for term in candidates if (term.kind, term.axes) in wanted]
    return kept, trial.has_direction


def measure_effect(problem: Problem, findings: Sequence[Finding]) -> Effect:
    """Fit the alternative, and score it on rows that took no part in choosing or fitting it."""
    if problem.exact:
        return _no_effect(problem)
    null, n, learner = problem.null, len(problem.null.y), _Learner(problem, findings)
    blocks = problem.dependence.blocks
    rank = problem.resampler.rng.permutation(blocks.max() + 1)[blocks]
    order = np.argsort(rank, kind="stable")  # rows in random order, each cluster together
    candidates, directions = learner.candidates(learner.leading[:_CURVED_AXES]), True
    room = max(_LEAST_ROWS, _CELLS // (_size(candidates) + _MOMENTS))
    holdout = n > 2 * room
    if holdout:
        # With rows to spare, a few terms on many rows beat many terms on a few.
        candidates, directions = _shortlist(learner, candidates, order[:room])
        functions = _size(candidates) + _MOMENTS * directions + _LINEAR_AXES
        room = min(n // 2, _MOST_ROWS, _CELLS // functions)
    rows, everything = np.sort(order[:room]), np.ones(min(n, room))
    dictionary = learner.dictionary(candidates, rows)
    target = learner.target(null.mean, rows)
    whole = dictionary.fit(target, everything, directions)
    correction = learner.correction(whole)
    to_response = learner.unit / learner.root[rows]
    if holdout:
        tested = np.sort(order[room : room + _MOST_ROWS])
        change = correction.change(problem.at, null.predicted, tested)
    else:
        tested, change, folds = rows, np.zeros(len(rows)), rank[rows] % _FOLDS
        for fold in np.unique(folds) if np.ptp(folds) else ():
            held = folds == fold
            fitted = dictionary.fit(target, 1.0 - held, whole.has_direction).fitted
            change[held] = (to_response * fitted)[held]
    size, margin = _share_of_loss(problem, tested, change)
    # The fit's own noise counts against it out of sample and for it in sample: truth is between.
    hopeful, spare = _share_of_loss(problem, rows, to_response * whole.fitted)
    low, high = size - margin, max(size + margin, hopeful + (0 if holdout else spare))
    by_column = learner.by_column(whole, float(target @ target) + 1e-300)
    own = learner.target(null.predicted, rows)
    if np.linalg.norm(own - target) > _SAME_FIT * np.linalg.norm(target):
        correction = learner.correction(dictionary.fit(own, everything, directions))
    size, low, high = np.clip([size, low, high], 0, 1).tolist()
    return Effect(size, (low, high), by_column, correction)


def _no_effect(problem: Problem) -> Effect:
    """The effect for a model that fits exactly."""
    nothing = [Term("trend", (len(problem.schema.axes),), np.zeros(1))]
    scale, no_axes = Scale.from_values(problem.null.predicted), np.zeros(0, dtype=int)
    correction = Correction("identity", scale, no_axes, np.zeros(1), nothing)
    return Effect(0.0, (0.0, 0.0), np.zeros(len(problem.schema.names)), correction)
