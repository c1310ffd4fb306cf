"""Size and power of the default test behind a reducer, with and without cross-fitting."""

from functools import partial

import scenarios
from common import markdown, parser, run_cells, seed_of
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline

from sklearn_nglr import OPG, GoodnessOfFitTest
from sklearn_nglr.simulation import rejection_rate

NULLS = ("plain", "no_signal", "skewed_features")
DEPARTURES = ("index_square", "index_wave", "hidden_index")
REDUCERS = {
    "`OPG(1)`": OPG(1),
    "`OPG(2)`": OPG(2),
    "`OPG(1, cross_fit=5)`": OPG(1, cross_fit=5),
    "`OPG(2, cross_fit=5)`": OPG(2, cross_fit=5),
    "no reducer": "passthrough",
}


def pvalue(reducer, X, y):
    test = GoodnessOfFitTest(LinearRegression(), n_resamples=99, diagnose=False)
    return make_pipeline(reducer, test.set_params(random_state=seed_of(y[0]))).fit(X, y)[-1].pvalue_


def rate(reducer, name, samples):
    test, sampler = partial(pvalue, reducer), partial(scenarios.draw, name)
    return rejection_rate(test, sampler, n_simulations=samples, random_state=seed_of(name)).rate


def main():
    args = parser(__doc__, samples=300).parse_args()
    samples = 6 if args.quick else args.samples
    cells = {
        name: {
            label: partial(rate, reducer, name, samples if name in NULLS else samples // 3)
            for label, reducer in REDUCERS.items()
        }
        for name in NULLS + DEPARTURES
    }
    results = run_cells(cells, args.out / f"upstream_{samples}", args.jobs)
    rows = [[name, *map(float, rates.values())] for name, rates in results.items()]
    print(markdown(["problem", *REDUCERS], rows))


if __name__ == "__main__":
    main()
