"""Curves along one axis, drawn on a grid of knots: bends, kernel windows, waves and steps."""

from collections.abc import Mapping
from typing import NamedTuple, Self

import numpy as np

from sklearn_nglr._typing import Array
from sklearn_nglr.gof.data._axes import bounded
from sklearn_nglr.gof.shapes._evidence import Look
from sklearn_nglr.smoothing._kernels import HALF_PASS, Kernel, paper_bandwidth

# Places and widths are in standard deviations, and frequencies in radians for each of them.
PHASES = 4  # of a wave; the worst phase then keeps 92% of its score
FINEST = 0.02  # the closest that knots come, and so the narrowest window
_EDGE = 2.6  # curves are flat beyond this, where under 1% of the rows lie
_COARSEST = 0.2  # knots this close can still draw the fastest wave
_WIDEST, _NARROWEST = 2.0, 0.25  # of the automatic windows; waves cover what is finer
_WINDOW_SPAN = 2.0  # windows are centred within this distance of the mean
_WINDOW_OVERLAP = 2.2  # centres to a bandwidth
_WAVES = {"slow wave": np.arange(1.5, 4.1, 0.5), "fast wave": np.arange(4.7, 9, 0.7)}
_STEPS, _STEP_WIDTH = np.linspace(-1.5, 1.5, 16), 0.03  # 7% of the rows lie beyond the last


class CurveGrid(NamedTuple):
    """The knots, and the curves that the bandwidth allows on them."""

    knots: Array
    bandwidths: list[float]
    kernel: Kernel
    top_frequency: float  # infinite unless the user chose the bandwidths

    @classmethod
    def for_rows(cls, n: int, bandwidths: list[float] | None, kernel: Kernel) -> Self:
        """The user's bandwidths, or else widths that roughly halve down to the paper's."""
        top = HALF_PASS / min(bandwidths) if bandwidths else np.inf
        if not bandwidths:
            finest = max(paper_bandwidth(n, 1), _NARROWEST)
            bandwidths = np.geomspace(
                _WIDEST, finest, 1 + round(np.log2(_WIDEST / finest))
            ).tolist()
        gaps = int(np.ceil(_EDGE / np.clip(min(bandwidths) / 2, FINEST, _COARSEST)))
        return cls(np.linspace(-_EDGE, _EDGE, 2 * gaps + 1), bandwidths, kernel, top)

    def _windows(self, bandwidth: float) -> Array:
        knots, kernel = self.knots, self.kernel
        step = max(bandwidth * np.sqrt(kernel.reach) / _WINDOW_OVERLAP, knots[1] - knots[0])
        centres = np.linspace(-_WINDOW_SPAN, _WINDOW_SPAN, max(3, int(2 * _WINDOW_SPAN / step) + 1))
        return kernel.weight((knots[:, None] - centres) / bandwidth)

    def waves(self, frequencies: Array) -> Array:
        """Cosines at these frequencies, in each phase, as (knots, atoms)."""
        angles = (
            self.knots[:, None, None] * frequencies[:, None] + np.arange(PHASES) * np.pi / PHASES
        )
        return np.cos(angles).reshape(len(self.knots), -1)

    def looks(self, kind: str, shares: Mapping[str, float]) -> list[Look]:
        """Every look along one axis."""
        inner = bounded(self.knots)
        looks = [Look(kind, np.column_stack([inner**2, np.abs(inner)]), shares["bend"])]
        parts = np.sqrt(self.bandwidths) / np.sum(np.sqrt(self.bandwidths))  # wide is commoner
        for bandwidth, part in zip(self.bandwidths, parts, strict=True):
            windows = self._windows(bandwidth)
            for name, energy in (("one window", False), ("all windows", True)):
                looks.append(Look(kind, windows, shares[name] * part, energy, bandwidth))
        for name, frequencies in _WAVES.items():
            if len(allowed := frequencies[frequencies <= self.top_frequency]):
                looks.append(Look(kind, self.waves(allowed), shares[name]))
        if np.isinf(self.top_frequency):
            steps = np.tanh((self.knots[:, None] - _STEPS) / _STEP_WIDTH)
            looks.append(Look(kind, steps, shares["step"]))
        return looks


def locate(t: Array, knots: Array) -> tuple[Array, Array]:
    """The knot to the left of each value, and how far it is toward the next."""
    position = (np.clip(t, -_EDGE, _EDGE) + _EDGE) * ((len(knots) - 1) / (2 * _EDGE))
    left = np.minimum(position.astype(np.intp), len(knots) - 2)
    return left, position - left


def hats(t: Array, knots: Array) -> Array:
    """The piecewise linear basis of each row of `t`, as (terms, knots, rows)."""
    left, part = locate(t, knots)
    terms, n = t.shape
    basis = np.zeros(terms * len(knots) * n, dtype=t.dtype)
    at = (left + len(knots) * np.arange(terms)[:, None]) * n + np.arange(n)
    basis[at], basis[at + n] = 1 - part, part
    return basis.reshape(terms, len(knots), n)
