"""Size and power for sparse models with many features, beside RPtests and GRPtests."""

from functools import partial

import numpy as np
import wide_cases
from common import markdown, parser, run_cells, seed_of
from peers import run_r

PEERS = {
    "RPtests": 'RPtest(x, y, resid_type = "Lasso", test = "nonlin", B = 19L)',
    "GRPtests": 'GRPtest(x, y, fam = if (all(y %in% 0:1)) "binomial" else "gaussian", nsplits = 1)',
}


def drawn(case, term, size, samples):
    for rng in np.random.default_rng(seed_of((case, term, size))).spawn(samples):
        yield wide_cases.draw(*case, rng, term, size)


def ours(case, term, size, samples):
    samples = drawn(case, term, size, samples)
    return [wide_cases.pvalue(*sample, 199 if size else 39) for sample in samples]


def theirs(package, case, term, size, samples):
    if case[0] and package == "RPtests":
        return [np.nan]  # it is for least squares
    tables = [sample[1:] for sample in drawn(case, term, size, samples)]
    found = run_r(package, PEERS[package], tables, "result", timed=False)
    return [np.nan] if found is None else found[:, 1]


def title(case):
    labels, n, p, columns, truth = case
    return f"{'logistic' if labels else 'linear'}, {n} by {p}, {columns}; {truth}"


def level(samples):
    for case in wide_cases.NULLS:
        count = samples // 5 if case[2] > 1000 else samples
        yield title(case), {"size": partial(ours, case, "square", 0, count)}


def power(samples):
    for case, size in wide_cases.DESIGNS:
        for term in list(wide_cases.TERMS)[:3]:
            jobs = {name: partial(theirs, name, case, term, size, samples // 25) for name in PEERS}
            yield (
                f"{title(case)}; {term}",
                {"ours": partial(ours, case, term, size, samples // 5)} | jobs,
            )


def valley(samples):
    for p in (10, 15, 20, 30, 50, 70, 90, 99, 200):
        case = (False, 100, p, "plain", "five")
        yield title(case), {"power": partial(ours, case, "square", 0.8, samples // 5)}


def main():
    options = parser(__doc__, samples=500)
    parts = {part.__name__: part for part in (level, power, valley)}
    options.add_argument("--part", choices=parts, help="only this table")
    args = options.parse_args()
    samples = 25 if args.quick else args.samples
    for name in [args.part] if args.part else parts:
        found = run_cells(dict(parts[name](samples)), args.out / f"wide_{samples}", args.jobs)
        rows = [
            [case, *("" if np.isnan(p).any() else np.mean(p <= 0.05) for p in columns.values())]
            for case, columns in found.items()
        ]
        print(markdown([name, *next(iter(found.values()))], rows))


if __name__ == "__main__":
    main()
