"""Subspace error of OPG and MAVE, and how often each selector finds the dimension."""

from functools import partial

import numpy as np
from common import add_problem_option, load_problems, markdown, parser, run_cells

from sklearn_nglr import MAVE, OPG, BICSelector, CVSelector, RRESelector

KINDS = (OPG, MAVE, CVSelector, BICSelector, RRESelector)


def measure(folder, name, kind, samples):
    problems, values = load_problems(folder, "subspaces"), []
    for seed in range(samples):
        X, y, basis = problems.draw(name, 400, np.random.default_rng(seed))
        if kind in (OPG, MAVE):
            values.append(problems.distance(kind(basis.shape[1]).fit(X, y).components_.T, basis))
        else:
            values.append(kind().fit(X, y).n_components_ == basis.shape[1])
    return np.mean(values)


def main():
    options = parser(__doc__, samples=20)
    add_problem_option(options)
    args = options.parse_args()
    samples, problems = 1 if args.quick else args.samples, load_problems(args.problems, "subspaces")
    if problems is None:
        return
    cells = {
        name: {
            kind.__name__: partial(measure, args.problems, name, kind, samples) for kind in KINDS
        }
        for name in problems.NAMES
    }
    results = run_cells(cells, args.out / f"reduction_{samples}", args.jobs)
    rows = [[name, *map(float, values.values())] for name, values in results.items()]
    rows.append(["mean", *np.mean([row[1:] for row in rows], axis=0)])
    print(markdown(["problem", *(kind.__name__ for kind in KINDS)], rows))


if __name__ == "__main__":
    main()
