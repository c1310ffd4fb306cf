"""From the search's evidence to findings: one for each fault, each judged after those above it."""

from collections import defaultdict
from dataclasses import replace
from functools import reduce
from typing import NamedTuple

import numpy as np

from sklearn_nglr._typing import Array
from sklearn_nglr.gof.data._axes import agreement
from sklearn_nglr.gof.diagnosis._findings import Finding
from sklearn_nglr.gof.diagnosis._judging import Bid, bids, pays_for_itself
from sklearn_nglr.gof.diagnosis._mending import Mender, loss, net_gain, worth
from sklearn_nglr.gof.diagnosis._profiles import Profile
from sklearn_nglr.gof.diagnosis._wording import MAIN, WORDS, describe, profile
from sklearn_nglr.gof.methods._adaptive import adaptive_test
from sklearn_nglr.gof.methods._problem import BAND_DRAWS, Outcome, Problem, Search
from sklearn_nglr.gof.models._null_fit import MIN_RESIDUAL_DF, NullFit
from sklearn_nglr.gof.resampling._block_draws import ROW_LIMIT
from sklearn_nglr.gof.resampling._pvalues import LEVEL, bootstrap_pvalue, step_down_pvalues
from sklearn_nglr.gof.resampling._residuals import views, weigh
from sklearn_nglr.gof.shapes._along_columns import MAX_LEVELS, indicators
from sklearn_nglr.gof.shapes._evidence import Evidence, Lead
from sklearn_nglr.gof.shapes._written import SPLINE
from sklearn_nglr.gof.terms._candidates import Candidate, Key
from sklearn_nglr.smoothing._chunks import subsample
from sklearn_nglr.smoothing._least_squares import project_off
from sklearn_nglr.smoothing._scaling import standardise

Member = tuple[Evidence, int]  # a shape's evidence, and one of its terms

_FINDINGS = 10  # more than a reader acts on
_FAULTS = 6  # that are mended before the search is repeated; each costs a search
_TERMS_A_FAULT, _ROWS_A_KNOT = 3, 40
_HALF_PAID = 0.4  # of its fee: enough for a term to explain what has none of its own
_SAME_AXIS = 0.99  # an index with this correlation is the column under another name


class Ranking(NamedTuple):
    """The findings, strongest first, and what is needed to plot them."""

    findings: tuple[Finding, ...] = ()
    profiles: tuple[Profile, ...] = ()


class _Suspect(NamedTuple):
    key: Key
    lead: Lead
    pvalue: float
    bid: Bid | None = None  # its best term


class _Entry(NamedTuple):
    suspect: _Suspect
    term: Candidate | None
    gain: float


def _strength(members: list[Member]) -> float:
    return max(family.values[term, 0] for family, term in members)


def _lead(members: list[Member]) -> Lead:
    """The strongest look's, of those that name a column if any does."""
    leads = [(float(family.values[term, 0]), family.lead(term)) for family, term in members]
    return max(leads, key=lambda pair: (bool(pair[1].columns), pair[0]))[1]


def _group(problem: Problem, search: Search) -> dict[Key, list[Member]]:
    """Terms by finding. An index that is really one column joins that column's."""
    groups: dict[Key, list[Member]] = defaultdict(list)
    for family in search.evidence:
        for term, key in enumerate(family.keys):
            groups[key].append((family, term))
    if not (len(problem.at.x) and (link := groups.get("link"))):
        return groups
    index = search.views[_lead(link).view].fitted_index
    sizes = agreement(problem.at.x, index)
    if (len(sizes) == 1 or sizes.max() > _SAME_AXIS) and sizes.argmax() in problem.schema.curved:
        groups[(int(problem.schema.owners[sizes.argmax()]),)] += groups.pop("link")
    return groups


def _tied_columns(
    groups: dict[Key, list[Member]], keys: list[Key], drawn: Array, least: float
) -> list[Key]:
    """The columns among `keys` with the `least` p-value; `drawn` is each resample's largest."""
    columns = [key for key in keys if not isinstance(key, str) and len(key) == 1][:_FINDINGS]
    return [k for k in columns if bootstrap_pvalue(np.r_[_strength(groups[k]), drawn]) == least]


