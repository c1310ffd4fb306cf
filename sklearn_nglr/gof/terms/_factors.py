"""Functions of variables. A column that is added to a model is a product of these."""

from collections.abc import Callable
from functools import reduce
from typing import NamedTuple

import numpy as np

from sklearn_nglr._typing import Array
from sklearn_nglr.gof.terms._variables import Variable, number, rounded

# By shape: its values, given a variable's and the knot; and its text.
_SHAPES: dict[str, tuple[Callable[[Array, float], Array], str]] = {
    "line": (lambda v, k: v - k, "{v}"),
    "square": (lambda v, k: (v - k) ** 2, "{v} ** 2"),
    "cube": (lambda v, k: (v - k) * (v - k) * (v - k), "{v} ** 3"),
    "log": (lambda v, k: np.log(np.maximum(v, k)), "np.log({v})"),
    "log1p": (lambda v, k: np.log1p(np.maximum(v, k)), "np.log1p({v})"),
    "above": (lambda v, k: np.maximum(v - k, 0), "np.maximum({v} - {k}, 0)"),
    "below": (lambda v, k: np.maximum(k - v, 0), "np.maximum({k} - {v}, 0)"),
    "step": (lambda v, k: (v > k).astype(float), "1 * ({v} > {k})"),
}


class Factor(NamedTuple):
    """One shape in one variable, or in a weighted sum of several. It is pickled.

    The knot of a line or a power is only its centre, which keeps precision, and that of a log is
    its floor. A model spans the same without them, so the text seldom has them.
    """

    variables: tuple[Variable, ...]
    shape: str = "line"
    knot: float = 0.0
    weights: tuple[float, ...] = (1.0,)
    scale: float = 0.0  # if not 0, the text is centred and divided by this, to keep its precision

    def inner(self, columns: list[Array], held: bool = False) -> Array:
        """The values of the variable or the sum."""
        pairs = zip(self.weights, self.variables, strict=True)
        return reduce(np.add, (weight * each.values(columns, held) for weight, each in pairs))

    def of(self, inner: Array) -> Array:
        """The factor's values, given those."""
        return _SHAPES[self.shape][0](inner, self.knot)

    def sum_text(self, attribute: str) -> str:
        """The variable or the sum, by the variables' "name" or "code"."""
        texts = [getattr(variable, attribute) for variable in self.variables]
        if len(texts) == 1:
            return str(texts[0])
        parts = [
            f"{number(weight)} * {text}" for weight, text in zip(self.weights, texts, strict=True)
        ]
        return f"({' + '.join(parts).replace('+ -', '- ').removeprefix('1 * ')})"

    @property
    def text(self) -> str:
        """A Python expression for it."""
        template = _SHAPES[self.shape][1].replace("- {k}", "+ {k}" if self.knot < 0 else "- {k}")
        knot = abs(self.knot) if self.shape == "above" else self.knot
        inner = self.sum_text("code")
        if self.scale and self.shape in ("line", "square", "cube"):
            centre = number(rounded(self.knot, self.scale))
            inner = f"(({inner} - {centre}) / {number(self.scale)})".replace("- -", "+ ")
        return template.format(v=inner, k=number(knot))


Part = tuple[Factor, ...]  # one column: the product of its factors, or with none the constant


def part_text(part: Part) -> str:
    """The column as a term of a formula."""
    if not part:
        return "1"
    text, first = " * ".join(factor.text for factor in part), part[0]
    is_call = first.shape in ("log", "log1p", "above", "below") or text.startswith("Q(")
    bare = text.isidentifier() or (is_call and first.shape not in ("square", "cube"))
    return text if len(part) == 1 and bare else f"I({text})"


def part_values(parts: list[Part], columns: list[Array], held: bool = False) -> Array:
    """The columns, as (parts, rows); if `held`, with each variable within its limits."""
    values = np.ones((len(parts), len(columns[0])))
    for row, part in zip(values, parts, strict=True):
        for factor in part:
            row *= factor.of(factor.inner(columns, held))
    return values
