"""What every shape is searched in, and what it must offer."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from sklearn_nglr._typing import Array
from sklearn_nglr.gof.data._axes import Coordinates, Schema, leading_axes
from sklearn_nglr.gof.resampling._draws import Draws
from sklearn_nglr.gof.shapes._curve_atoms import CurveGrid
from sklearn_nglr.gof.shapes._evidence import Evidence
from sklearn_nglr.gof.terms._brief import Brief
from sklearn_nglr.gof.terms._candidates import Offer


@dataclass(frozen=True, kw_only=True)
class Space:
    """The rows' axes and the draws of their residuals."""

    schema: Schema
    at: Coordinates
    index: Array  # the observed sample's fitted index
    n_parameters: int
    draws: Draws
    grid: CurveGrid
    cells: Array | None = None  # numbers for sets of like rows, if their means can be judged
    known_size: bool = False  # of the noise

    @cached_property
    def t(self) -> Array:
        """The evened axes (axes, rows), laid out for the way in which the draws read them."""
        # Blocks read rows in random order, so each row's axes are packed into one cache line.
        return np.asarray(self.at.t, self.draws.dtype, order="F" if self.draws.in_blocks else "K")

    @cached_property
    def leading(self) -> Array:
        """All axes, those most correlated with the fitted values first."""
        return leading_axes(self.at.x, self.index)


@dataclass(frozen=True)
class Shape:
    """One kind of departure."""

    name: str
    share: float
    search: Callable[[Space, "Shape"], Iterator[Evidence]]  # yields nothing if it does not apply
    write: Callable[[Brief], Iterator[Offer]] | None  # None if it has no term
    looks: Mapping[str, float] = field(default_factory=dict)
    most_axes: int | None = None
    plain: bool = False  # whether it is among the first things that an analyst would try
    apart: float = 0.0  # its share among the departures from proportional odds
    adapts: bool = False  # whether its terms are chosen by the residuals