def _suspects(problem: Problem, search: Search, cleared: list[Key]) -> list[_Suspect]:
    """The strongest keys with their step-down p-values, then columns that may explain the first."""
    groups = {key: found for key, found in _group(problem, search).items() if key not in cleared}
    keys = sorted(groups, key=lambda key: -_strength(groups[key]))
    top = [key for key in keys[:_FINDINGS] if np.isfinite(_strength(groups[key]))]
    if not top:
        return []
    weaker = [values[term] for key in keys[len(top) :] for (values, *_), term in groups[key]]
    rest = reduce(np.maximum, [*weaker, *(each.rest for each in search.evidence)])
    ranked = [np.max([values[term] for (values, *_), term in groups[key]], axis=0) for key in top]
    rest = np.broadcast_to(rest, search.done.shape)[search.done]
    ranked = [largest[search.done] for largest in ranked]
    pvalues = step_down_pvalues(ranked, rest)
    found = [_Suspect(k, _lead(groups[k]), float(p)) for k, p in zip(top, pvalues, strict=True)]
    if pvalues[0] <= LEVEL:  # pairs of like columns can crowd out the one that is at fault
        drawn = np.max([rest, *ranked], axis=0)[1:]
        tied = _tied_columns(groups, keys[len(top) :], drawn, pvalues[0])
        found += [_Suspect(key, _lead(groups[key]), found[0].pvalue) for key in tied]
        top += tied
    columns = found[0].lead.columns
    if (sizes := found[0].lead.loadings) is not None:
        columns = tuple(problem.schema.owners[np.abs(sizes) >= MAIN * np.abs(sizes).max()].tolist())
    simpler = [key for key in (columns, *zip(columns)) if key in groups and key not in top]
    return found + [_Suspect(key, _lead(groups[key]), 1.0) for key in dict.fromkeys(simpler)]


def _with_bids(suspects: list[_Suspect], mender: Mender, null: NullFit) -> list[_Suspect]:
    keys = [suspect.key for suspect in suspects]
    offered = mender.offered(null, keys, adapting=False)
    if suspects[0].pvalue <= LEVEL:  # the others are dear to write
        offered += mender.offered(null, keys, adapting=True)
    seen, best = mender.views(null), dict[Key, Bid]()
    for bid in bids(offered, seen, None):
        key = bid.candidate.key
        if key not in best and (bid.net <= 0 or pays_for_itself(mender.words, seen[bid.view], bid)):
            best[key] = bid
    return [suspect._replace(bid=best.get(suspect.key)) for suspect in suspects]


def _culprit(suspects: list[_Suspect], independent: bool) -> _Suspect:
    """The first, unless another is as significant or simpler, and its term gains more."""

    def complexity(suspect: _Suspect) -> float:
        named = len(suspect.lead.columns) if suspect.key != "radial" else 0
        return 2.5 if suspect.key == "link" else named or 4

    first = suspects[0]
    rivals = [
        (suspect.bid.net, -k, suspect)
        for k, suspect in enumerate(suspects)
        if suspect.pvalue == first.pvalue or complexity(suspect) < complexity(first)
        # A bid knows no clusters, so it would credit a term with their shared noise.
        if independent or suspect.pvalue <= LEVEL
        if suspect.bid
        and suspect.bid.chi_squared > suspect.bid.fee * (1 if first.bid else _HALF_PAID)
    ]
    return max(rivals)[2]._replace(pvalue=first.pvalue) if rivals else first


def _mended(
    suspect: _Suspect, problem: Problem, mender: Mender, null: NullFit
) -> tuple[Candidate | None, NullFit, int]:
    """The suspect's first term, the fit with all that it needs, and their parameters."""
    steps = mender.mend(null, _TERMS_A_FAULT, [suspect.key])[0] if suspect.bid else []
    if not steps and suspect.bid and (step := mender.take(suspect.bid, null, checked=False)):
        steps = [step]
    if steps:
        return steps[0].bid.candidate, steps[-1].null, sum(step.bid.df for step in steps)
    columns, view = None, mender.views(null)[suspect.lead.view]
    if suspect.key == "cells" and problem.cells is not None and len(problem.cells) == len(null.y):
        columns = indicators(problem.cells, min(problem.cells.max() + 1, MAX_LEVELS))
    elif view.contrast.vector is not None and not suspect.lead.columns:  # a class's own index
        columns = np.cumprod([standardise(view.index)] * 3, axis=0)
    try:
        after = null if columns is None else null.widened(columns, view.contrast.apart)
    except ValueError:  # they separate the classes
        after = null
    return None, after, after.design.shape[1] - null.design.shape[1]


