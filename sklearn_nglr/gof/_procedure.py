"""The steps of one test, from the user's inputs to an outcome."""

from typing import Any

import numpy as np

from sklearn_nglr._typing import Array
from sklearn_nglr._validation import read_column, read_weights
from sklearn_nglr.gof._adaptive import adaptive_test
from sklearn_nglr.gof._axes import Schema
from sklearn_nglr.gof._cloning import seeded_clone
from sklearn_nglr.gof._clusters import FEW_GROUPS, copied_rows, read_groups
from sklearn_nglr.gof._draws import check_resample_memory
from sklearn_nglr.gof._model import read_model
from sklearn_nglr.gof._null import fits_exactly
from sklearn_nglr.gof._problem import Outcome, Problem
from sklearn_nglr.gof._published import published_test
from sklearn_nglr.gof._reducing import has_seen
from sklearn_nglr.gof._refit import Resampler, probe
from sklearn_nglr.gof._sample import Sample, check_model, read_response
from sklearn_nglr.gof._settings import Settings
from sklearn_nglr.gof._statsmodels import response_names
from sklearn_nglr.gof._table import has_single_precision, read_columns, table_names, take_rows
from sklearn_nglr.smoothing._kernels import KERNELS, paper_bandwidth
from sklearn_nglr.smoothing._scaling import location_scale

_MIN_ROWS = 8
_FEW_ROWS = 30


def read_sample(estimator: Any, X: Any, y: Any, sample_weight: Any, groups: Any) -> Sample:
    """The rows with positive weight."""
    check_model(estimator)
    n = X.shape[0]
    target, weights = read_column(y, "y", n), read_weights(sample_weight, n)
    kept: Array | slice = slice(None)
    if weights is not None and not weights.all():
        kept = np.flatnonzero(weights)
        X, target, weights = take_rows(X, kept), target[kept], weights[kept]
    if len(target) < _MIN_ROWS:
        raise ValueError(f"Too few rows: the test needs {_MIN_ROWS}; got n_samples={len(target)}.")
    response, classes = read_response(estimator, target)
    if np.isinf(location_scale(response)[1]):
        raise ValueError("y is constant, so there is no fit to test. Check the target column.")
    if not 1e-100 < np.abs(response).max() < 1e100:
        raise ValueError("y is too large or too small for its squares to be summed. Rescale it.")
    single = target.dtype.kind == "f" and target.itemsize < 8
    return Sample(X, response, weights, classes, single, read_groups(groups, n, kept))


def _response_columns(model: Any, names: list[str], columns: list[Array], y: Array) -> list[int]:
    """Columns that hold y itself, as when a formula's whole data frame is passed."""
    on_the_left = response_names(model)
    return [
        j
        for j, values in enumerate(columns)
        if names[j] in on_the_left or (values[0] == y[0] and np.array_equal(values, y))
    ]


def prepare(
    test: Any, settings: Settings, sample: Sample, resampler: Resampler
) -> tuple[Any, Problem]:
    """Fit the model, and gather all that a method needs."""
    columns = read_columns(sample.X)
    seed, clusters = int(resampler.rng.integers(2**31 - 1)), sample.groups
    model, null = read_model(test.estimator, sample, seed)
    if settings.published and np.ptp(null.weights) > 0:
        raise ValueError(
            f"method={test.method!r} is published without weights, so sample_weight and weighted "
            "models are refused. Use method='adaptive'."
        )
    names = table_names(sample.X)
    leaked = _response_columns(model, names, columns, sample.y)
    null.notes += [f"Column {names[j]!r} is the response, and was not searched." for j in leaked]
    schema = Schema.from_columns(names, columns, skipped=leaked)
    at = schema.place(columns)
    exact = fits_exactly(null, has_single_precision(sample.X), sample.single_precision)
    if clusters is None and not exact and (copies := copied_rows(at.x, sample.y)) is not None:
        repeats = f"{len(copies) - copies.max() - 1:,} rows are copies of others"
        if settings.bootstrap:
            clusters = copies
            if not settings.published:
                null.weights = null.weights / np.bincount(copies)[copies]
            null.notes.append(f"{repeats}, and were resampled together with them.")
        else:
            null.cautions.append(
                f"{repeats}, which passes for misfit. Use calibration='bootstrap'."
            )
    elif clusters is not None and clusters.max() + 1 < FEW_GROUPS:
        null.cautions.append(f"With fewer than {FEW_GROUPS} groups the p-value is only rough.")
    if len(null.y) < _FEW_ROWS:
        null.notes.append(f"With fewer than {_FEW_ROWS} rows the p-value is only rough.")
    if settings.bootstrap and has_seen(test.reducer, sample.X, sample.y):
        raise ValueError(
            "The frozen reducer was fitted to this very y, and resamples could not repeat that, "
            "so the p-value would be too small. Pass it unfrozen, or fit it on other rows."
        )
    if null.refit:
        if settings.bootstrap:
            check_resample_memory(len(null.y), resampler.n_resamples)
        probe(null, exact, resampler)
    return model, Problem(
        sample.X,
        columns,
        schema,
        at,
        null,
        clusters,
        resampler,
        seeded_clone(test.reducer, seed) if hasattr(test.reducer, "get_params") else test.reducer,
        KERNELS[test.kernel],
        settings.bandwidths,
        test.diagnose,
        exact,
    )


def run(problem: Problem, settings: Settings) -> Outcome:
    """The test that `settings` names."""
    null, resampler = problem.null, problem.resampler
    if problem.exact:
        remarks = null.notes if null.of_form else null.cautions
        remarks.append(
            "The model reproduces y up to rounding error, so there is nothing to test. If y is "
            "noisy, the model interpolates its training rows: test it on others."
        )
        bandwidth = min(problem.bandwidths or [paper_bandwidth(len(null.y), 1)])
        resampled = np.zeros(resampler.n_resamples) if settings.bootstrap else None
        return Outcome(0.0, 1.0, bandwidth, null_distribution=resampled)
    if settings.published:
        outcome = published_test(problem, settings.published, settings.two_sided)
    else:
        outcome = adaptive_test(problem)
    if resampler.n_failed:
        null.cautions.append(
            f"{resampler.n_failed} of {resampler.n_resamples} resamples failed and were left out, "
            f"which can bias the p-value. The first error was {resampler.first_error}"
        )
    return outcome
