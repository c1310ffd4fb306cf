"""Running independent tasks through joblib, with a progress bar."""

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

from sklearn.utils.parallel import Parallel, delayed


def _with_progress(results: Iterable[Any], total: int, label: str) -> Iterator[Any]:
    try:
        from tqdm.auto import tqdm
    except ImportError:
        for done, result in enumerate(results, start=1):
            bar = "#" * (30 * done // total)
            print(
                f"\r{label} |{bar:30}| {done}/{total}", end="\n" * (done == total), file=sys.stderr
            )
            yield result
    else:
        yield from tqdm(results, total=total, desc=label)


def run_tasks(
    task: Callable[[Any], Any], items: Sequence[Any], n_jobs: int | None, verbose: bool, label: str
) -> list[Any]:
    """`task` applied to each item, in order. Tasks must carry their own randomness."""
    calls = (delayed(task)(item) for item in items)
    if not verbose:
        return list(Parallel(n_jobs=n_jobs)(calls))
    results = Parallel(n_jobs=n_jobs, return_as="generator")(calls)
    return list(_with_progress(results, len(items), label))
