"""The kind of dependence that the arguments of a test describe, and the draws that suit it."""

import numpy as np

from sklearn_nglr._typing import Array
from sklearn_nglr.gof._notes import Notes
from sklearn_nglr.gof.data._columns import Columns
from sklearn_nglr.gof.data._sample import Sample
from sklearn_nglr.gof.models._class_fit import ClassFit
from sklearn_nglr.gof.models._null_fit import NullFit
from sklearn_nglr.gof.resampling._autoregression import Timeline
from sklearn_nglr.gof.resampling._class_draws import Views, class_views
from sklearn_nglr.gof.resampling._dependence import Clusters, Dependence
from sklearn_nglr.gof.resampling._hidden_order import CLEAR_ORDER, lagged_response, serial_z
from sklearn_nglr.gof.resampling._model_noise import EvenNoise, KnownNoise, LabelNoise
from sklearn_nglr.gof.resampling._quickest import quickest_draws
from sklearn_nglr.gof.resampling._resampler import Resampler
from sklearn_nglr.gof.resampling._serial import Panel, Series

_MIN_GROUPS = 6  # fewer have too few patterns of signs for a p-value
_FEW_GROUPS = 12  # below this, power falls fast
_MANY_SERIES = 20  # from here a panel loses little power by resampling each series as a whole
_MIN_TIMES = 20  # fewer cannot show how their errors are correlated


def _clusters(groups: Array) -> tuple[Dependence, Notes]:
    clusters = Clusters(groups)
    if clusters.n_units < _MIN_GROUPS:
        raise ValueError(
            f"groups has {clusters.n_units} distinct value(s); a cluster bootstrap needs at least "
            f"{_MIN_GROUPS}. With so few, put the group in the model as a feature instead."
        )
    rough = f"With fewer than {_FEW_GROUPS} groups the test has little power."
    return clusters, (rough,) if clusters.n_units < _FEW_GROUPS else ()


def _in_time(
    time: Array, groups: Array | None, columns: Columns, null: NullFit
) -> tuple[Dependence, Notes]:
    series = np.zeros(len(time), dtype=int) if groups is None else groups
    moments, timeline = np.unique(time, return_inverse=True)[1], Timeline.of(time, series)
    n_times, n_series = moments.max() + 1, series.max() + 1
    by_series = n_series >= _MANY_SERIES or (n_times < _MIN_TIMES and groups is not None)
    if n_times < _MIN_TIMES and not by_series:
        raise ValueError(
            f"time has {n_times} distinct value(s), and a series needs {_MIN_TIMES}. If the rows "
            "are many short series, say which is which with groups."
        )
    plain, notes = _clusters(series) if by_series else (Clusters(moments), ())
    single = plain.n_units == len(time)
    if (name := lagged_response(columns, null.y, timeline)) is None:
        units = plain.units
        return Series(units, time, series) if single else Panel(
            units, time, series, by_series
        ), notes
    # A filter would mix that column with the very errors that it holds.
    if not by_series and abs(serial_z(null.root * null.residuals, timeline)) > CLEAR_ORDER:
        raise ValueError(
            f"Column {name!r} is a lagged response, and the residuals are still correlated in "
            "time, so the model's coefficients are biased. Add further lags until they are not."
        )
    note = (
        f"Column {name!r} is a lagged response, so no further correlation in time is allowed for."
    )
    return Dependence(plain.units) if single else plain, (*notes, note)


def declared_dependence(
    sample: Sample, columns: Columns, null: NullFit, trusts_noise: bool
) -> tuple[Dependence, Notes]:
    """The dependence, and what to tell the user of it."""
    rows = np.arange(len(sample.y))
    if isinstance(null, ClassFit) and (
        sample.time is not None or (null.refit and sample.dependent)
    ):
        raise ValueError(
            "With several classes, time is not supported, and groups only for a linear or frozen "
            "model. For a series, pass stretches of time as groups."
        )
    if sample.time is not None:
        return _in_time(sample.time, sample.groups, columns, null)
    if sample.groups is not None:
        return _clusters(sample.groups)
    if trusts_noise and null.family.of_mean:  # the others' noise is always their own
        return KnownNoise(rows, null) if null.knows_dispersion else EvenNoise(rows), ()
    return Dependence(rows), ()


def for_labels(dependence: Dependence, null: NullFit) -> Dependence:
    """Draws from the labels' own law if they are independent and unweighted, which gains power."""
    plain = type(dependence) is Dependence and null.refit is None and np.all(null.weights == 1)
    labels = null.family.discrete or (null.is_two_valued and null.family.bounds == (0, 1))
    labels = labels and null.knows_dispersion
    single = null.weight_scale == 1
    return LabelNoise(dependence.units, null) if plain and labels and single else dependence


def drawn_views(null: NullFit, t: Array, dependence: Dependence, resampler: Resampler) -> Views:
    """Each view of the residuals, with its draws. `t` holds the axes."""
    if isinstance(null, ClassFit):
        return class_views(null, dependence, resampler)
    observed = dependence.residuals(null, t)
    return iter([(observed, quickest_draws(null, observed, dependence, resampler))])
