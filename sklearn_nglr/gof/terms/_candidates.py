"""Terms that are on offer, and the one that the user is shown."""

from dataclasses import dataclass, field
from typing import NamedTuple

from sklearn_nglr.gof.terms._factors import Part, part_text

Key = tuple[int, ...] | str  # a finding's columns, or its name


def apart_key(key: Key) -> Key:
    """The key of the finding that this one's effect differs between thresholds."""
    return f"thresholds of {key}"


class Piece(NamedTuple):
    """Columns that enter a formula together, such as the levels of a category."""

    parts: tuple[Part, ...]
    code: str = ""  # needed only for several

    @property
    def text(self) -> str:
        """Its term in a formula."""
        return self.code or part_text(self.parts[0])


class Candidate(NamedTuple):
    """A term on offer. Its last piece is its point; the others are what that needs beside it."""

    kind: str  # of finding
    key: Key
    words: str
    pieces: tuple[Piece, ...]

    @property
    def parts(self) -> list[Part]:
        """All its columns."""
        return [part for piece in self.pieces for part in piece.parts]

    @property
    def apart(self) -> bool:
        """Whether each threshold of ordered classes gets coefficients of its own."""
        return self.kind == "thresholds"

    @property
    def expression(self) -> str:
        """Its text in a formula."""
        return " + ".join(piece.text for piece in self.pieces)


class Offer(NamedTuple):
    """Candidates of one form, which divide its share of the search between them."""

    candidates: list[Candidate]
    plainness: float = 1.0  # its gain counts for this much beside a line's
    tries: float | None = None  # if not just the candidates, how many forms were in effect tried
    hidden_df: int = 0  # parameters that were fitted in choosing them


@dataclass(frozen=True)
class Term:
    """A term that `MendedModel` added.

    Attributes
    ----------
    features : tuple of str
        The columns that it involves.
    description : str
        The term in words.
    gain : float
        The share of the model's residual error that it removes, after the terms before it.
    expression : str
        The term for a statsmodels formula, with NumPy as ``np``. It may be a sum.

    Examples
    --------
    >>> from sklearn_nglr import Term
    >>> "y ~ age + " + Term(("age",), "the log of age", 0.2, "np.log(age)").expression
    'y ~ age + np.log(age)'
    """

    features: tuple[str, ...]
    description: str
    gain: float
    expression: str
    _parts: tuple[Part, ...] = field(default=(), repr=False, compare=False)
