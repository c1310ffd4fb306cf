"""Choosing the terms for a `MendedModel`."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sklearn_nglr._typing import Array
from sklearn_nglr.gof.data._axes import Schema, group_labels
from sklearn_nglr.gof.data._columns import read_columns
from sklearn_nglr.gof.data._copied_rows import copied_rows
from sklearn_nglr.gof.data._sample import Sample
from sklearn_nglr.gof.data._tables import has_single_precision
from sklearn_nglr.gof.diagnosis._judging import assured_gain
from sklearn_nglr.gof.diagnosis._mending import LEAST_GAIN, Mender, Step, loss, net_gain
from sklearn_nglr.gof.methods._adaptive import adaptive_test
from sklearn_nglr.gof.methods._problem import Problem
from sklearn_nglr.gof.models._narrowing import narrowed
from sklearn_nglr.gof.models._null_fit import NullFit, fits_exactly
from sklearn_nglr.gof.models._reading import response_columns
from sklearn_nglr.gof.models.adapters import Adapter
from sklearn_nglr.gof.resampling._choice import declared_dependence, for_labels
from sklearn_nglr.gof.resampling._dependence import Clusters, Dependence
from sklearn_nglr.gof.resampling._resampler import Resampler
from sklearn_nglr.gof.terms._candidates import Term
from sklearn_nglr.mending._limits import Limits, limits_of
from sklearn_nglr.smoothing._kernels import KERNELS

_SURE = 0.75  # a term that keeps this much of its gain, after a margin, rests on many rows
_NOTABLE = 0.02  # of the residual error
_LEVEL, _RESAMPLES = 0.1, 199  # of the search that must otherwise back it


class Choice(NamedTuple):
    """The terms, why there are no more, how text is read, and how far their columns reach."""

    terms: list[Term]
    reason: str
    formats: dict[int, str]
    limits: Limits


def _terms(mender: Mender, steps: list[Step]) -> list[Term]:
    terms, before, names = [], mender.start, mender.words.columns.names
    for (candidate, _, df, *_), after in steps:
        shares = mender.shares(candidate)
        order = np.argsort(-shares.round(9), kind="stable")[: np.count_nonzero(shares)]
        gain = net_gain(before, after, df, loss(mender.start))
        features = tuple(names[j] for j in order)
        terms.append(
            Term(features, candidate.words, gain, candidate.expression, tuple(candidate.parts))
        )
        before = after
    return terms


def _is_wrong(mender: Mender, first: Step, dependence: Dependence) -> bool:
    """Whether the model is wrong at all. A few wild rows can pay for a term, and fool no search."""
    words, independent = mender.words, type(dependence) is Dependence
    if independent and first.bid.plainness >= 1:
        return True  # a line, a log or a category gives no row much leverage
    if (
        independent
        and assured_gain(words, mender.views(mender.start)[first.bid.view], first.bid)
        > _SURE * first.bid.chi_squared
    ):
        return True
    problem = Problem(
        table=None,
        columns=words.own_columns,
        schema=words.schema,
        at=mender.at,
        null=mender.start,
        exact=False,
        dependence=for_labels(dependence.at(mender.rows), mender.start),
        resampler=Resampler(_RESAMPLES, np.random.default_rng(0)),
        reducer=None,
        kernel=KERNELS["quartic"],
        bandwidths=None,
    )
    return adaptive_test(problem).pvalue <= _LEVEL


def choose_terms(model: Adapter, null: NullFit | None, sample: Sample, most: int) -> Choice:
    """The terms that the fitted `model` lacks, in their order of entry."""
    columns = read_columns(sample.table)
    if null is None or fits_exactly(null, has_single_precision(sample.X), sample.single_precision):
        return Choice([], "The model reproduces y already.", {}, {})
    if not null.at_best_fit:
        return Choice([], "The model has too many columns for its rows to be mended.", {}, {})
    skipped = response_columns(model, columns, sample.y) + group_labels(columns, sample.groups)
    null, idle, _ = narrowed(null, columns)
    schema = Schema.from_columns(columns, skipped + idle)
    at = schema.place(columns.values)
    dependence = declared_dependence(sample, columns, null, trusts_noise=False)[0]
    may_be_copied = not sample.dependent and sample.counts is None
    if may_be_copied and (copies := copied_rows(at.x, sample.y)) is not None:
        dependence = Clusters(copies)
    mender = Mender.of(null, columns, schema, at, dependence.blocks, in_columns=True)
    steps, left = mender.mend(mender.start, most)
    if steps and not _is_wrong(mender, steps[0], dependence):
        steps = []
    terms = _terms(mender, steps)
    if len(steps) == most and left and left[0].net > 0:
        reason = (
            f"It stopped at max_terms={most}; {left[0].candidate.words} may also be worth adding."
        )
    else:
        reason = (
            f"No {'further ' * bool(terms)}term is worth adding: none clearly removes "
            f"{LEAST_GAIN:.1%} of the residual error."
        )
    last = steps[-1].null if steps else mender.start
    if any(view.contrast.apart for view in mender.views(last)):
        further = replace(mender, apart=True).mend(last, 1)[0]
        if further and (lacking := further[0].bid.candidate).apart:
            reason += f" It needs {lacking.words}, which no term gives: use a multinomial model."
    return Choice(terms, reason, columns.formats, limits_of(terms, columns, sample.table))


def shortfall(terms: list[Term], null: NullFit, mended: Array) -> str | None:
    """What to say if the model's own fit, with `mended` means, gains far less than it could."""
    promised = sum(term.gain for term in terms)
    gained = 1 - loss(replace(null, mean=mended)) / loss(replace(null, mean=null.predicted))
    if promised < _NOTABLE or gained > promised / 2:
        return None
    return (
        f"The terms could remove {promised:.0%} of the residual error, but the model's own fit "
        f"removes {max(gained, 0):.0%}. Weaken its penalty, or scale its columns."
    )
