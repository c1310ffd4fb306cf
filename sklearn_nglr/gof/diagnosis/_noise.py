"""What the residuals say of the noise: its size, its evenness, and whether it hides misfit."""

import numpy as np
from scipy.special import chdtrc, fdtrc

from sklearn_nglr.gof._notes import Caution, Notes
from sklearn_nglr.gof.data._axes import Scale, bounded, typical_rows
from sklearn_nglr.gof.methods._problem import Problem
from sklearn_nglr.gof.resampling._residuals import weigh

_CLEAR = 0.01  # a p-value; these are asides, and should seldom be false
_FEW_DF = 40  # with more, the default search can itself tell a pattern from scatter
_FEW_ROWS = 500


def _spread(problem: Problem) -> str:
    """Koenker's test along the fitted values and each axis, in words."""
    null, rows = problem.null, typical_rows(len(problem.null.y))
    size = np.abs((null.root * null.residuals / np.sqrt(null.counts))[rows])
    size = size if null.family.may_fan else size**2  # a count's mean size is not its spread
    size -= size.mean()
    scale = Scale.from_values(null.index[rows])
    axes = bounded(np.vstack([scale.evened(null.index[rows]), problem.at.t[:, rows]]))
    axes -= axes.mean(axis=1, keepdims=True)
    z = axes @ size / (np.linalg.norm(axes, axis=1) * size.std() + 1e-300)
    best = int(np.abs(z).round(9).argmax())
    if chdtrc(1, z[best] ** 2) * len(z) > _CLEAR:
        return "no clear unevenness"
    if best == 0:
        return f"uneven: it {'grows' if z[0] > 0 else 'falls'} with the fitted values"
    axis = problem.schema.axes[best - 1]
    change = (
        "differs by" if axis.level is not None else "grows with" if z[best] > 0 else "falls with"
    )
    return f"uneven: it {change} {problem.schema.names[axis.column]}"


def describe_noise(problem: Problem) -> tuple[float | None, str | None]:
    """Pearson's dispersion, and the noise in words. Any misfit counts in both."""
    null = problem.null
    if problem.exact or null.is_two_valued:
        return None, None
    residuals = weigh(null)
    df = null.n_observations - residuals.basis.shape[1]
    dispersion = float(null.weight_scale * residuals.values @ residuals.values / df)
    size = f"dispersion {dispersion:.3g}" + ", where the family has 1" * null.knows_dispersion
    if null.family.may_fan:
        size = f"standard deviation {np.sqrt(dispersion):.3g}"
    return dispersion, f"{size}; {_spread(problem)}"


def scatter_notes(problem: Problem) -> Notes:
    """A caution if a few cells are further from the model than its own noise allows.

    The default test takes that for noise, since with so few rows it cannot tell.
    """
    null = problem.null
    if len(null.y) > _FEW_ROWS or (cells := problem.cells) is None:
        return ()
    residuals = weigh(null)
    df, within_df = cells.max() + 1 - residuals.basis.shape[1], len(cells) - cells.max() - 1
    if not 0 < df <= _FEW_DF:
        return ()
    sums, sizes = (
        np.bincount(cells, residuals.gain * v) for v in (residuals.values, residuals.gain)
    )
    between = np.sum(sums**2 / (sizes + 1e-300))
    if null.knows_dispersion:
        pvalue, yardstick = chdtrc(df, between * null.weight_scale), "the family allows"
    else:
        within = max(residuals.values @ residuals.values - between, 1e-300)
        pvalue = fdtrc(df, within_df, between / df / (within / within_df))
        yardstick = "their replicates would suggest"
    if pvalue > _CLEAR:
        return ()
    doubt = (
        f"The {cells.max() + 1} distinct rows are further from the model than {yardstick}, but "
        "they are too few to tell misfit from extra noise. If the model's noise is right, pass "
        "noise='model'."
    )
    return (Caution(doubt),)
