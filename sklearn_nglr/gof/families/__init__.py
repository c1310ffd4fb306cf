"""Kinds of response. A family owns its residuals, weights, valid resampled responses and loss."""

from sklearn_nglr.gof.families._base import Family
from sklearn_nglr.gof.families._binomial import Binomial
from sklearn_nglr.gof.families._gaussian import Gaussian
from sklearn_nglr.gof.families._links import IDENTITY, LOG, LOGIT, Link, correction_link
from sklearn_nglr.gof.families._positive import Quasi, Tweedie, tweedie

__all__ = [
    "IDENTITY",
    "LOG",
    "LOGIT",
    "Binomial",
    "Family",
    "Gaussian",
    "Link",
    "Quasi",
    "Tweedie",
    "correction_link",
    "tweedie",
]
