"""A test's result in plain words, as text and as HTML."""

from dataclasses import dataclass
from html import escape
from textwrap import fill

from sklearn_nglr.gof.diagnosis._findings import Findings, format_pvalue, html_table
from sklearn_nglr.gof.methods._published import UNTRUSTED
from sklearn_nglr.gof.resampling._pvalues import LEVEL

_SMALL_EFFECT, _LARGE_EFFECT = 0.01, 0.1  # of the residual variance

_ADVICE = {
    "trend": "Add that column to the model.",
    "curvature": "Try a spline, a polynomial or a transform of that column.",
    "category": "Add that column to the model, one-hot encoded.",
    "interaction": "Try adding the product of those columns.",
    "link": "Try a transform of y or another link, and check that the model has an intercept.",
    "direction": "Try a spline of that combination, or squares and products of those columns.",
    "radial": "Try a spline or a square of every numeric column.",
    "cells": "Look for a factor that the table lacks, or allow for overdispersion.",
    "projection": "Plot it with LackOfFitDisplay.",
}


@dataclass(repr=False)
class Summary:
    """What `GoodnessOfFitTest.summary` returns. It prints as text, and renders as HTML.

    Attributes
    ----------
    model : str
        Name of the model under test.
    of_form : bool
        Whether its form was tested, or its predictions as they stand.
    method, calibration : str
        The test, and how its p-value was obtained.
    n_samples : int
        Rows tested.
    statistic, pvalue : float
        The result.
    effect_size : float or None
        Share of the residual variance that the alternative explains out of sample.
    effect_size_interval : tuple of float or None
        Its 95% interval.
    findings : Findings
        Where the misfit may be.
    notes : list of str
        What else a reader should know.
    dispersion : float or None
        The mean squared Pearson residual, in which any misfit counts; None for labels.
    noise : str or None
        The noise's size, and whether it is even, in words.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn.linear_model import LinearRegression
    >>> from sklearn_nglr import GoodnessOfFitTest
    >>> test = GoodnessOfFitTest(LinearRegression()).fit(*load_diabetes(return_X_y=True))
    >>> print(str(test.summary()).splitlines()[0])
    Lack-of-fit test of LinearRegression on 442 rows
    """

    model: str
    of_form: bool
    method: str
    calibration: str
    n_samples: int
    statistic: float
    pvalue: float
    effect_size: float | None
    effect_size_interval: tuple[float, float] | None
    findings: Findings
    notes: list[str]
    dispersion: float | None = None
    noise: str | None = None

    def _title(self) -> str:
        return f"Lack-of-fit test of {self.model} on {self.n_samples:,} rows"

    def _facts(self) -> list[tuple[str, str]]:
        null = "has the model's form, for some parameters" if self.of_form else "is as predicted"
        facts = [
            ("Null", f"the mean of y {null}"),
            ("Alternative", "it is some other function of the features"),
            ("Method", f"{self.method}; {self.calibration}"),
            ("Statistic", f"{self.statistic:.3f}"),
            ("p-value", format_pvalue(self.pvalue, self.findings.floor)),
        ]
        if self.effect_size is not None and self.effect_size_interval is not None:
            low, high = self.effect_size_interval
            interval = f"95% interval {low:.1%} to {high:.1%}"
            facts.append(
                ("Effect size", f"{self.effect_size:.1%} of residual variance ({interval})")
            )
        return [*facts, ("Noise", self.noise)] if self.noise else facts

    def _shown(self) -> Findings:
        shown = [finding for finding in self.findings if finding.pvalue <= LEVEL]
        return Findings(shown[:5], self.findings.floor)

    def _verdict(self) -> str:
        if self.findings.floor > LEVEL:
            return "There are too few resamples to reject at the 5% level. Raise n_resamples."
        if self.pvalue > LEVEL and (self.effect_size or 0) > _LARGE_EFFECT:
            return (
                "The test does not reject at the 5% level, but these rows cannot rule out large "
                "misfit either: a correction did much better, by chance or on just a few of them."
            )
        if self.pvalue > LEVEL:
            return (
                "No misfit was detected at the 5% level. A departure may still exist that is too "
                "small for these rows, or of a shape that was not searched for."
            )
        if "two-sided" in self.calibration and self.statistic < 0:
            return (
                "The test rejects at the 5% level, but in the tail that is no evidence of misfit."
            )
        if "asymptotic" in self.calibration and any(UNTRUSTED in note for note in self.notes):
            return (
                "The test rejects at the 5% level, but a right model might well give this result."
            )
        sentences = ["There is evidence of misfit at the 5% level."]
        if self.effect_size_interval is not None:
            low, high = self.effect_size_interval
            if high < _SMALL_EFFECT:
                sentences.append(
                    "What was found is small: mending it would hardly improve predictions."
                )
            elif low == 0:
                sentences.append("How much mending it would improve predictions is uncertain.")
        for top in self._shown()[:1]:
            sentences.append(f"The strongest finding is {top.description}. {_ADVICE[top.kind]}")
            sentences.append("Then test again, on fresh rows if you can.")
        return " ".join(sentences)

    def __repr__(self) -> str:
        facts = "\n".join(f"{name:<13}{value}" for name, value in self._facts())
        prose = [fill(text, 88, break_on_hyphens=False) for text in self._prose()]
        table = [repr(self._shown())] if self._shown() else []
        return "\n\n".join([self._title(), facts, *table, *prose])

    def _prose(self) -> list[str]:
        return [self._verdict(), *(f"Note: {note}" for note in self.notes)]

    def _repr_html_(self) -> str:
        table = self._shown()._repr_html_() if self._shown() else ""
        prose = "".join(f"<p>{escape(text)}</p>" for text in self._prose())
        return (
            f'<div class="tex2jax_ignore mathjax_ignore"><h4>{escape(self._title())}</h4>'
            f"{html_table(self._facts())}{table}{prose}</div>"
        )
