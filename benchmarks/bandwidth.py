"""What a grid search over the bandwidth picks, and what testing after it does to the size."""

from functools import partial

import numpy as np
from common import markdown, parser, run_cells
from problems import problem
from sklearn.base import clone
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV

from sklearn_nglr import GoodnessOfFitTest

GRID = [0.2, 0.6, 1.8]
SHAPES = {"wiggly": lambda X, z: np.sin(6 * X[:, 0]), "smooth": lambda X, z: 0.5 * X[:, 0] ** 2}


def tuned(test, X, y):
    """The bandwidth that cross-validation picks. Scores need no resamples."""
    quick = clone(test).set_params(n_resamples=1, diagnose=test.method == "adaptive")
    return GridSearchCV(quick, {"bandwidth": GRID}, cv=3, refit=False).fit(X, y).best_params_


def null_pvalues(method, samples):
    """For each sample: the p-value after tuning, the least of the grid, and that of the list."""
    rows = []
    for rng in np.random.default_rng(0).spawn(samples):
        X, y = problem(n=150, p=2)(rng)
        test = GoodnessOfFitTest(LinearRegression(), method=method, n_resamples=99, diagnose=False)
        test.set_params(random_state=int(rng.integers(2**31)))
        each = {h: clone(test).set_params(bandwidth=h).fit(X, y).pvalue_ for h in GRID}
        listed = clone(test).set_params(bandwidth=GRID)
        listed.set_params(calibration="auto" if method == "adaptive" else "asymptotic")
        after = each[tuned(test, X, y)["bandwidth"]]
        rows.append([each[GRID[1]], after, min(each.values()), listed.fit(X, y).pvalue_])
    return rows


def choices(shape, samples):
    test, sampler = GoodnessOfFitTest(LinearRegression()), problem(SHAPES[shape], n=400, p=2)
    rngs = np.random.default_rng(0).spawn(samples)
    return [tuned(test, *sampler(rng))["bandwidth"] for rng in rngs]


def main():
    args = parser(__doc__, samples=500).parse_args()
    samples, methods = 10 if args.quick else args.samples, ("adaptive", "nglr_bc")
    cells = {method: {"p": partial(null_pvalues, method, samples)} for method in methods}
    cells |= {shape: {"h": partial(choices, shape, samples // 10)} for shape in SHAPES}
    results = run_cells(cells, args.out / f"bandwidth_{samples}", args.jobs)
    header = ["method", "fixed at 0.6", "tuned on the same rows", "smallest p-value", "list"]
    print(markdown(header, [[m, *np.mean(results[m]["p"] <= 0.05, axis=0)] for m in methods]))
    rows = [[shape, *(np.mean(results[shape]["h"] == h) for h in GRID)] for shape in SHAPES]
    print(markdown(["departure", *(f"picks {h}" for h in GRID)], rows))


if __name__ == "__main__":
    main()
