"""From the search's evidence to findings in the user's own words."""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from sklearn_nglr._typing import Array, Rows
from sklearn_nglr.gof.data._axes import Schema
from sklearn_nglr.gof.diagnosis._findings import Finding
from sklearn_nglr.gof.diagnosis._profiles import BAND_DRAWS, PLOT_BANDWIDTH, Profile
from sklearn_nglr.gof.methods._problem import Outcome, Problem, Search
from sklearn_nglr.gof.resampling._block_draws import ROW_LIMIT
from sklearn_nglr.gof.resampling._pvalues import step_down_pvalues
from sklearn_nglr.gof.resampling._residuals import weigh
from sklearn_nglr.gof.shapes._evidence import Evidence, Key, Lead
from sklearn_nglr.smoothing._chunks import subsample
from sklearn_nglr.smoothing._least_squares import project_off
from sklearn_nglr.smoothing._scaling import standardise

Member = tuple[Evidence, int]  # a shape's evidence, and one of its terms

_FINDINGS = 10  # more than a reader acts on
_MAIN = 0.3  # a direction's main loadings are at least this share of its largest
_MOSTLY_LINE = 0.7  # a line with this share of a curve's evidence is the plainer account
_MOSTLY_COLUMNS = 0.5  # and so are a direction's main columns, with this share of its evidence
_SAME_AXIS = 0.99  # an index with this correlation is the column under another name

_WORDS = {
    "trend": "a left-out effect of {}",
    "curvature": "curvature in {}",
    "category": "differences between the levels of {}",
    "interaction": "an interaction of {}",
    "link": "curvature or an offset along the fitted values (the link)",
    "direction": "curvature along the direction {}",
    "radial": "a slight curvature shared by many features",
    "cells": "differences between sets of like rows, in no simple pattern",
    "projection": "a pattern along the projected features",
}
_LABELS = {
    "direction": "place along the direction",
    "radial": "squared distance from the centre, less its mean",
}


class Ranking(NamedTuple):
    """The findings, strongest first, and what is needed to plot them."""

    findings: tuple[Finding, ...] = ()
    profiles: tuple[Profile, ...] = ()
    band_draws: Array | None = None  # residuals at the profiles' rows, then some resamples'


def _describe(lead: Lead, schema: Schema, pvalue: float) -> Finding:
    """A lead in the user's column names."""
    names = tuple(schema.names[column] for column in lead.columns)
    text, loadings = " and ".join(names), None
    if lead.loadings is not None:
        order = np.argsort(-np.abs(lead.loadings))[: np.count_nonzero(lead.loadings)]
        pairs = [(schema.names[schema.axes[a].column], float(lead.loadings[a])) for a in order]
        loadings = dict(pairs)
        main = [(name, value) for name, value in pairs if abs(value) >= _MAIN * abs(pairs[0][1])]
        names = tuple(name for name, _ in main)
        parts = [f"{'-' if value < 0 else '+'} {abs(value):.2f} {name}" for name, value in main[:5]]
        text = " ".join(parts)[2:] + (" ..." if len(main) > 5 else "")
    return Finding(lead.kind, names, _WORDS[lead.kind].format(text), pvalue, loadings)


def _profile(lead: Lead, finding: Finding, problem: Problem, rows: Rows) -> Profile:
    if lead.kind in ("link", "cells"):
        label, values = "fitted value", problem.null.mean[rows]
    elif len(lead.columns) == 1:
        label, values = finding.features[0], problem.columns[lead.columns[0]][rows]
    else:
        assert lead.pattern is not None
        label, values = _LABELS.get(lead.kind, lead.kind), lead.pattern(rows)
        if lead.kind == "interaction":
            joined = " \N{MULTIPLICATION SIGN} ".join(finding.features)
            label = f"{joined} (standardised)" if lead.plain else f"pattern in {joined}"
    return Profile(label, values.copy(), min(lead.bandwidth or PLOT_BANDWIDTH, 1.0))


