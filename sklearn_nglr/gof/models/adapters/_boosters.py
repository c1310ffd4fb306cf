"""LightGBM and XGBoost. A fitted booster gives its objective under one name, whatever the alias."""

import json
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from sklearn_nglr._typing import Array
from sklearn_nglr.gof.data._sample import Inputs, Sample
from sklearn_nglr.gof.data._tables import as_numbers
from sklearn_nglr.gof.families import (
    IDENTITY,
    LOG,
    Family,
    Gaussian,
    Proportion,
    Quantile,
    tweedie,
)
from sklearn_nglr.gof.models.adapters._base import Adapter, Target, from_library
from sklearn_nglr.gof.models.adapters._estimator import Estimator

# Any other objective is refused. LightGBM's names have no colon, and XGBoost's have one.
_OBJECTIVES: dict[str, tuple[Target, Family | None]] = {
    name: meaning
    for names, meaning in {
        "regression reg:squarederror": (Target.FAMILY, Gaussian()),
        "poisson count:poisson": (Target.FAMILY, tweedie(1, LOG)),
        "gamma reg:gamma": (Target.FAMILY, tweedie(2, LOG)),
        "tweedie reg:tweedie": (Target.FAMILY, None),  # by its power
        "binary cross_entropy binary:logistic reg:logistic": (Target.FAMILY, Proportion()),
        "multiclass multiclassova multi:softprob custom": (Target.FAMILY, None),
        "huber fair reg:pseudohubererror": (Target.ROBUST, Gaussian()),
        "regression_l1 reg:absoluteerror": (Target.FAMILY, Quantile(IDENTITY, 0.5)),
        "quantile reg:quantileerror": (Target.FAMILY, None),  # by its level
    }.items()
    for name in names.split()
}


class _Boosted(Adapter):
    @property
    def _objective(self) -> tuple[str, Mapping[str, Any]]:
        """The objective's own name, and the booster's settings."""
        raise NotImplementedError

    @property
    def family(self) -> Family | None:
        if self.is_classifier:
            return super().family
        name, settings = self._objective
        if name.endswith("tweedie"):
            return tweedie(float(settings.get("tweedie_variance_power", 1.5)), LOG)
        if "quantile" in name:  # XGBoost gives a list, as text
            levels = str(settings.get("quantile_alpha", settings.get("alpha", 0.9))).strip("[]()")
            if "," in levels:
                raise ValueError("The model predicts several quantiles. Test a model of one.")
            return Quantile(IDENTITY, round(float(levels), 7))
        return _OBJECTIVES.get(name, (None, None))[1]

    @property
    def target(self) -> Target:
        return _OBJECTIVES.get(self._objective[0], (Target.OTHER,))[0]

    @property
    def class_weighting(self) -> str | None:
        settings = self._objective[1]
        if float(settings.get("scale_pos_weight", 1)) != 1:
            return "scale_pos_weight"
        aliases = ("is_unbalance", "unbalance", "unbalanced_sets")
        return next((name for name in aliases if settings.get(name)), super().class_weighting)


class LightGBMBooster(_Boosted):
    """What `lightgbm.train` returns."""

    @classmethod
    def accepts(cls, model: Any) -> bool:
        return from_library(model, "lightgbm") and hasattr(model, "dump_model")

    @property
    def columns(self) -> list[str] | None:
        return self.model.feature_name() if hasattr(self.model, "feature_name") else super().columns

    @cached_property
    def _first_tree(self) -> dict[str, Any]:
        return getattr(self.model, "booster_", self.model).dump_model(num_iteration=1)

    @property
    def _objective(self) -> tuple[str, Mapping[str, Any]]:
        name, *options = self._first_tree.get("objective", "custom").split()
        settings = getattr(self.model, "booster_", self.model).params
        return f"{name} of a root" if "sqrt" in options else name, settings


class LightGBM(LightGBMBooster, Estimator):
    """Its scikit-learn estimators."""

    flexible = True
    offset_name = "init_score"

    @classmethod
    def accepts(cls, model: Any) -> bool:
        return from_library(model, "lightgbm") and Estimator.accepts(model)

    def copy(self) -> Any:
        model = super().copy()
        if rounds := getattr(self.model, "_best_iteration", 0):  # early stopping chose its size
            stopping = ("early_stopping", "n_iter_no_change")
            off = {name: 0 for name in model.get_params() if name.startswith(stopping)}
            model.set_params(**off, **({"n_estimators": rounds} if rounds > 0 else {}))
        return model

    @property
    def shaping_arguments(self) -> list[str]:
        return ["init_score", "categorical_feature", "init_model"]

    def saw(self, sample: Sample) -> bool:
        first, X = self._first_tree, sample.X
        root = first["tree_info"][0]["tree_structure"]
        if root.get("internal_count") != X.shape[0]:
            return False
        try:
            columns = dict(zip(first["feature_names"], as_numbers(X).T, strict=True))
        except ValueError:
            return False
        return all(
            np.allclose(
                [np.nanmin(columns[name]), np.nanmax(columns[name])],
                [info["min_value"], info["max_value"]],
            )
            for name, info in first["feature_infos"].items()
        )


class XGBoostBooster(_Boosted):
    """What `xgboost.train` returns."""

    @classmethod
    def accepts(cls, model: Any) -> bool:
        return from_library(model, "xgboost") and hasattr(model, "inplace_predict")

    @property
    def columns(self) -> list[str] | None:
        return getattr(self.model, "feature_names", None) or super().columns

    @cached_property
    def _objective(self) -> tuple[str, Mapping[str, Any]]:
        model = self.model
        if callable(getattr(model, "objective", None)):
            return "custom", {}
        booster = model.get_booster() if hasattr(model, "get_booster") else model
        objective = json.loads(booster.save_config())["learner"]["objective"]
        groups = (group for group in objective.values() if isinstance(group, dict))
        return objective["name"], {key: value for group in groups for key, value in group.items()}

    def predict(self, X: Any) -> Any:
        return self.mean(Inputs(X=X))

    def mean(self, inputs: Inputs) -> Array:
        from xgboost import DMatrix

        rows = DMatrix(inputs.X, base_margin=inputs.offset, enable_categorical=True)
        return self.model.predict(rows).astype(float)


class XGBoost(Estimator, XGBoostBooster):
    """Its scikit-learn estimators."""

    flexible = True
    offset_name = "base_margin"
    predict = Adapter.predict

    @classmethod
    def accepts(cls, model: Any) -> bool:
        return from_library(model, "xgboost") and Estimator.accepts(model)

    def copy(self) -> Any:
        model = super().copy()
        if hasattr(self.model, "best_iteration"):  # early stopping chose its size
            rounds = self.model.best_iteration + 1
            model.set_params(n_estimators=rounds, early_stopping_rounds=None, callbacks=None)
        return model

    @property
    def shaping_arguments(self) -> list[str]:
        return ["base_margin", "xgb_model"]

    def saw(self, sample: Sample) -> bool:
        # Its intercept is the mean of its y. Stratified samples of labels share theirs by design.
        mean = np.average(sample.y, weights=sample.weights)
        return len(np.unique(sample.y)) > 2 and np.allclose(self.model.intercept_, mean, 1e-6, 0)
