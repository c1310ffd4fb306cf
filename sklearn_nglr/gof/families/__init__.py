"""Kinds of response. A family owns its residuals, weights, valid resampled responses and loss."""

from sklearn_nglr.gof.families._base import Family
from sklearn_nglr.gof.families._binomial import Binomial, Proportion, Separated
from sklearn_nglr.gof.families._classes import (
    Classes,
    Contrast,
    by_class,
    multinomial,
    of_labels,
    ordered,
)
from sklearn_nglr.gof.families._gaussian import Gaussian
from sklearn_nglr.gof.families._links import IDENTITY, LOG, Link, correction_link, named_link
from sklearn_nglr.gof.families._positive import NegativeBinomial, Quasi, tweedie
from sklearn_nglr.gof.families._quantile import Quantile
from sklearn_nglr.gof.families._undeclared import undeclared

__all__ = [
    "IDENTITY",
    "LOG",
    "Binomial",
    "Classes",
    "Contrast",
    "Family",
    "Gaussian",
    "Link",
    "NegativeBinomial",
    "Proportion",
    "Quantile",
    "Quasi",
    "Separated",
    "by_class",
    "correction_link",
    "multinomial",
    "named_link",
    "of_labels",
    "ordered",
    "tweedie",
    "undeclared",
]
