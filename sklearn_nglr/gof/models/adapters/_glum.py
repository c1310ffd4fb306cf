"""glum's generalised linear models."""

from typing import Any

import numpy as np

from sklearn_nglr._typing import Array
from sklearn_nglr.gof.data._sample import Inputs, Sample
from sklearn_nglr.gof.data._tables import as_numbers
from sklearn_nglr.gof.families import (
    Family,
    NegativeBinomial,
    Proportion,
    Quasi,
    named_link,
    tweedie,
)
from sklearn_nglr.gof.models.adapters._base import LinearForm, from_library
from sklearn_nglr.gof.models.adapters._estimator import Estimator
from sklearn_nglr.gof.models.adapters._formulas import formulaic_sides
from sklearn_nglr.gof.models.adapters._sklearn import penalised_form

_CONSTRAINTS = ("lower_bounds", "upper_bounds", "A_ineq", "monotonic_constraints")


class Glum(Estimator):
    """`GeneralizedLinearRegressor` and its cross-validated twin."""

    has_form = True

    @classmethod
    def accepts(cls, model: Any) -> bool:
        return from_library(model, "glum") and hasattr(model, "family_instance")

    def copy(self) -> Any:
        model = super().copy()
        if self.response_names:  # glum would take y from the table, and refuse ours
            from formulaic import Formula

            parsed = Formula(model.formula)
            model.set_params(formula=getattr(parsed, "rhs", parsed))
            model._response_names = self.response_names
        return model

    @property
    def response_names(self) -> set[str]:
        left, right = formulaic_sides(self.model.formula) if self.model.formula else (set(), set())
        return left - right or getattr(self.model, "_response_names", set())

    @property
    def family(self) -> Family:
        family, own = self.model.family_instance, self.model.link_instance
        name = type(own).__name__.removesuffix("Link").lower()
        link = named_link(name, own.link, own.inverse, own.inverse_derivative)
        if as_tweedie := family.to_tweedie(safe=False):
            return tweedie(as_tweedie.power, link)
        if type(family).__name__ == "BinomialDistribution":
            return Proportion(link)
        if type(family).__name__ == "NegativeBinomialDistribution":
            return NegativeBinomial(link, family.theta)
        return Quasi(link, family.unit_variance, bounds=(family.lower_bound, family.upper_bound))

    @property
    def shaping_arguments(self) -> list[str]:
        return ["offset"]

    def _features(self, inputs: Inputs) -> Array:
        if not hasattr(inputs.X, "columns"):
            return as_numbers(inputs.X)
        # glum has no public way to its design matrix.
        matrix = self.model._convert_from_df(inputs.X, context=inputs.params.get("context"))
        return as_numbers(matrix.toarray())

    def saw(self, sample: Sample) -> bool:
        model, means = self.model, self._features(sample).mean(axis=0)
        same_count = getattr(model, "_num_obs", None) == len(sample.y)
        return same_count and bool(np.allclose(means, getattr(model, "col_means_", np.nan)))

    def linear_form(self, inputs: Inputs) -> LinearForm | None:
        model = self.model
        if any(getattr(model, name, None) is not None for name in _CONSTRAINTS):
            return None
        features = self._features(inputs)
        index = features @ model.coef_.astype(float) + model.intercept_
        return penalised_form(features, model.fit_intercept, index)
