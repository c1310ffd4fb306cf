"""How well the effect size and its interval match a share that is known."""

from functools import cache, partial

import numpy as np
from common import markdown, parser, run_cells, seed_of
from sklearn.linear_model import LinearRegression

from sklearn_nglr import GoodnessOfFitTest

PROBLEMS = {  # rows, and the departure
    "none": (300, lambda X: 0 * X[:, 0]),
    "faint square": (300, lambda X: 0.1 * X[:, 0] ** 2),
    "faint wave": (300, lambda X: 0.3 * np.sin(4 * X[:, 1])),
    "faint product of three": (400, lambda X: 0.2 * X[:, 0] * X[:, 1] * X[:, 2]),
    "square": (200, lambda X: 0.4 * X[:, 0] ** 2),
    "wave": (500, lambda X: np.sin(3 * X[:, 1])),
    "step": (300, lambda X: 1.5 * (X[:, 2] > 0.4)),
    "product": (300, lambda X: 0.5 * X[:, 0] * X[:, 1]),
    "bend along the index": (400, lambda X: np.cos(X.sum(axis=1))),
    "hidden direction": (600, lambda X: 0.15 * (X[:, :4] @ [1, -1, -1, 1]) ** 2),
    "bump in a plane": (800, lambda X: 2 * np.exp(-(X[:, 0] ** 2) - (X[:, 1] - 0.5) ** 2)),
    "three faults": (
        1000,
        lambda X: np.abs(X[:, 0]) + 0.3 * X[:, 1] * X[:, 2] + np.tanh(2 * X[:, 3]),
    ),
}


@cache
def true_share(name):
    """What a line leaves of the departure, as a share of that and the noise."""
    X = np.random.default_rng(0).standard_normal((200_000, 5))
    departure = PROBLEMS[name][1](X)
    signal = np.var(departure - LinearRegression().fit(X, departure).predict(X))
    return signal / (1 + signal)


def result(name, rng):
    """The effect size and its interval, on one sample."""
    n, departure = PROBLEMS[name]
    X = rng.standard_normal((n, 5))
    y = X.sum(axis=1) + departure(X) + rng.standard_normal(n)
    test = GoodnessOfFitTest(LinearRegression(), n_resamples=99, random_state=rng).fit(X, y)
    return test.effect_size_, *test.effect_size_interval_


def results(name, samples):
    return [result(name, rng) for rng in np.random.default_rng(seed_of(name)).spawn(samples)]


def main():
    args = parser(__doc__, samples=100).parse_args()
    samples = 3 if args.quick else args.samples
    cells = {name: {"all": partial(results, name, samples)} for name in PROBLEMS}
    rows = []
    for name, found in run_cells(cells, args.out / f"effects_{samples}", args.jobs).items():
        (size, low, high), truth = found["all"].T, true_share(name)
        covered = np.mean((low <= truth) & (truth <= high))
        rows.append([name, PROBLEMS[name][0], truth, size.mean(), np.mean(high - low), covered])
    print(
        markdown(
            ["departure", "rows", "true share", "mean estimate", "mean width", "coverage"], rows
        )
    )


if __name__ == "__main__":
    main()
