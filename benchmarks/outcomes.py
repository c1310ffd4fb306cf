"""Size and power for several classes, ordered outcomes and quantiles."""

from functools import partial

import numpy as np
import outcome_cases
from common import markdown, parser, run_cells, seed_of


def pvalues(name, z, samples):
    rngs = np.random.default_rng(seed_of((name, z))).spawn(samples)
    return [outcome_cases.pvalue(name, z, rng, 199 if z else 39) for rng in rngs]


def main():
    args = parser(__doc__, samples=1000).parse_args()
    samples = 20 if args.quick else args.samples
    cells = {
        name: {
            "size": partial(pvalues, name, 0, samples),
            "power": partial(pvalues, name, 5, samples // 5),
        }
        for name in outcome_cases.CASES
    }
    rows = [
        [name, np.mean(p["size"] <= 0.05), np.mean(p["power"] <= 0.05)]
        for name, p in run_cells(cells, args.out / f"outcomes_{samples}", args.jobs).items()
    ]
    print(markdown(["case", "size", "power at z = 5"], rows))


if __name__ == "__main__":
    main()
