"""Opening pickles from earlier releases. No other module knows where a class used to be."""

import sys
from importlib import import_module
from types import ModuleType

# A path that a released pickle may name: {class: the module that holds it now}.
_MOVED = {
    "_single_index": {"SingleIndexRegressor": "regressors._single_index"},
    "gof._alternative": {
        "Correction": "gof.diagnosis._correction",
        "Term": "gof.diagnosis._correction",
        "KernelRegression": "gof.diagnosis._kernel_regression",
    },
    "gof._axes": dict.fromkeys(("Axis", "Scale", "Schema"), "gof.data._axes"),
    "gof._findings": dict.fromkeys(("Finding", "Findings"), "gof.diagnosis._findings"),
    "gof._null": {"GoodnessOfFitWarning": "gof._notes"},
    "gof._profiles": {"Profile": "gof.diagnosis._profiles"},
    "gof._reducing": {"Projection": "gof.models.adapters._reducers"},
    "gof._summary": {"Summary": "gof.diagnosis._summary"},
}


def register_old_paths() -> None:
    """Make each old path a module that holds today's classes; pickle looks in `sys.modules`."""
    for old, classes in _MOVED.items():
        module = ModuleType(f"{__package__}.{old}")
        for name, new in classes.items():
            setattr(module, name, getattr(import_module(f"{__package__}.{new}"), name))
        sys.modules[module.__name__] = module
