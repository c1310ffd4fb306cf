"""Lack-of-fit tests."""

from sklearn_nglr.gof._estimator import GoodnessOfFitTest
from sklearn_nglr.gof._findings import Finding, Findings
from sklearn_nglr.gof._null import GoodnessOfFitWarning
from sklearn_nglr.gof._summary import Summary

__all__ = ["Finding", "Findings", "GoodnessOfFitTest", "GoodnessOfFitWarning", "Summary"]
