"""How much the misfit matters: the share of residual variance that can be predicted."""

from itertools import groupby
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from sklearn_nglr._typing import Array
from sklearn_nglr.gof.diagnosis._alternative import Alternative, fit_alternative
from sklearn_nglr.gof.diagnosis._judging import Bid
from sklearn_nglr.gof.diagnosis._mending import Mender, Step, loss, worth
from sklearn_nglr.gof.families import correction_link
from sklearn_nglr.gof.methods._problem import Problem
from sklearn_nglr.gof.models._null_fit import NullFit
from sklearn_nglr.gof.resampling._pvalues import LEVEL
from sklearn_nglr.gof.terms._factors import part_values
from sklearn_nglr.smoothing._chunks import subsample

_MOST_TERMS = 10  # as many as MendedModel adds
_CELLS, _MOST_ROWS = 4_000_000, 100_000  # on which the share is measured; more would not move it
_LUCK = 0.6  # of its fee: about what the best of many terms gains from noise alone
NO_SIGN = 0.25  # a p-value of the default test
# Terms that did not pay, and that the interval allows to be real. If only plain ones were offered,
# further ones stand for those that were not.
_UNSEEN, _UNSEEN_PLAIN = 2, 5


class Effect(NamedTuple):
    """The effect size, its interval and its split by column, and the mended predictions."""

    size: float
    interval: tuple[float, float]
    by_column: Array
    alternative: Alternative


def explained_share(before: Array, after: Array, units: Array) -> tuple[float, float]:
    """1 - sum(after) / sum(before) for the rows' losses, and its 95% margin by the delta method."""
    fall, total = before - after, float(before.sum()) + 1e-300
    share = fall.sum() / total
    influence = np.bincount(units, fall - share * before) / total
    count = max(int(np.count_nonzero(np.bincount(units))), 2)
    return float(share), float(stdtrit(count - 1, 0.975) * np.linalg.norm(influence))


def _luck(bid: Bid) -> float:
    """What a term gains in sample and not on new rows, as a chi-squared.

    Each parameter costs 2, as in AIC. Having been chosen costs more, unless it won by far.
    """
    return 2 * bid.df + _LUCK * (bid.fee - bid.df) * min(1, bid.fee / bid.chi_squared)


def _on_more_rows(
    problem: Problem, mender: Mender, steps: list[Step]
) -> tuple[Array, NullFit, NullFit]:
    """Rows, and the fits at them without the terms and with."""
    parts, n = [part for step in steps for part in step.bid.candidate.parts], len(problem.null.y)
    most = min(_MOST_ROWS, _CELLS // (len(parts) + mender.start.design.shape[1] + 1))
    if len(mender.rows) >= min(n, most) or not steps:
        return mender.rows, mender.start, steps[-1].null if steps else mender.start
    rows = subsample(n, most)
    before = problem.null.linearised(rows)
    index = correction_link(before.family.link.name).index(before.mean)
    columns = [*(values[rows] for values in problem.columns.values), index]
    after = before
    for apart, alike in groupby((step.bid.candidate for step in steps), lambda term: term.apart):
        parts = [part for term in alike for part in term.parts]
        after = after.widened(part_values(parts, columns, held=True), apart)
    return rows, before, after


def measure_effect(problem: Problem, mender: Mender, pvalue: float) -> Effect:
    """Mend the model, and take from its gain what it would not keep on new rows.

    Nothing here is random. `pvalue` is the default test's, or 0 for a test that is less wide.
    """
    by_column = np.zeros(len(problem.schema.names))
    if problem.exact:
        return Effect(0.0, (0.0, 0.0), by_column, Alternative("identity", [], np.zeros(0)))
    steps, left = mender.mend(mender.start, _MOST_TERMS)
    kept = steps
    if not steps:  # the best term may still be real
        curves = (
            bid for bid in left if not problem.bandwidths or bid.candidate.kind == "curvature"
        )
        steps = list(
            filter(None, [mender.take(bid, mender.start, checked=False) for bid in [*curves][:1]])
        )
        kept = steps if problem.bandwidths else []  # so that `score` responds to a bandwidth
    rows, before, after = _on_more_rows(problem, mender, steps)
    share, margin = explained_share(before.losses, after.losses, problem.dependence.blocks[rows])
    unit = (1 - share) * worth(after) / max(1 - after.design.shape[1] / after.n_observations, 0.01)
    size = share - unit * sum(_luck(step.bid) for step in steps)
    unseen = {
        b.candidate.key: b.chi_squared for b in reversed(left) if b.df <= len(mender.rows) / 20
    }
    count = _UNSEEN_PLAIN if mender.plain else _UNSEEN
    hopeful = sum(sorted(unseen.values())[-count:]) * (1 - share) * worth(mender.start)
    for earlier, step in zip([mender.start, *(step.null for step in kept)], kept, strict=False):
        gain = max(loss(earlier) - loss(step.null), 0) / loss(mender.start)
        by_column += gain * mender.shares(step.bid.candidate)
    if pvalue > NO_SIGN:  # whatever the terms gained, a few wild rows gave it
        size, kept = 0.0, kept if problem.bandwidths else []
    # Where the test cannot rule out a right model, neither may the interval.
    low = size - margin if pvalue <= LEVEL else 0
    size, low, high = np.clip([size, low, share + margin + hopeful], 0, 1).tolist()
    columns = [values[rows] for values in problem.columns.values]
    return Effect(size, (low, high), by_column, fit_alternative(mender, kept, before, columns))
