"""Parametric regressors whose derivatives the test can use."""

from sklearn_nglr.regressors._curve import CurveRegressor
from sklearn_nglr.regressors._single_index import SingleIndexRegressor

__all__ = ["CurveRegressor", "SingleIndexRegressor"]
