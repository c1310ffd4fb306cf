"""Kinds of response. A family owns its residuals, weights, valid resampled responses and loss."""

from sklearn_nglr.gof.families._base import Family
from sklearn_nglr.gof.families._binomial import Binomial, Proportion, Separated
from sklearn_nglr.gof.families._gaussian import Gaussian
from sklearn_nglr.gof.families._links import IDENTITY, LOG, Link, correction_link, named_link
from sklearn_nglr.gof.families._positive import NegativeBinomial, Quasi, tweedie
from sklearn_nglr.gof.families._undeclared import undeclared

__all__ = [
    "IDENTITY",
    "LOG",
    "Binomial",
    "Family",
    "Gaussian",
    "Link",
    "NegativeBinomial",
    "Proportion",
    "Quasi",
    "Separated",
    "correction_link",
    "named_link",
    "tweedie",
    "undeclared",
]
