"""Reproduce Tables 1 to 3 and both power figures of Niu, Guo and Zhu."""

import csv
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from common import markdown, parser, run_cells, seed_of
from sklearn.base import clone

from sklearn_nglr import MAVE, BICSelector, GoodnessOfFitTest, RRESelector
from sklearn_nglr.datasets import make_design, make_null_model
from sklearn_nglr.simulation import PowerCurve, rejection_rate

RESAMPLES = 199
_FITS = {}


class _Remembering:
    """S_n and R_n see the same samples, so each sample's directions are estimated once."""

    def fit(self, X, y):
        key = (type(self).__name__, y.tobytes())
        if key not in _FITS:
            _FITS[key] = vars(super().fit(X, y)).copy()
        vars(self).update(_FITS[key])
        return self


class _RRE(_Remembering, RRESelector):
    pass


class _BIC(_Remembering, BICSelector):
    pass


# The true dimension is 1 wherever MAVE is used. Surplus ones would take most of the running time.
COLUMNS = {
    "S_OPG": {"method": "nglr", "reducer": _RRE()},
    "R_OPG": {"method": "nglr_bc", "reducer": _RRE()},
    "S0_OPG": {"method": "nglr", "variance": "null", "reducer": _RRE()},
    "S0_MAVE": {
        "method": "nglr",
        "variance": "null",
        "reducer": _BIC(MAVE(max_iter=15), max_components=2),
    },
    "S_MAVE": {"method": "nglr", "reducer": _BIC(MAVE(max_iter=15), max_components=2)},
    "R_MAVE": {"method": "nglr_bc", "reducer": _BIC(MAVE(max_iter=15), max_components=2)},
    "GWZ": {"method": "gwz", "reducer": _RRE()},
    "FZZ_A": {"method": "fzz", "calibration": "asymptotic"},
    "FZZ_B": {"method": "fzz"},
    "default": {},
}


class Cell(NamedTuple):
    design: str
    noise: str
    a: float
    n: int = 100
    correlation: float = 0.0
    p: int | None = None
    scale: float | None = None

    @property
    def name(self):
        return "_".join(map(str, self))

    def draw(self, rng):
        return make_design(
            self.design,
            a=self.a,
            n_samples=self.n,
            n_features=self.p,
            noise=self.noise,
            noise_scale=self.scale,
            correlation=self.correlation,
            random_state=rng,
        )


def simulate(cell, column, samples, last):
    test = GoodnessOfFitTest(make_null_model(cell.design), n_resamples=RESAMPLES)
    test = clone(test).set_params(**COLUMNS[column])
    rate = rejection_rate(test, cell.draw, n_simulations=samples, random_state=seed_of(cell)).rate
    if last:
        _FITS.clear()
    return rate


def printed_tables():
    """{table: {cell: {column: the rate that the paper prints}}}."""
    tables = {}
    with open(Path(__file__).with_name("paper_tables.csv")) as file:
        for row in csv.DictReader(file):
            where = float(row["a"]), int(row["n"]), float(row["correlation"])
            cell = Cell(row["design"], row["noise"], *where)
            cells = tables.setdefault(row["table"], {})
            cells.setdefault(cell, {})[row["column"]] = float(row["rate"])
            if row["column"].startswith("S_"):  # S0 is S_n with variance="null"
                cells[cell][row["column"].replace("S_", "S0_")] = float(row["rate"])
    return tables


FIGURES = {
    "figure1": (
        ["R_OPG", "FZZ_B"],
        {f"H22, p = {p}": [Cell("H22", "t5", 3 * k / 10, p=p) for k in range(6)] for p in (4, 8)},
    ),
    "figure2": (
        ["R_OPG", "GWZ"],
        {
            f"{design}, {noise} noise": [Cell(design, noise, k / 20) for k in range(11)]
            for design in ("H31", "H32")
            for noise in ("normal", "laplace")
        },
    ),
}


