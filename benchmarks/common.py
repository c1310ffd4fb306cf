"""What the benchmarks share: their options, stored results and Markdown tables."""

import argparse
import json
import sys
import warnings
import zlib
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed
from threadpoolctl import threadpool_limits

ROOT = Path(__file__).resolve().parents[1]


def parser(description, samples):
    """The options of a simulation study."""
    options = argparse.ArgumentParser(description=description)
    options.add_argument("--samples", type=int, default=samples, help="samples in each cell")
    options.add_argument("--quick", action="store_true", help="a short trial of the script")
    options.add_argument("--jobs", type=int, default=-1, help="cells to run at once")
    options.add_argument(
        "--out", type=Path, default=ROOT / "results", help="finished cells; delete it to start over"
    )
    return options


def seed_of(key):
    """A seed of its own for each cell."""
    return zlib.crc32(str(key).encode())


def _run_cell(folder, name, jobs):
    path = folder / f"{name}.json"
    done = json.loads(path.read_text()) if path.exists() else {}
    for column, job in jobs.items():
        if column not in done:
            with warnings.catch_warnings(), threadpool_limits(1):
                warnings.simplefilter("ignore")
                done[column] = np.asarray(job()).tolist()
            # Renaming is atomic, so an interruption cannot leave half a file.
            path.with_suffix(".part").write_text(json.dumps(done))
            path.with_suffix(".part").replace(path)
    return {column: np.array(done[column]) for column in jobs}


def run_cells(cells, folder, n_jobs):
    """Run {cell: {column: job}}, keeping each result so that an interrupted run resumes."""
    folder.mkdir(parents=True, exist_ok=True)
    calls = (delayed(_run_cell)(folder, name, jobs) for name, jobs in cells.items())
    results = {}
    for name, result in zip(cells, Parallel(n_jobs, return_as="generator")(calls), strict=True):
        results[name] = result
        print(f"{len(results)}/{len(cells)} {name}", file=sys.stderr, flush=True)
    return results


def markdown(header, rows):
    """A Markdown table, with floats to three places."""

    def line(cells):
        return (
            "| " + " | ".join(f"{c:.3f}" if isinstance(c, float) else str(c) for c in cells) + " |"
        )

    return "\n".join([line(header), line(["---"] * len(header)), *map(line, rows)]) + "\n"
