"""The ranked table of what a test found."""

from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, fields
from html import escape
from typing import Any

_HEADER = ("adjusted p", "gain", "finding")


@dataclass(frozen=True)
class Finding:
    """One place where the model may be wrong.

    Attributes
    ----------
    kind : str
        "trend", "curvature", "category", "interaction", "link", "direction", "radial", "cells",
        "thresholds" or "projection".
    features : tuple of str
        The columns involved; for a direction, the largest loading first.
    description : str
        The finding in words.
    pvalue : float
        Adjusted for the whole search.
    loadings : dict or None
        For a direction, its weight on each standardised column.
    gain : float or None
        The share of the model's residual error that mending it removes, after those found first.
    advice, expression : str or None
        The term that best mends it, in words and for a statsmodels formula. None where no
        term in the columns does, as for a wrong link.
    label : str or None
        With several classes, the one whose chance is most wrong.

    Examples
    --------
    >>> from sklearn_nglr import Finding
    >>> Finding("curvature", ("age",), "curvature in age", 0.004).features
    ('age',)
    """

    kind: str
    features: tuple[str, ...]
    description: str
    pvalue: float
    loadings: dict[str, float] | None = None
    gain: float | None = None
    advice: str | None = None
    expression: str | None = None
    label: str | None = None


def format_pvalue(pvalue: float, floor: float = 0.0) -> str:
    """A p-value as text. One at the floor of its method is only a bound."""
    floor = max(floor, 1e-300)
    return f"<= {floor:.3g}" if pvalue <= floor * (1 + 1e-9) else f"{pvalue:.3g}"


def format_share(share: float | None) -> str:
    """A share as a percentage that is never a bare 0.0%."""
    return "" if share is None else "< 0.1%" if share < 0.001 else f"{share:.1%}"


def html_table(rows: Iterable[Sequence[str]], header: Sequence[str] = ()) -> str:
    """A table in which every cell is text, even for a notebook's maths renderer."""

    def line(tag: str, cells: Sequence[str]) -> str:
        opening = f'<{tag} style="text-align: left; padding-right: 1.5em">'
        return "<tr>" + "".join(f"{opening}{escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    head = f"<thead>{line('th', header)}</thead>" if header else ""
    body = "".join(line("td", row) for row in rows)
    return f'<table class="tex2jax_ignore mathjax_ignore">{head}<tbody>{body}</tbody></table>'


class Findings(list[Finding]):
    """A list of `Finding`, strongest first, that prints as a table.

    Parameters
    ----------
    findings : iterable of Finding, default=()
        The rows.
    floor : float, default=0.0
        The smallest p-value that the test could give, which is shown as a bound.

    Examples
    --------
    >>> from sklearn_nglr import Finding, Findings
    >>> Findings([Finding("curvature", ("age",), "curvature in age", 0.004, gain=0.12)])
    adjusted p  gain    finding
    0.004       12.0%   curvature in age
    """

    def __init__(self, findings: Iterable[Finding] = (), floor: float = 0.0) -> None:
        super().__init__(findings)
        self.floor = floor

    def to_frame(self) -> Any:
        """The findings as a table; needs pandas.

        Returns
        -------
        pandas.DataFrame
            One row for each finding, and one column for each of its attributes.
        """
        import pandas as pd

        return pd.DataFrame(map(asdict, self), columns=[field.name for field in fields(Finding)])

    def _rows(self) -> list[tuple[str, str, str]]:
        return [
            (format_pvalue(row.pvalue, self.floor), format_share(row.gain), row.description)
            for row in self
        ]

    def __repr__(self) -> str:
        return "\n".join(f"{p:<12}{gain:<8}{text}" for p, gain, text in [_HEADER, *self._rows()])

    def _repr_html_(self) -> str:
        return html_table(self._rows(), _HEADER)
