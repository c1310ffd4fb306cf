"""What a shape is told when it is asked for terms."""

from dataclasses import dataclass

from sklearn_nglr._typing import Array
from sklearn_nglr.gof.data._axes import Coordinates
from sklearn_nglr.gof.terms._factors import Factor
from sklearn_nglr.gof.terms._vocabulary import Vocabulary


@dataclass(frozen=True, kw_only=True)
class Brief:
    """Where terms are wanted, and what is left to explain."""

    words: Vocabulary
    singles: list[int]  # columns
    sets: list[tuple[int, ...]]  # of two or three columns
    at: Coordinates
    residuals: Array  # times the gain, so that a column's sum with them is its score
    gain: Array
    index: Factor | None  # the model's own, if it can be written
    plain: bool  # whether a line, a log, a square, a product or a category will do
    bandwidths: list[float] | None = None
