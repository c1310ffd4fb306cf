"""Displays. They need matplotlib, which is imported only when one is drawn."""

from sklearn_nglr.plotting._lack_of_fit import LackOfFitDisplay
from sklearn_nglr.plotting._reduction import CriterionDisplay, ProjectionDisplay

__all__ = ["CriterionDisplay", "LackOfFitDisplay", "ProjectionDisplay"]
