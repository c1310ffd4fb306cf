"""Level and power of the default test, beside statsmodels' RESET and the paper's tests."""

from functools import partial

import numpy as np
import problems
import scenarios
import statsmodels.api as sm
from common import markdown, parser, run_cells, seed_of
from sklearn.linear_model import LinearRegression
from statsmodels.stats.diagnostic import linear_reset

from sklearn_nglr import GoodnessOfFitTest
from sklearn_nglr.simulation import rejection_rate


def reset(X, y, cov_type="nonrobust"):
    fit = sm.OLS(y, sm.add_constant(X, has_constant="add")).fit()
    try:
        return float(linear_reset(fit, cov_type=cov_type).pvalue)
    except ValueError:
        if cov_type == "nonrobust":
            raise
        return 1.0  # HC3 is 0 / 0 at a row of leverage one, and then rejects nothing


TESTS = {
    "default": GoodnessOfFitTest(LinearRegression(), n_resamples=199),
    "RESET": reset,
    "RESET HC3": partial(reset, cov_type="HC3"),
    "nglr_bc": GoodnessOfFitTest(LinearRegression(), method="nglr_bc"),
    "nglr": GoodnessOfFitTest(LinearRegression(), method="nglr"),
}


def pvalues(test, sampler, samples, name):
    return rejection_rate(test, sampler, n_simulations=samples, random_state=seed_of(name)).pvalues


def study(samplers, default_samples, other_samples, args):
    """{problem: {test: p-values}}."""
    counts = dict.fromkeys(args.tests, other_samples) | {"default": default_samples}
    cells = {
        name: {
            label: partial(pvalues, TESTS[label], sampler, counts[label], name)
            for label in TESTS
            if label in counts
        }
        for name, sampler in samplers.items()
    }
    return run_cells(cells, args.out / f"level_power_{default_samples}_{other_samples}", args.jobs)


def report(title, results, null):
    labels = list(next(iter(results.values())))
    rows = [
        [name, *([np.mean(p["default"] <= 0.01)] if null else [])]
        + [np.mean(p[label] <= 0.05) for label in labels]
        for name, p in results.items()
    ]
    rows.append(["mean", *np.mean([row[1:] for row in rows], axis=0)])
    print(f"{title}\n\n{markdown(['problem', *(['default, 1%'] if null else []), *labels], rows)}")


def main():
    options = parser(__doc__, samples=2000)
    options.add_argument("--tests", nargs="+", choices=TESTS, default=TESTS)
    args = options.parse_args()
    samples = 20 if args.quick else args.samples
    for title, module in {"First set": scenarios, "Second set": problems}.items():
        report(f"{title}: size", study(module.NULLS, samples, samples // 10, args), True)
        report(
            f"{title}: power", study(module.DEPARTURES, samples // 5, samples // 10, args), False
        )


if __name__ == "__main__":
    main()
