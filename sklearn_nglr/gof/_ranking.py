"""From the search's evidence to findings in the user's own words."""

from collections import defaultdict

import numpy as np

from sklearn_nglr._typing import Array
from sklearn_nglr.gof._axes import Schema
from sklearn_nglr.gof._draws import RowDraws, Rows, bootstrap_pvalue
from sklearn_nglr.gof._findings import Finding
from sklearn_nglr.gof._problem import Outcome, Problem
from sklearn_nglr.gof._profiles import BAND_DRAWS, Profile
from sklearn_nglr.gof._terms import Evidence, Key, Lead
from sklearn_nglr.smoothing._scaling import standardise

Member = tuple[Evidence, int]  # a family, and one of its terms

_FINDINGS = 10
_MAIN = 0.3  # a direction's main loadings are at least this share of its largest

_WORDS = {
    "trend": "a left-out effect of {}",
    "curvature": "curvature in {}",
    "category": "differences between the levels of {}",
    "interaction": "an interaction of {}",
    "link": "curvature or an offset along the fitted values (the link)",
    "direction": "curvature along the direction {}",
    "radial": "a slight curvature shared by many features",
    "projection": "a pattern along the projected features",
}
_LABELS = {
    "direction": "place along the direction",
    "radial": "squared distance from the centre, less its mean",
}


def describe(lead: Lead, schema: Schema, pvalue: float) -> Finding:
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
    if lead.kind == "link":
        label, values = "fitted value", problem.null.mean[rows]
    elif len(lead.columns) == 1:
        label, values = finding.features[0], problem.columns[lead.columns[0]][rows]
    else:
        assert lead.pattern is not None
        label, values = _LABELS.get(lead.kind, lead.kind), lead.pattern(rows)
        if lead.kind == "interaction":
            joined = " \N{MULTIPLICATION SIGN} ".join(finding.features)
            label = f"{joined} (standardised)" if lead.plain else f"pattern in {joined}"
    return Profile(label, values.copy(), min(lead.bandwidth or 0.7, 1.0))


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
    lines = (other for size, other in leads if other.kind == "trend" and size > 0.7 * abs(value))
    return next(lines, lead)


def _group(problem: Problem, evidence: list[Evidence], index: Array) -> dict[Key, list[Member]]:
    """Terms by finding. An index or direction that is really one or two columns joins theirs."""
    groups: dict[Key, list[Member]] = defaultdict(list)
    for family in evidence:
        for term, key in enumerate(family.keys):
            groups[key].append((family, term))
    owners = problem.schema.owners
    agreement = np.abs(problem.at.x @ standardise(index)) / len(index)
    if len(agreement) and agreement.max() > 0.99 and agreement.argmax() in problem.schema.curved:
        groups[(int(owners[agreement.argmax()]),)] += groups.pop("link")
    if "direction" in groups:
        sizes = np.abs(np.asarray(_plainest_lead(groups["direction"]).loadings))
        key = tuple(owners[sizes >= _MAIN * sizes.max()].tolist())
        if key in groups and _strength(groups[key]) > 0.5 * _strength(groups["direction"]):
            groups[key] += groups.pop("direction")
    return groups


def rank_findings(
    problem: Problem,
    evidence: list[Evidence],
    done: Array,
    index: Array,
    written: RowDraws,
    outcome: Outcome,
) -> None:
    """Give `outcome` the strongest findings, with Westfall and Young's step-down p-values."""
    groups = sorted(_group(problem, evidence, index).values(), key=_strength, reverse=True)
    ranked = [members for members in groups[:_FINDINGS] if np.isfinite(_strength(members))]
    # Each finding is judged against the largest, in each resample, of itself and all weaker ones.
    weaker, pvalues = np.full(len(done), -np.inf), []
    for rank in reversed(range(len(groups))):
        for family, term in groups[rank]:
            np.maximum(weaker, family.values[term], out=weaker)
        if rank < len(ranked):
            pvalues.append(bootstrap_pvalue(weaker[done]))
    outcome.band_draws = written.unweighted(slice(BAND_DRAWS))
    for members, pvalue in zip(ranked, np.maximum.accumulate(pvalues[::-1]), strict=True):
        lead = _plainest_lead(members)
        finding = describe(lead, problem.schema, float(pvalue))
        if not _is_echo(finding, outcome.findings):
            outcome.findings.append(finding)
            outcome.profiles.append(_profile(lead, finding, problem, written.rows))
