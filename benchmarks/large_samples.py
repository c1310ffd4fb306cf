"""Size and power for each way of keeping the resamples, and on many rows or columns."""

from functools import partial

import numpy as np
from common import markdown, parser, run_cells
from problems import problem
from sklearn.linear_model import LinearRegression

from sklearn_nglr import GoodnessOfFitTest
from sklearn_nglr.simulation import rejection_rate

# The share of the samples that each shape gets; the large ones are slow.
SHAPES = {(1_000, 4): 1, (5_000, 4): 1, (5_001, 4): 1, (50_000, 4): 1, (2_000, 200): 1 / 4}
SETTINGS = {
    "size": {},
    "size, fan and no signal": {"errors": "steep_fan", "slope": 0},
    "power, square": {"departure": lambda X, z: 3.6 / len(z) ** 0.5 * X[:, 0] ** 2},
    "power, link": {"departure": lambda X, z: 5.5 / len(z) ** 0.5 * np.cos(2.5 * z)},
}


def rate(n, p, setting, samples):
    # Only the default number of resamples is scored in folds.
    test = GoodnessOfFitTest(LinearRegression(), n_resamples=999 if n == 1_000 else 39)
    sampler = problem(n=n, p=p, **SETTINGS[setting])
    result = rejection_rate(test, sampler, n_simulations=max(2, int(samples)))
    return result.rate, result.standard_error


def main():
    args = parser(__doc__, samples=400).parse_args()
    samples = 4 if args.quick else args.samples
    cells = {
        f"{n:,} by {p}": {
            setting: partial(
                rate, n, p, setting, samples * share * (1 if "size" in setting else 0.4)
            )
            for setting in SETTINGS
            if p < 100 or setting in ("size", "power, square")
        }
        for (n, p), share in SHAPES.items()
    }
    rows = [
        [name, *("{:.3f} ± {:.3f}".format(*rates[s]) if s in rates else "" for s in SETTINGS)]
        for name, rates in run_cells(cells, args.out / f"large_{samples}", args.jobs).items()
    ]
    print(markdown(["rows by features", *SETTINGS], rows))


if __name__ == "__main__":
    main()
