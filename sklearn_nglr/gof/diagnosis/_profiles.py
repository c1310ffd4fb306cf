"""What a test keeps so that its findings can be plotted without the data."""

from typing import NamedTuple

from sklearn_nglr._typing import Array

PLOT_BANDWIDTH = 0.7  # for a finding that was not made through a window


class Profile(NamedTuple):
    """The rows' places along one finding."""

    label: str
    values: Array  # numbers, NaN where missing; or the labels of a categorical column
    bandwidth: float = PLOT_BANDWIDTH
    draws: Array | None = None  # residuals at those rows, then some resamples'
    dated: bool = False  # whether the numbers are seconds since 1970
    two_valued: bool = False  # whether y is, so that single residuals show nothing
    pearson: bool = False  # whether the residuals are divided by the family's spread
    by: "Profile | None" = None  # the other column of an interaction
