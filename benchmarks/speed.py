"""Speed beside the R peers, and how time and memory grow; one thread each.

A peer is run if it is installed, and reported as missing if not.
"""

import argparse
import sys
import time
import tracemalloc
import warnings

import numpy as np
import subspaces
from common import markdown
from peers import run_r
from scipy.linalg import subspace_angles
from sklearn.linear_model import LinearRegression
from threadpoolctl import threadpool_limits

from sklearn_nglr import MAVE, OPG, BICSelector, CVSelector, GoodnessOfFitTest, RRESelector


def sample(n, p, seed=0, surface=False):
    """A linear model, or a surface on the first two features."""
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((n, p))
    if surface:
        return X, X[:, 0] * (X[:, 0] + X[:, 1] + 1) + 0.5 * rng.standard_normal(n)
    return X, X.sum(axis=1) / np.sqrt(p) + rng.standard_normal(n)


def seconds(estimator, data, repeats=1):
    """The median time of a fit."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        estimator.fit(*data)
        times.append(time.perf_counter() - start)
    return float(np.median(times))


def peak_bytes(estimator, data):
    tracemalloc.start()
    estimator.fit(*data)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def beside(job, package, ours, theirs):
    if theirs is None:
        return [job, f"{ours:.3f} s", f"{package} is not installed", ""]
    peer = np.median(theirs[:, 0])
    return [job, f"{ours:.3f} s", f"{package}, {peer:.2f} s", f"{peer / ours:,.0f}x"]


def error(directions):
    """Sine of the largest angle to the first two axes."""
    return np.sin(subspace_angles(directions.T, np.eye(directions.shape[1], 2)).max())


def reducers_beside_r(quick):
    for n, p, count in [(400, 10, 10)] + [(20_000, 8, 2)] * (not quick):
        samples = [sample(n, p, seed, surface=True) for seed in range(count)]
        for kind in (OPG, MAVE):
            call = f'mave.compute(x, y, "mean{kind.__name__}", max.dim = 2, screen = {p})'
            theirs = run_r("MAVE", call, samples, "coef(result, 2)")
            ours = np.median([seconds(kind(2), data, 3) for data in samples])
            errors = f"{np.mean([error(kind(2).fit(*data).components_) for data in samples]):.4f}"
            if theirs is not None:
                errors += f" (R {np.mean([error(row[1:].reshape(2, p)) for row in theirs]):.4f})"
            yield [*beside(f"{kind.__name__}, {n:,} by {p}", "MAVE", ours, theirs), errors]


def central_beside_r(quick):
    for name, (_, q) in subspaces.SPREADS.items():
        rngs = [np.random.default_rng(seed) for seed in range(2 if quick else 10)]
        drawn = [subspaces.draw_spread(name, 400, rng) for rng in rngs]
        samples, bases = [sample[:2] for sample in drawn], [sample[2] for sample in drawn]
        call = f'mave.compute(x, y, "csMAVE", max.dim = {q}, screen = 10)'
        theirs = run_r("MAVE", call, samples, f"coef(result, {q})")
        reducer = MAVE(q, subspace="central")
        ours = np.median([seconds(reducer, data, 3) for data in samples])
        found = [reducer.fit(*data).components_.T for data in samples]
        errors = f"{np.mean(list(map(subspaces.distance, found, bases))):.3f}"
        if theirs is not None:
            found = [row[1:].reshape(q, -1).T for row in theirs]
            errors += f" (R {np.mean(list(map(subspaces.distance, found, bases))):.3f})"
        yield [*beside(name, "csMAVE", ours, theirs), errors]


def tests_beside_r(quick):
    test, small = GoodnessOfFitTest(LinearRegression()), [sample(200, 8, seed) for seed in range(4)]
    theirs = run_r("dScoreTest", "gof_test(model)", small)
    ours = np.median([seconds(test, data, 5) for data in small])
    yield [*beside("default test, 200 by 8", "dScoreTest", ours, theirs), ""]
    if not quick:
        data = sample(1000, 8)
        theirs = run_r("SpeTestNP", "SpeTest(model, nboot = 199)", [data])
        for diagnose in (True, False):
            ours = seconds(test.set_params(n_resamples=199, diagnose=diagnose), data, 21)
            job = "default test, 1,000 by 8, 199 resamples" + ", `diagnose=False`" * (not diagnose)
            yield [*beside(job, "SpeTestNP", ours, theirs), ""]


def growth(quick):
    shrink = 20 if quick else 1
    jobs = [
        (repr(kind), kind, 100_000)
        for kind in (OPG(2), MAVE(2), RRESelector(), BICSelector(), CVSelector())
    ]
    for method in ("nglr_bc", "nglr", "gwz"):
        for q in (1, 2):
            test = GoodnessOfFitTest(LinearRegression(), method=method, reducer=OPG(q))
            jobs.append((f"{method}, q = {q}", test, 10_000))
    for name, estimator, n in jobs:
        few, many = (sample(rows // shrink, 6, surface=True) for rows in (n, 10 * n))
        before, after = seconds(estimator, few), seconds(estimator, many)
        # Tracing slows the selectors, whose peak is that of their final fit.
        traced = not isinstance(estimator, BICSelector | CVSelector)
        memory = (
            f"{peak_bytes(estimator, many) / peak_bytes(estimator, few):.1f}x" if traced else ""
        )
        yield [
            name,
            f"{len(few[1]):,}",
            f"{before:.2f} s",
            f"{after:.2f} s",
            f"{after / before:.1f}x",
            memory,
        ]


def largest(quick):
    for n, p in [(20_000, 10)] if quick else [(1_000_000, 10), (2_000, 200)]:
        data, test = sample(n, p), GoodnessOfFitTest(LinearRegression())
        ours, least_squares = seconds(test, data), seconds(LinearRegression(), data, 5)
        peak = peak_bytes(test, data)
        memory = f"{peak / 2**20:,.0f} MiB, {peak / data[0].nbytes:.1f}x `X`"
        yield [f"{n:,} by {p}", f"{ours:.1f} s", f"{ours / least_squares:.0f}x", memory]


def under_cap():
    """Run the largest jobs with their address space capped at 2 GiB."""
    import resource

    resource.setrlimit(resource.RLIMIT_AS, (2**31, 2**31))
    for method, n, p in [
        ("adaptive", 10**6, 10),
        ("adaptive", 2000, 200),
        ("nglr", 10**5, 6),
        ("fzz", 10**4, 4),
    ]:
        test = GoodnessOfFitTest(LinearRegression(), method=method)
        yield [method, f"{n:,} by {p}", f"{seconds(test, sample(n, p)):.1f} s"]


PARTS = {
    "peers": (
        ["job", "ours", "peer", "ratio", "subspace error"],
        lambda quick: [*reducers_beside_r(quick), *tests_beside_r(quick)],
    ),
    "central": (["problem", "ours", "peer", "ratio", "subspace error"], central_beside_r),
    "largest": (["default test", "time", "over one least squares fit", "extra memory"], largest),
    "growth": (["job", "rows", "time", "at 10x the rows", "time ratio", "memory ratio"], growth),
    "cap": (["under a 2 GiB cap", "rows by features", "time"], lambda quick: under_cap()),
}


def main():
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("--quick", action="store_true", help="small jobs only")
    options.add_argument("--part", choices=PARTS, help="only this table")
    args = options.parse_args()
    warnings.simplefilter("ignore")
    for name in [args.part] if args.part else PARTS:
        if name == "cap" and (args.quick or sys.platform != "linux"):
            continue
        header, rows = PARTS[name]
        with threadpool_limits(1):
            print(markdown(header, list(rows(args.quick))), flush=True)


if __name__ == "__main__":
    main()