def _is_echo(finding: Finding, stronger: list[Finding]) -> bool:
    """Whether a broad finding only repeats a stronger and more exact one."""
    if finding.kind == "radial":
        return any(other.kind in ("curvature", "direction") for other in stronger)
    exact = (
        set(other.features) for other in stronger if other.kind in ("curvature", "interaction")
    )
    return finding.kind == "direction" and any(set(finding.features) <= names for names in exact)


def _strength(members: list[Member]) -> float:
    return max(family.values[term, 0] for family, term in members)


def _plainest_lead(members: list[Member]) -> Lead:
    """The strongest look's lead, unless a left-out line accounts for most of it."""
    leads = [(float(family.values[term, 0]), family.lead(term)) for family, term in members]
    value, lead = max(
        [pair for pair in leads if pair[1].columns] or leads, key=lambda pair: pair[0]
    )
    lines = (
        line for size, line in leads if line.kind == "trend" and size > _MOSTLY_LINE * abs(value)
    )
    return next(lines, lead)


def _group(problem: Problem, evidence: list[Evidence], index: Array) -> dict[Key, list[Member]]:
    """Terms by finding. An index or direction that is really one or two columns joins theirs."""
    groups: dict[Key, list[Member]] = defaultdict(list)
    for family in evidence:
        for term, key in enumerate(family.keys):
            groups[key].append((family, term))
    owners = problem.schema.owners
    agreement = np.abs(problem.at.x @ standardise(index)) / len(index)
    if (
        len(agreement)
        and agreement.max() > _SAME_AXIS
        and agreement.argmax() in problem.schema.curved
    ):
        groups[(int(owners[agreement.argmax()]),)] += groups.pop("link")
    if "direction" in groups:
        sizes = np.abs(np.asarray(_plainest_lead(groups["direction"]).loadings))
        key = tuple(owners[sizes >= _MAIN * sizes.max()].tolist())
        if key in groups and _strength(groups[key]) > _MOSTLY_COLUMNS * _strength(
            groups["direction"]
        ):
            groups[key] += groups.pop("direction")
    return groups


def _largest(members: Iterable[Member], done: Array) -> Array:
    largest = np.full(len(done), -np.inf)
    for family, term in members:
        np.maximum(largest, family.values[term], out=largest)
    return largest[done]


def _rank_search(problem: Problem, search: Search) -> Ranking:
    groups = sorted(
        _group(problem, search.evidence, search.index).values(), key=_strength, reverse=True
    )
    ranked = [members for members in groups[:_FINDINGS] if np.isfinite(_strength(members))]
    rest = _largest(
        (member for members in groups[len(ranked) :] for member in members), search.done
    )
    pvalues = step_down_pvalues([_largest(members, search.done) for members in ranked], rest)
    written = search.draws.written(slice(BAND_DRAWS))
    findings: list[Finding] = []
    profiles = []
    for members, pvalue in zip(ranked, pvalues, strict=True):
        lead = _plainest_lead(members)
        finding = _describe(lead, problem.schema, float(pvalue))
        if not _is_echo(finding, findings):
            findings.append(finding)
            profiles.append(_profile(lead, finding, problem, written.rows))
    return Ranking(tuple(findings), tuple(profiles), written.unweighted(slice(BAND_DRAWS)))


def _rank_projection(problem: Problem, Z: Array, pvalue: float) -> Ranking:
    """A published test's one finding: its first direction, with sign flips for the band."""
    rng, residuals = problem.resampler.rng, weigh(problem.null)
    rows = subsample(len(Z), ROW_LIMIT, rng)
    multipliers = problem.dependence.at(rows).multipliers(rng, BAND_DRAWS)
    noise = project_off(residuals.basis[rows], multipliers * residuals.corrected[rows, None])
    draws = np.column_stack([residuals.values[rows], noise]) / residuals.root[rows, None]
    finding = _describe(Lead("projection"), problem.schema, pvalue)
    return Ranking((finding,), (Profile("projection", Z[rows, 0]),), draws)


def rank_findings(problem: Problem, outcome: Outcome) -> Ranking:
    """The strongest findings, with p-values that account for the whole search."""
    if outcome.search:
        return _rank_search(problem, outcome.search)
    if outcome.projected is not None:
        return _rank_projection(problem, outcome.projected, outcome.pvalue)
    return Ranking()
