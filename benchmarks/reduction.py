"""Subspace error of OPG and MAVE, and how often each selector finds the dimension."""

from functools import partial

import numpy as np
import subspaces
from common import markdown, parser, run_cells

from sklearn_nglr import MAVE, OPG, BICSelector, CVSelector, RRESelector

KINDS = (OPG, MAVE, CVSelector, BICSelector, RRESelector)


def measure(name, kind, samples):
    values = []
    for seed in range(samples):
        X, y, basis = subspaces.draw(name, 400, np.random.default_rng(seed))
        if kind in (OPG, MAVE):
            values.append(subspaces.distance(kind(basis.shape[1]).fit(X, y).components_.T, basis))
        else:
            values.append(kind().fit(X, y).n_components_ == basis.shape[1])
    return np.mean(values)


def sparse_error(name, samples):
    drawn = (subspaces.draw_sparse(name, 300, np.random.default_rng(k)) for k in range(samples))
    fits = [(MAVE().fit(X, y).components_, basis) for X, y, basis in drawn]
    errors = [subspaces.distance(found.T, basis) for found, basis in fits]
    return np.mean(errors), np.max(errors), np.mean([np.count_nonzero(found) for found, _ in fits])


def main():
    args = parser(__doc__, samples=20).parse_args()
    samples = 1 if args.quick else args.samples
    cells = {
        name: {kind.__name__: partial(measure, name, kind, samples) for kind in KINDS}
        for name in subspaces.NAMES
    }
    results = run_cells(cells, args.out / f"reduction_{samples}", args.jobs)
    rows = [[name, *map(float, values.values())] for name, values in results.items()]
    rows.append(["mean", *np.mean([row[1:] for row in rows], axis=0)])
    print(markdown(["problem", *(kind.__name__ for kind in KINDS)], rows))
    cells = {
        name: {"MAVE": partial(sparse_error, name, samples)} for name in subspaces.SPARSE_LINKS
    }
    results = run_cells(cells, args.out / f"screening_{samples}", args.jobs)
    rows = [[name, *values["MAVE"]] for name, values in results.items()]
    print(markdown(["link", "mean error", "worst error", "columns kept"], rows))


if __name__ == "__main__":
    main()
