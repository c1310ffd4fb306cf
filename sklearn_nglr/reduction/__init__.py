"""Supervised dimension reduction, and the choice of its dimension."""

from sklearn_nglr.reduction._reducers import MAVE, OPG
from sklearn_nglr.reduction._selectors import BICSelector, CVSelector, RRESelector

__all__ = ["MAVE", "OPG", "BICSelector", "CVSelector", "RRESelector"]
