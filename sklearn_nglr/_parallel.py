"""Running independent tasks through joblib, with a progress bar when asked or when slow."""

import sys
import time
from collections.abc import Callable, Sequence
from typing import Any

from joblib import effective_n_jobs
from sklearn.utils.parallel import Parallel, delayed

_SLOW = 10.0  # seconds; a job that will take longer shows its progress unasked
_ROUND = 1.0  # seconds between updates, at each of which the workers wait for the slowest


class _PlainBar:
    """The little of tqdm's bar that is used, for when that is not installed."""

    def __init__(self, total: int, desc: str) -> None:
        self.total, self.desc, self.n = total, desc, 0

    def update(self, count: int) -> None:
        self.n += count
        bar = "#" * (30 * self.n // self.total)
        print(f"\r{self.desc} |{bar:30}| {self.n}/{self.total}", end="", file=sys.stderr)

    def close(self) -> None:
        print(file=sys.stderr)


def _new_bar(total: int, label: str) -> Any:
    try:
        from tqdm.auto import tqdm
    except ImportError:
        return _PlainBar(total, label)
    return tqdm(total=total, desc=label)


def run_tasks(
    task: Callable[[Any], Any],
    items: Sequence[Any],
    n_jobs: int | None,
    verbose: bool | None,
    label: str,
) -> list[Any]:
    """`task` applied to each item, in order. Tasks must carry their own randomness.

    They are run in rounds, since not every backend can hand back results one by one. If `verbose`
    is None there is never a bar.
    """
    results: list[Any] = []
    bar = _new_bar(len(items), label) if verbose and len(items) else None
    size = workers = effective_n_jobs(n_jobs)
    with Parallel(n_jobs=n_jobs) as parallel:
        while batch := items[len(results) : len(results) + size]:
            start, warm = time.perf_counter(), bool(results)  # the first round starts the workers
            results += parallel(delayed(task)(item) for item in batch)
            each = (time.perf_counter() - start) / len(batch)
            slow = (
                each * len(items) > _SLOW and (warm or workers == 1) and len(results) < len(items)
            )
            if bar is None and slow and verbose is not None:
                bar = _new_bar(len(items), label)
            if bar is not None:
                bar.update(len(results) - bar.n)
            size = workers * max(1, min(int(_ROUND / (each * workers + 1e-9)), 8 * size // workers))
    if bar is not None:
        bar.close()
    return results
