"""Lack-of-fit tests. `_procedure` takes one test through these folders, in this order:

data, models, families -> resampling -> terms, shapes, methods -> diagnosis
"""

from sklearn_nglr.gof._estimator import GoodnessOfFitTest
from sklearn_nglr.gof._notes import GoodnessOfFitWarning
from sklearn_nglr.gof._scorer import alternative_scorer
from sklearn_nglr.gof.diagnosis._findings import Finding, Findings
from sklearn_nglr.gof.diagnosis._summary import Summary

__all__ = [
    "Finding",
    "Findings",
    "GoodnessOfFitTest",
    "GoodnessOfFitWarning",
    "Summary",
    "alternative_scorer",
]
