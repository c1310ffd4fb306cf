"""Size and power of the default test for each kind of model."""

from functools import partial

import model_cases
import numpy as np
from common import markdown, parser, run_cells, seed_of


def pvalues(name, a, samples):
    rngs = np.random.default_rng(seed_of((name, a))).spawn(samples)
    return [model_cases.pvalue(name, a, rng, n_resamples=39) for rng in rngs]


def main():
    args = parser(__doc__, samples=400).parse_args()
    samples = 20 if args.quick else args.samples
    cells = {}
    for name in model_cases.CASES:
        count = samples // 2 if name in model_cases.REFITTED else samples
        cells[name] = {
            "size": partial(pvalues, name, 0, count),
            "power": partial(pvalues, name, model_cases.DEPARTURES[name], count // 4),
        }
    rows = [
        [name, len(p["size"]), np.mean(p["size"] <= 0.05), np.mean(p["power"] <= 0.05)]
        for name, p in run_cells(cells, args.out / f"models_{samples}", args.jobs).items()
    ]
    print(markdown(["case", "samples", "size", "power"], rows))


if __name__ == "__main__":
    main()
