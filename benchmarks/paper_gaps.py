"""Why some of the paper's columns do not reproduce: the noise in Table 3, and the size of S_n."""

from functools import partial

from common import markdown, parser, run_cells
from reproduce_paper import Cell, printed_tables
from sklearn.cross_decomposition import PLSRegression
from sklearn.preprocessing import FunctionTransformer

from sklearn_nglr import OPG, GoodnessOfFitTest
from sklearn_nglr.datasets import make_null_model
from sklearn_nglr.simulation import rejection_rate

NOISES = {
    "sd 1.6": ("normal", 1.6),
    "sd 2": ("normal", 2.0),
    "sd 2.56": ("normal", 2.56),
    "t(5)": ("t5", 1.0),
}
DIRECTIONS = {
    "true": FunctionTransformer(lambda X: X.sum(axis=1, keepdims=True)),
    "linear (PLS)": PLSRegression(1),
    "OPG, bandwidth 0.8": OPG(bandwidth=0.8),
    "OPG": OPG(),
}


def rate(cell, samples, **params):
    test = GoodnessOfFitTest(make_null_model(cell.design), **params)
    return rejection_rate(test, cell.draw, n_simulations=samples).rate


def main():
    args = parser(__doc__, samples=400).parse_args()
    samples, printed = 5 if args.quick else args.samples, printed_tables()["3"]
    blocks = [
        Cell(d, "normal", a, 100, r) for d, a in (("H21", 0.6), ("H22", 0.9)) for r in (0.0, 0.2)
    ]
    cells = {
        cell.name: {
            label: partial(rate, cell._replace(noise=noise, scale=scale), samples, method="nglr_bc")
            for label, (noise, scale) in NOISES.items()
        }
        for cell in blocks
    }
    null = Cell("H13", "normal", 0.0)
    cells["size"] = {
        label: partial(rate, null, 2 * samples, method="nglr", reducer=reducer)
        for label, reducer in DIRECTIONS.items()
    }
    results = run_cells(cells, args.out / f"paper_gaps_{samples}", args.jobs)
    rows = [
        [
            c.design,
            f"{c.correlation:g}",
            f"{c.a:g}",
            printed[c]["R_OPG"],
            *map(float, results[c.name].values()),
        ]
        for c in blocks
    ]
    print(markdown(["design", "correlation", "a", "paper", *NOISES], rows))
    print(
        markdown(["direction", "size of S_n"], [[k, float(v)] for k, v in results["size"].items()])
    )


if __name__ == "__main__":
    main()
