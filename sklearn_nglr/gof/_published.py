"""Running a published test: the projection, the statistic and its calibration."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy.special import ndtr

from sklearn_nglr._typing import Array
from sklearn_nglr.gof._draws import ROW_LIMIT, bootstrap_pvalue, row_draws
from sklearn_nglr.gof._problem import Outcome, Problem
from sklearn_nglr.gof._profiles import BAND_DRAWS, Profile
from sklearn_nglr.gof._projection import project_off
from sklearn_nglr.gof._ranking import describe
from sklearn_nglr.gof._reducing import is_fixed, project, reducer_input
from sklearn_nglr.gof._residuals import signs, weigh
from sklearn_nglr.gof._statistics import (
    Formula,
    Method,
    neighbour_mass,
    size_adjustment,
    standardised_ratio,
)
from sklearn_nglr.gof._terms import Lead
from sklearn_nglr.reduction import RRESelector
from sklearn_nglr.smoothing._chunks import chunks, subsample
from sklearn_nglr.smoothing._kernels import Kernel, paper_bandwidth
from sklearn_nglr.smoothing._sums import kernel_sums


@dataclass
class Statistic:
    """A published statistic at one or several bandwidths."""

    method: Method
    bootstrap: bool
    adjusted: bool
    kernel: Kernel
    bandwidths: list[float] | None

    @property
    def formula(self) -> Formula:
        """The function that computes it."""
        return self.method.bootstrap if self.bootstrap else self.method.asymptotic

    def widths(self, Z: Array) -> list[float]:
        """The bandwidths for this projection."""
        return self.bandwidths or [paper_bandwidth(*Z.shape)]

    def __call__(self, Z: Array, y: Array, e: Array) -> Array:
        """Its values, as (bandwidths, samples)."""
        size = y.std(axis=0) + 1e-300
        y, e = (y - y.mean(axis=0)) / size, e / size
        values = [
            self.formula(kernel_sums(Z / width, self.kernel), y, e) for width in self.widths(Z)
        ]
        return np.array(values) / (size_adjustment(len(Z)) if self.adjusted else 1)


def _check_windows(Z: Array, statistic: Statistic, cautions: list[str]) -> None:
    width = min(statistic.widths(Z))
    mass = neighbour_mass(kernel_sums(Z / width, statistic.kernel))
    company, own_weight = np.count_nonzero(mass), np.mean(1 / (1 + mass))
    where = f"At bandwidth {width:.3g} in {Z.shape[1]} dimension(s),"
    if company < max(4, 0.05 * len(Z)):
        raise ValueError(
            f"{where} the windows are empty: only {company} of {len(Z)} rows have a neighbour. "
            "Raise bandwidth (it is in standard deviations), or use fewer dimensions."
        )
    if own_weight > 0.3 and statistic.formula is standardised_ratio and not statistic.bootstrap:
        cautions.append(
            f"{where} a row has {own_weight:.0%} of the weight in its own fit, and S_n then "
            "rejects right models far too often. Raise bandwidth, or use calibration='bootstrap'."
        )
    elif company < len(Z) / 2:
        cautions.append(
            f"{where} only {company} of {len(Z)} rows have a neighbour, so the test says little "
            "about the rest. Raise bandwidth, or use fewer dimensions."
        )


def _redo(statistic: Statistic, reducer: Any, features: Any, draw: Array) -> Array:
    y, e = np.split(draw[:, None], 2)
    return statistic(project(reducer, features, y[:, 0])[1], y, e)[:, 0]


def _resample(
    problem: Problem, statistic: Statistic, reducer: Any, features: Any, Z: Array
) -> Array:
    """The statistic in each resample that succeeds, with the null fit and the reducer redone."""
    draws = row_draws(problem.null, weigh(problem.null), problem.clusters, problem.resampler)
    y = draws.responses()[:, 1:]
    e = draws.unweighted(slice(1, None))
    if is_fixed(reducer):
        parts = chunks(y.shape[1], len(y), most_mib=64)
        return np.hstack([statistic(Z, y[:, part], e[:, part]) for part in parts])
    redo = partial(_redo, statistic, reducer, features)
    results = problem.resampler.map(redo, np.vstack([y, e]), "refitting the reducer")
    return np.column_stack([result for result in results if result is not None])


def _profile(problem: Problem, Z: Array) -> tuple[list[Profile], Array]:
    """The first direction, and the residuals along it with some sign flips of them."""
    rng, residuals = problem.resampler.rng, weigh(problem.null)
    rows = subsample(len(Z), ROW_LIMIT, rng)
    units = np.arange(len(Z)) if problem.clusters is None else problem.clusters
    units = np.unique(units[rows], return_inverse=True)[1]
    noise = signs(rng, (units.max() + 1, BAND_DRAWS))[units] * residuals.corrected[rows, None]
    draws = np.column_stack([residuals.values[rows], project_off(residuals.basis[rows], noise)])
    return [Profile("projection", Z[rows, 0])], draws / residuals.root[rows, None]


def published_test(problem: Problem, statistic: Statistic, two_sided: bool) -> Outcome:
    """One of the paper's tests, exactly as published."""
    null = problem.null
    if not problem.schema.axes:
        raise ValueError("Every column of X is constant, so there is nothing to smooth over.")
    default = RRESelector() if statistic.method.reduces else "passthrough"
    reducer = default if problem.reducer is None else problem.reducer
    features = reducer_input(reducer, problem.schema, problem.at.x, problem.table)
    projection, Z = project(reducer, features, null.y)
    _check_windows(Z, statistic, null.cautions)
    values = statistic(Z, null.y[:, None], (null.y - null.mean)[:, None])
    resampled = None
    if statistic.bootstrap:
        values = np.hstack([values, _resample(problem, statistic, reducer, features, Z)])
        if len(values) > 1:
            spread = values.std(axis=1, keepdims=True)
            values = (values - values.mean(axis=1, keepdims=True)) / np.maximum(spread, 1e-300)
        best = values[:, 0].argmax()
        pvalue, resampled = bootstrap_pvalue(values.max(axis=0)), values.max(axis=0)[1:]
    else:
        tails = 2 * ndtr(-np.abs(values[:, 0])) if two_sided else ndtr(-values[:, 0])
        best = tails.argmin()
        pvalue = min(1.0, len(tails) * float(tails[best]))  # Bonferroni, over the bandwidths
    value = float(values[best, 0])
    if two_sided and value < 0 and pvalue <= 0.05:
        null.cautions.append(
            f"The test rejects because its statistic is far below zero ({value:.2f}). That is the "
            "smoother's bias, and no evidence of misfit. Use method='adaptive', or "
            "alternative='greater'."
        )
    width = statistic.widths(Z)[best]
    outcome = Outcome(
        value, pvalue, width, Z.shape[1], resampled, projection=projection, projected=Z
    )
    if problem.diagnose:
        outcome.findings = [describe(Lead("projection"), problem.schema, pvalue)]
        outcome.profiles, outcome.band_draws = _profile(problem, Z)
    return outcome