def table_text(cells, rates):
    columns = list(next(iter(cells.values())))
    rows = [
        [
            cell.design,
            cell.noise if cell.design < "H2" else f"{cell.correlation:g}",
            cell.n,
            f"{cell.a:g}",
            *(f"{rates[cell.name][c]:.3f} ({cells[cell][c]:.3f})" for c in columns),
            float(rates[cell.name]["default"]),
        ]
        for cell in sorted(cells, key=lambda cell: (*cell[:2], cell.correlation, cell.n, cell.a))
    ]
    varied = "noise" if next(iter(cells)).design < "H2" else "correlation"
    return markdown(["design", varied, "n", "a", *columns, "default"], rows)


def agreement_text(tables, rates):
    rows = []
    for table, cells in tables.items():
        for column in next(iter(cells.values())):
            pairs = np.array([(rates[cell.name][column], cells[cell][column]) for cell in cells])
            null = np.array([cell.a == 0 for cell in cells])
            gaps = (pairs[:, 0] - pairs[:, 1])[~null]
            sizes = "{:.3f} ({:.3f})".format(*pairs[null].mean(axis=0))
            far = f"{np.sum(np.abs(gaps) > 0.1)} of {len(gaps)}"
            rows.append([table, column, sizes, np.abs(gaps).mean(), max(gaps, key=abs), far])
    header = ["table", "column", "mean size (paper)", "mean gap in power", "worst gap", "over 0.10"]
    return markdown(header, rows)


def default_text(cells, rates):
    """How far the default test falls below R_n, by design."""
    rows = []
    for design in sorted({cell.design for cell in cells}):
        own = [cell for cell in cells if cell.design == design and "default" in rates[cell.name]]
        gaps = [rates[c.name]["default"] - rates[c.name]["R_OPG"] for c in own if c.a > 0]
        size = np.mean([rates[c.name]["default"] for c in own if c.a == 0])
        rows.append([design, size, np.mean(gaps), min(gaps)])
    return markdown(["design", "size", "mean power less R_OPG's", "at worst"], rows)


def draw_figure(path, columns, panels, rates, samples):
    import matplotlib.pyplot as plt

    figure, axes = plt.subplots(len(panels) // 2, 2, figsize=(8, 1.6 * len(panels)), layout="tight")
    for ax, (title, cells) in zip(axes.flat, panels.items(), strict=True):
        for column in columns:
            power = np.array([rates[cell.name][column] for cell in cells])
            errors = np.sqrt(power * (1 - power) / samples)
            PowerCurve(np.array([cell.a for cell in cells]), power, errors, 0.05).plot(
                ax, label=column
            )
        ax.set(title=title, xlabel="a")
    figure.savefig(path, dpi=90)


def main():
    args = parser(__doc__, samples=2000).parse_args()
    samples, tables = 10 if args.quick else args.samples, printed_tables()
    if args.quick:
        kept = {0.0, 0.4, 0.6}
        tables = {
            t: {c: v for c, v in tables[t].items() if c.a in kept and c.n == 100} for t in tables
        }
    wanted = {cell: [*row, "default"] for cells in tables.values() for cell, row in cells.items()}
    for columns, panels in FIGURES.values():
        wanted |= {cell: columns for cells in panels.values() for cell in cells}
    for cell in wanted:
        if cell.design in ("H31", "H32") and cell.a in (0, 0.2, 0.4):
            wanted[cell] = [*wanted[cell], "default"]
    jobs = {
        cell.name: {c: partial(simulate, cell, c, samples, c == columns[-1]) for c in columns}
        for cell, columns in wanted.items()
    }
    folder = args.out / f"paper_{samples}"
    rates = run_cells(jobs, folder, args.jobs)
    print(f"{samples} samples a cell; the paper's rate is in brackets.\n")
    print(agreement_text(tables, rates), default_text(wanted, rates), sep="\n")
    for table, cells in tables.items():
        print(f"Table {table}\n\n{table_text(cells, rates)}")
    for name, (columns, panels) in FIGURES.items():
        draw_figure(folder / f"{name}.png", columns, panels, rates, samples)
    print(f"The figures are in {folder}.")


if __name__ == "__main__":
    main()
