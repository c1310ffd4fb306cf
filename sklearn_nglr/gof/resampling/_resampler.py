"""Running a refit for each resample, in parallel, and counting those that fail."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from sklearn_nglr._parallel import run_tasks
from sklearn_nglr._typing import Array

_BATCH = 10  # refits in one task: enough to pay for sending the data to a worker
_MAX_CELLS = 100_000_000  # rows times resamples; several arrays of that size are held at once


class Attempts(NamedTuple):
    """What a function gave for each of several resamples."""

    done: list[int]  # the resamples in which it succeeded
    results: list[Any]  # one for each of those
    errors: tuple[str, ...]  # one for each of the others


@dataclass(frozen=True)
class Resampler:
    """How many resamples to draw, from what source, and how to run them."""

    n_resamples: int
    rng: np.random.Generator
    n_jobs: int | None = None
    verbose: bool = False

    def check_memory(self, n_rows: int) -> None:
        """Refuse resamples that would not fit in memory, if each is kept row by row."""
        if n_rows * self.n_resamples > _MAX_CELLS:
            raise ValueError(
                f"This test keeps every resample, so rows times n_resamples is limited to "
                f"{_MAX_CELLS:,}; got {n_rows:,} times {self.n_resamples:,}. Lower n_resamples, "
                "use fewer rows, or use the default method on a linear or frozen model."
            )

    def map(self, function: Callable[[Array], Any], samples: Array, label: str) -> Attempts:
        """`function` of each column of `samples`."""
        batches = [samples[:, at : at + _BATCH] for at in range(0, samples.shape[1], _BATCH)]
        tasks = run_tasks(partial(_attempt, function), batches, self.n_jobs, self.verbose, label)
        outcomes = [outcome for batch in tasks for outcome in batch]
        errors = tuple(error for _, error in outcomes if error)
        if 2 * len(errors) > len(outcomes):
            raise ValueError(
                f"{len(errors)} of {len(outcomes)} resamples failed ({label}), too many for a "
                f"p-value. The first error was {errors[0]}"
            )
        done = [k for k, (_, error) in enumerate(outcomes) if not error]
        return Attempts(done, [outcomes[k][0] for k in done], errors)


def _attempt(function: Callable[[Array], Any], batch: Array) -> list[tuple[Any, str]]:
    outcomes = []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the fit to the real data has already given its own
        for column in batch.T:
            try:
                outcomes.append((function(np.array(column)), ""))
            except Exception as error:
                outcomes.append((None, f"{type(error).__name__}: {error}"))
    return outcomes