def _without_remains(key: Key, mender: Mender, null: NullFit) -> NullFit:
    """With a fine spline as well, so that what a plain term left of a fault is not found again."""
    splines = [
        candidate
        for batch in mender.offered(null, [key], adapting=False)
        for candidate in batch.candidates
        if candidate.words.startswith(SPLINE) and len(candidate.parts) * _ROWS_A_KNOT <= len(null.y)
    ]
    try:
        finest = max(splines, key=lambda candidate: len(candidate.parts))
        return null.widened(mender.words.evaluate(finest.parts))
    except ValueError:  # there is none, or it separates two classes
        return null


def _search_again(problem: Problem, mender: Mender, null: NullFit) -> tuple[Problem, Search | None]:
    """The search of a mended model, at the mender's rows."""
    room = len(null.y) - null.design.shape[1]
    if room < MIN_RESIDUAL_DF or loss(null) < 1e-12 * loss(mender.start):
        return problem, None
    again = replace(
        problem,
        columns=mender.words.own_columns,
        at=mender.at,
        null=null,
        dependence=problem.dependence.around(null, mender.rows),
        reducer=None,
    )
    return again, adaptive_test(again).search


def _unmended(suspects: list[_Suspect], null: NullFit, total: float) -> list[_Entry]:
    """Suspects as they stand, each with what its best term would gain."""
    unit = loss(null) / total * worth(null)
    return [
        _Entry(each, None, 0.0)
        if each.bid is None
        else _Entry(
            each, each.bid.candidate, min(unit * max(each.bid.chi_squared - each.bid.df, 0), 1)
        )
        for each in suspects
    ]


def _rank_search(whole: Problem, first: Search, mender: Mender) -> Ranking:
    white = whole.dependence.at(mender.rows).whitened(mender.start, next(views(mender.start)))
    mender = mender if white.filter.matrix is None else replace(mender, filter=white.filter)
    problem, null, total = whole, mender.start, loss(mender.start)
    search: Search | None = first
    found: list[tuple[Finding, Profile]] = []
    cleared: list[Key] = []
    while search and (suspects := _suspects(problem, search, cleared)):
        suspects, df = _with_bids(suspects, mender, null), 0
        if suspects[0].pvalue > LEVEL:
            entries = _unmended(suspects[: _FINDINGS - len(found)], null, total)
        else:
            culprit = _culprit(suspects, independent=mender.blocks.max() + 1 == len(mender.rows))
            term, after, df = _mended(culprit, problem, mender, null)
            entries, null = [_Entry(culprit, term, net_gain(null, after, df, total))], after
            cleared.append(culprit.key)
        least = found[-1][0].pvalue if found else 0.0
        for (_, lead, pvalue, bid), term, gain in entries:
            view = search.views[bid.view if bid and bid.net > 0 else lead.view]
            finding = describe(lead, term, mender, max(pvalue, least), gain, view.contrast.label)
            found.append((finding, profile(lead, term, finding, problem, view)))
        if not df or len(cleared) == _FAULTS:
            break
        null = _without_remains(cleared[-1], mender, null)
        problem, search = _search_again(whole, mender, null)
    found.sort(key=lambda pair: (pair[0].pvalue, -(pair[0].gain or 0)))
    return Ranking(tuple(pair[0] for pair in found), tuple(pair[1] for pair in found))


def _rank_projection(problem: Problem, Z: Array, pvalue: float) -> Ranking:
    """A published test's one finding: its first direction, with sign flips for the band."""
    rng, residuals = problem.resampler.rng, weigh(problem.null)
    rows = subsample(len(Z), ROW_LIMIT, rng)
    multipliers = problem.dependence.at(rows).multipliers(rng, BAND_DRAWS)
    noise = project_off(residuals.basis[rows], multipliers * residuals.corrected[rows, None])
    draws = np.column_stack([residuals.values[rows], noise]) / residuals.root[rows, None]
    along = Profile("projection", Z[rows, 0], draws=draws, two_valued=problem.null.is_two_valued)
    return Ranking((Finding("projection", (), WORDS["projection"], pvalue),), (along,))


def rank_findings(problem: Problem, outcome: Outcome, mender: Mender) -> Ranking:
    """The strongest findings, with p-values that account for the whole search."""
    if outcome.search:
        return _rank_search(problem, outcome.search, mender)
    if outcome.projected is not None:
        return _rank_projection(problem, outcome.projected, outcome.pvalue)
    return Ranking()
