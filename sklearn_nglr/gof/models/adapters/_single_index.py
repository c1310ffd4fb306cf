"""Our own `SingleIndexRegressor`."""

from typing import Any

import numpy as np

from sklearn_nglr.gof.data._sample import Sample
from sklearn_nglr.gof.data._tables import as_numbers
from sklearn_nglr.gof.models._null_fit import NullFit, curved_fit
from sklearn_nglr.gof.models.adapters._estimator import Estimator
from sklearn_nglr.regressors._single_index import SingleIndexRegressor, link_jacobian
from sklearn_nglr.smoothing._least_squares import linear_design


class SingleIndex(Estimator):
    """A known link of a linear index."""

    has_form = True

    @classmethod
    def accepts(cls, model: Any) -> bool:
        return type(model) is SingleIndexRegressor

    def best_fit(self, sample: Sample, standing: NullFit) -> NullFit:
        model, features = self.model, as_numbers(sample.X)
        index = features @ model.coef_ + model.intercept_
        design = linear_design(features, model.fit_intercept)
        jacobian = link_jacobian(model._link(), design, index, model.theta_)
        design = np.pad(design, ((0, 0), (0, len(model.theta_))))  # theta does not move the index
        return curved_fit(standing, jacobian, index, design)
