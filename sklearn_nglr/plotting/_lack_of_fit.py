"""The plot of a test's findings."""

from textwrap import fill
from typing import Any, Self

import numpy as np
from scipy.stats import norm
from sklearn.utils.validation import check_is_fitted

from sklearn_nglr._typing import Array
from sklearn_nglr._validation import check_count
from sklearn_nglr.gof import GoodnessOfFitTest
from sklearn_nglr.gof.diagnosis._findings import format_pvalue
from sklearn_nglr.plotting._canvas import PLAIN_TEXT, pyplot
from sklearn_nglr.plotting._smooth import Panel, make_panel


def _p_text(pvalue: float, floor: float) -> str:
    text = format_pvalue(pvalue, floor)
    return f"p {text}" if text.startswith("<") else f"p = {text}"


def _draw_panel(ax: Any, panel: Panel) -> None:
    x, opacity = panel.x, float(np.clip(12 / np.sqrt(len(panel.x)), 0.1, 0.6))
    band, smooth = {"label": "95% band for a right model"}, {"label": "mean residual"}
    if panel.levels is None:
        ax.fill_between(panel.grid, panel.low, panel.high, color="C0", alpha=0.3, lw=0, **band)
        ax.plot(panel.grid, panel.smooth, color="C3", lw=2, **smooth)
    else:
        x = x + np.random.default_rng(0).uniform(-0.25, 0.25, len(x))
        ax.bar(panel.grid, panel.high - panel.low, bottom=panel.low, color="C0", alpha=0.3, **band)
        ax.plot(panel.grid, panel.smooth, "D", color="C3", **smooth)
        turn = 90 * (sum(map(len, panel.levels)) > 30)
        ax.set_xticks(panel.grid, panel.levels, rotation=turn, **PLAIN_TEXT)
    ax.scatter(x, panel.residuals, s=6, color="0.45", alpha=opacity, lw=0, zorder=0)
    ax.axhline(0, color="0.3", lw=0.6)
    # A few far residuals would otherwise flatten the smooth.
    shown = np.r_[np.quantile(panel.residuals, [0.005, 0.995]), panel.smooth, panel.low, panel.high]
    if margin := 0.08 * np.ptp(shown):
        ax.set_ylim(shown.min() - margin, shown.max() + margin)
    ax.set_title(panel.title, fontsize="medium", **PLAIN_TEXT)
    ax.set_xlabel(panel.label, **PLAIN_TEXT)
    ax.set_ylabel("residual")


class LackOfFitDisplay:
    """Residuals along a test's top findings, and its statistic against the null distribution.

    Make one with `from_estimator`. A band holds for its one panel and takes no account of the
    search that chose the panel; the p-value in the title does.

    Parameters
    ----------
    panels : list
        For each finding, the points, the smooth and the band.
    statistic : float
        The observed statistic.
    null_distribution : ndarray or None
        Its resampled values. None stands for the standard normal.
    title : str, default=""
        Title of the statistic's panel.

    Attributes
    ----------
    axes_ : ndarray of matplotlib Axes
        One for each panel, then one for the statistic.
    figure_ : matplotlib Figure
        The figure that holds them.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn.linear_model import LinearRegression
    >>> from sklearn_nglr import GoodnessOfFitTest, LackOfFitDisplay
    >>> test = GoodnessOfFitTest(LinearRegression()).fit(*load_diabetes(return_X_y=True))
    >>> LackOfFitDisplay.from_estimator(test, n_findings=2).axes_.shape
    (3,)
    """

    def __init__(
        self,
        panels: list[Panel],
        *,
        statistic: float,
        null_distribution: Array | None,
        title: str = "",
    ) -> None:
        self.panels = panels
        self.statistic = statistic
        self.null_distribution = null_distribution
        self.title = title

    @classmethod
    def from_estimator(
        cls, test: GoodnessOfFitTest, *, n_findings: int = 3, ax: Any = None
    ) -> Self:
        """Plot a fitted test.

        Parameters
        ----------
        test : GoodnessOfFitTest
            The fitted test. It keeps what is needed of up to 5,000 rows.
        n_findings : int, default=3
            Most findings to show.
        ax : matplotlib Axes or array-like of them, default=None
            As in `plot`.

        Returns
        -------
        LackOfFitDisplay
            The display.
        """
        if not isinstance(test, GoodnessOfFitTest):
            raise ValueError("Pass a fitted GoodnessOfFitTest; of a pipeline, pass its last step.")
        check_is_fitted(test, "pvalue_")
        check_count("n_findings", n_findings, 0)
        findings, panels = test.summary().findings, []
        for finding, profile in list(zip(findings, test._profiles, strict=True))[:n_findings]:
            assert test._band_draws is not None
            pvalue = _p_text(finding.pvalue, findings.floor)
            title = f"{fill(finding.description, 42)}\nadjusted {pvalue}"
            panels.append(make_panel(title, profile, test._band_draws))
        title = f"the whole test\n{_p_text(test.pvalue_, findings.floor)}"
        display = cls(
            panels,
            statistic=test.statistic_,
            null_distribution=test.null_distribution_,
            title=title,
        )
        return display.plot(ax)

    def _make_axes(self, ax: Any) -> Array:
        count = len(self.panels) + 1
        if np.size(ax) > 1 or isinstance(ax, list | tuple | np.ndarray):
            if np.size(ax) < count:
                raise ValueError(f"ax must hold {count} axes; got {np.size(ax)}. Lower n_findings.")
            return np.ravel(ax)[:count]
        columns = count if count <= 3 else 2 if count == 4 else 3
        rows = -(-count // columns)
        if ax is None:
            figure = pyplot().figure(figsize=(4 * columns, 3.3 * rows), layout="constrained")
            grid = figure.add_gridspec(rows, columns)
        else:
            ax.set_axis_off()
            figure, grid = ax.figure, ax.get_subplotspec().subgridspec(rows, columns)
        return np.array([figure.add_subplot(grid[k]) for k in range(count)])

    def plot(self, ax: Any = None) -> Self:
        """Draw the panels.

        Parameters
        ----------
        ax : matplotlib Axes or array-like of them, default=None
            One for each panel and one for the statistic, or a single one whose area is divided.
            None makes a new figure.

        Returns
        -------
        self
            The display.
        """
        self.axes_ = self._make_axes(ax)
        self.figure_ = self.axes_[0].figure
        for axes, panel in zip(self.axes_, self.panels, strict=False):
            _draw_panel(axes, panel)
        if self.panels:
            self.axes_[0].legend(fontsize="small")
        last, style = self.axes_[-1], {"color": "C0", "alpha": 0.4, "label": "a right model"}
        if self.null_distribution is None:
            grid = np.linspace(-4, 4, 200)
            last.fill_between(grid, norm.pdf(grid), **style)
        else:
            last.hist(self.null_distribution, bins=30, density=True, **style)
        last.axvline(self.statistic, color="C3", lw=2, label="observed")
        last.set(xlabel="statistic", ylabel="density")
        last.set_title(self.title, fontsize="medium")
        last.legend(fontsize="small")
        return self
