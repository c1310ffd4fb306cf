"""Parametric regressors whose derivatives the test can use."""

from sklearn_nglr.regressors._single_index import SingleIndexRegressor

__all__ = ["SingleIndexRegressor"]
