"""A finding in the user's own words, and what is kept to plot it."""

import numpy as np
from scipy.stats import rankdata

from sklearn_nglr.gof.diagnosis._findings import Finding
from sklearn_nglr.gof.diagnosis._mending import Mender
from sklearn_nglr.gof.diagnosis._profiles import PLOT_BANDWIDTH, Profile
from sklearn_nglr.gof.methods._problem import Problem, View
from sklearn_nglr.gof.shapes._evidence import Lead
from sklearn_nglr.gof.terms._candidates import Candidate
from sklearn_nglr.gof.terms._factors import Factor
from sklearn_nglr.smoothing._scaling import standardise

MAIN = 0.3  # a direction's main loadings are at least this share of its largest
_SAME_ORDER, _SEEN = 0.9995, 1_000  # a rank correlation, and the rows that are enough for it

WORDS = {
    "trend": "a left-out effect of {}",
    "curvature": "curvature in {}",
    "category": "differences between the levels of {}",
    "interaction": "an interaction of {}",
    "link": "a bend along the model's own predictions",
    "direction": "curvature along {}",
    "radial": "a slight curvature shared by many columns",
    "thresholds": "an effect of {} that differs between thresholds: not proportional odds",
    "cells": "differences between sets of like rows, in no simple pattern",
    "projection": "a pattern along the projected features",
}


def _is_used(mender: Mender, j: int) -> bool:
    """Whether the model has column `j` in some form, such as its log."""
    line, design = mender.words.line(j), mender.start.design[:_SEEN]
    if line is None or mender.words.holds((line,)):
        return line is not None
    own = standardise(rankdata(mender.words.inner(line)[:_SEEN]))
    return bool(
        np.any(np.abs(own @ standardise(rankdata(design, axis=0))) > _SAME_ORDER * len(own))
    )


def _one_column(kind: str, j: int, term: Candidate | None, mender: Mender) -> tuple[str, str]:
    """The kind and the words, given what the model has of the column."""
    name = mender.words.columns.names[j]
    if term is not None and term.words.endswith("is missing"):
        return "trend", WORDS["trend"].format(term.words)
    if j in mender.words.schema.levels:
        return "category", WORDS["category"].format(name)
    if kind == "trend" and not mender.start.of_form:
        return kind, f"a trend in {name} that the predictions miss"
    if kind == "trend" and _is_used(mender, j):
        kind = "curvature"
    elif term is not None and term.parts[-1][0].shape.startswith("log") and not _is_used(mender, j):
        kind = "trend" if mender.start.of_form else kind
    return kind, WORDS[kind].format(name)


def _loadings(lead: Lead, line: Factor | None, mender: Mender) -> dict[str, float]:
    """Weights on the standardised columns, the largest first."""
    schema = mender.words.schema
    if line is None:
        pairs = [
            (schema.names[j], float(v))
            for j, v in zip(schema.owners, np.asarray(lead.loadings), strict=True)
        ]
        pairs = [pair for pair in pairs if pair[1]]
    else:
        sizes = [
            w * v.values(mender.words.values).std()
            for v, w in zip(line.variables, line.weights, strict=True)
        ]
        found = dict(
            zip(
                (v.name for v in line.variables),
                np.divide(sizes, np.linalg.norm(sizes)),
                strict=True,
            )
        )
        pairs = [
            (schema.names[j], float(found.get(schema.names[j], 0)))
            for j in schema.owners[schema.curved]
        ]
    return dict(sorted(pairs, key=lambda pair: -abs(pair[1])))


def _line_of(term: Candidate | None) -> Factor | None:
    return term.parts[-1][0] if term is not None and term.kind == "direction" else None


def describe(
    lead: Lead,
    term: Candidate | None,
    mender: Mender,
    pvalue: float,
    gain: float,
    label: str | None,
) -> Finding:
    """A lead, and the term that best mends it if there is one. `label` is its class."""
    kind, loadings = term.kind if term else lead.kind, None
    names = tuple(mender.words.columns.names[j] for j in lead.columns)
    text = WORDS[kind].format(" and ".join(names))
    if kind == "thresholds":
        text = WORDS[kind].format(names[0] if names else "the model's own index")
    elif len(names) == 1:
        kind, text = _one_column(kind, lead.columns[0], term, mender)
    elif kind == "direction":
        loadings = _loadings(lead, line := _line_of(term), mender)
        largest = abs(next(iter(loadings.values())))
        names = tuple(name for name, value in loadings.items() if abs(value) >= MAIN * largest)
        along = line.sum_text("name")[1:-1] if line else f"a mix of {', '.join(names)}"
        text = WORDS[kind].format(along)
    elif term is not None and not term.parts[-1]:
        text = "predictions that are too high or too low on average"
    # The model's own index has no name in a formula.
    written = term is not None and not term.apart and (kind != "link" or not term.parts[-1])
    advice, expression = (term.words, term.expression) if written and term else (None, None)
    text += "" if label is None else f", for class {label}"
    return Finding(kind, names, text, pvalue, loadings, gain, advice, expression, label)


def profile(
    lead: Lead, term: Candidate | None, finding: Finding, problem: Problem, view: View
) -> Profile:
    """The places of the view's rows along a finding."""
    columns, rows, null = problem.columns, view.rows, problem.null

    def of_column(j: int) -> Profile:
        return Profile(columns.names[j], columns.values[j][rows].copy(), dated=j in columns.times)

    if 0 < len(lead.columns) < 3:
        # The column with more values goes along the axis, and the other makes the groups.
        found = sorted(
            map(of_column, lead.columns),
            key=lambda p: (p.values.dtype == object, -len(set(p.values[:200].tolist()))),
        )
        along = found[0]._replace(by=found[1] if len(found) > 1 else None)
    elif line := _line_of(term):
        along = Profile(
            finding.description.removeprefix("curvature along ").partition(", for class")[0],
            line.inner([v[rows] for v in columns.values]),
        )
    elif lead.pattern is None and null.mean.ndim > 1:
        odds = f"the model's log odds of class {finding.label}"
        along = Profile(
            odds if finding.label else "the model's index", view.fitted_index[rows].copy()
        )
    elif lead.pattern is None:
        along = Profile("the model's prediction", problem.null.mean[rows].copy())
    else:
        joined = " \N{MULTIPLICATION SIGN} ".join(finding.features)
        labels = {
            "interaction": f"{joined} (standardised)",
            "radial": "squared distance from the centre",
        }
        along = Profile(labels.get(lead.kind, f"place along the {lead.kind}"), lead.pattern(rows))
    width = min(lead.bandwidth or PLOT_BANDWIDTH, 1.0)
    spread = 1.0 if null.is_two_valued else np.sqrt(null.family.variance(null.mean[rows]))[:, None]
    return along._replace(
        bandwidth=width,
        draws=(view.residuals / spread).astype(np.float32),
        two_valued=null.is_two_valued,
        pearson=bool(np.ptp(spread)),
    )
