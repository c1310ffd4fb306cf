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

_FINDINGS = 10

_WORDS = {
    "trend": "a left-out effect of {}",
    "curvature": "curvature in {}",
    "category": "differences between the levels of {}",
    "interaction": "an interaction of {}",
    "link": "curvature or an offset along the fitted values (the link)",
    "direction": "curvature along the direction {}",
    "radial": "a slight curvature shared by many features",
    "projection": "a pattern along the reducer's projection",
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
        main = [(name, value) for name, value in pairs if abs(value) >= 0.3 * abs(pairs[0][1])]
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
    exact = (other for other in stronger if other.kind in ("curvature", "interaction"))
    return finding.kind == "direction" and any(
        set(finding.features) <= set(o.features) for o in exact
    )


def _index_column(problem: Problem, index: Array) -> int | None:
    """The column that the index is all but equal to, if there is one."""
    agreement = np.abs(problem.at.x @ standardise(index)) / len(index)
    if len(agreement) and agreement.max() > 0.99 and agreement.argmax() in problem.schema.curved:
        return problem.schema.axes[int(agreement.argmax())].column
    return None


def rank_findings(
    problem: Problem,
    evidence: list[Evidence],
    done: Array,
    index: Array,
    written: RowDraws,
    outcome: Outcome,
) -> None:
    """Give `outcome` the strongest findings, with Westfall and Young's step-down p-values."""
    column = _index_column(problem, index)
    members: dict[Key, list[tuple[int, int]]] = defaultdict(list)
    strength: dict[Key, float] = {}
    for f, family in enumerate(evidence):
        for term, (key, value) in enumerate(zip(family.keys, family.values[:, 0], strict=True)):
            key = (column,) if key == "link" and column is not None else key
            members[key].append((f, term))
            strength[key] = max(value, strength.get(key, -np.inf))
    ranked = sorted(strength, key=strength.__getitem__, reverse=True)[:_FINDINGS]
    ranked = [key for key in ranked if np.isfinite(strength[key])]
    listed = [np.zeros(len(family.keys), dtype=bool) for family in evidence]
    for f, term in (member for key in ranked for member in members[key]):
        listed[f][term] = True
    # Each finding is judged against the largest, in each resample, of itself and all weaker ones.
    weaker = np.max(
        [
            family.values.max(axis=0, where=~skip[:, None], initial=-np.inf)
            for family, skip in zip(evidence, listed, strict=True)
        ],
        axis=0,
    )
    pvalues = []
    for key in reversed(ranked):
        weaker = np.max([weaker, *(evidence[f].values[term] for f, term in members[key])], axis=0)
        pvalues.append(bootstrap_pvalue(weaker[done]))
    outcome.band_draws = written.unweighted(slice(BAND_DRAWS))
    for key, pvalue in zip(ranked, np.maximum.accumulate(pvalues[::-1]), strict=True):
        f, term = max(members[key], key=lambda member: evidence[member[0]].values[member[1], 0])
        lead = evidence[f].lead(term)
        if lead.kind == "link" and column is not None:
            lead = lead._replace(kind="curvature", columns=(column,))
        finding = describe(lead, problem.schema, float(pvalue))
        if _is_echo(finding, outcome.findings):
            continue
        outcome.findings.append(finding)
        outcome.profiles.append(_profile(lead, finding, problem, written.rows))
