"""Opening pickles from earlier releases. Only this and `_format_1` know what they held."""

import sys
from importlib import import_module
from types import ModuleType
from typing import Any

from sklearn.base import BaseEstimator

# A path that a released pickle may name: {class: the module that holds it now}.
_MOVED = {
    "_single_index": {"SingleIndexRegressor": "regressors._single_index"},
    "gof._alternative": {
        "Correction": "_format_1",
        "Term": "_format_1",
        "KernelRegression": "gof.diagnosis._kernel_regression",
    },
    "gof._axes": dict.fromkeys(("Axis", "Scale", "Schema"), "gof.data._axes"),
    "gof._findings": dict.fromkeys(("Finding", "Findings"), "gof.diagnosis._findings"),
    "gof._null": {"GoodnessOfFitWarning": "gof._notes"},
    "gof._profiles": {"Profile": "gof.diagnosis._profiles"},
    "gof._reducing": {"Projection": "gof.models.adapters._reducers"},
    "gof._summary": {"Summary": "gof.diagnosis._summary"},
}


# By class: the fields that format 1 lacks, and the values that they take.
_ADDED: dict[str, dict[str, Any]] = {
    "GoodnessOfFitTest": {
        "variance": "kernel",
        "noise": "robust",
        "early_stopping": False,
        "_has_offset": False,
        "_row_params": [],
    },
    "Schema": {"formats": {}, "coded": {}},
    "SupervisedProjection": {"cross_fit": None, "_digests": ()},
    "_LocalLinearReducer": {"subspace": "mean", "screen": "auto"},
}


def upgraded(kind: type, state: dict[str, Any]) -> dict[str, Any]:
    """The state of a pickled `kind`, as this release holds it."""
    for base in kind.__mro__:
        state = _ADDED.get(base.__name__, {}) | state
    if "_y_mean" in state:  # a reducer of format 1
        responses = import_module(f"{__package__}.reduction._responses")
        state["_responses"] = responses.Standardised(state.pop("_y_mean"), state.pop("_y_scale"))
    if "_band_draws" in state:  # a test of format 1, whose findings share their draws
        draws = state.pop("_band_draws")
        state["_profiles"] = [each._replace(draws=draws) for each in state["_profiles"]]
    return state


class StoredEstimator(BaseEstimator):
    """An estimator that opens whole from a pickle of any release."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(upgraded(type(self), state))


def register_old_paths() -> None:
    """Make each old path a module that holds today's classes; pickle looks in `sys.modules`."""
    for old, classes in _MOVED.items():
        module = ModuleType(f"{__package__}.{old}")
        for name, new in classes.items():
            setattr(module, name, getattr(import_module(f"{__package__}.{new}"), name))
        sys.modules[module.__name__] = module
