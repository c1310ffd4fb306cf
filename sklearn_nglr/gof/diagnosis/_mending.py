"""Adding to a model, one by one, the terms that it most lacks."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sklearn_nglr._typing import Array
from sklearn_nglr.gof.data._axes import Coordinates, Schema, bounded, leading_axes
from sklearn_nglr.gof.data._columns import Columns
from sklearn_nglr.gof.diagnosis._judging import (
    Batch,
    Bid,
    assured_gain,
    batches,
    bids,
    is_no_fluke,
    needed,
    pays_for_itself,
    without_surprises,
)
from sklearn_nglr.gof.families import correction_link
from sklearn_nglr.gof.models._null_fit import NullFit
from sklearn_nglr.gof.resampling._autoregression import Filter
from sklearn_nglr.gof.resampling._residuals import NO_FILTER, Residuals, views
from sklearn_nglr.gof.shapes._catalogue import SHAPES, THRESHOLDS
from sklearn_nglr.gof.shapes._written import HINGE, STEP, hinge_terms
from sklearn_nglr.gof.shapes._written_directions import combination
from sklearn_nglr.gof.terms._brief import Brief
from sklearn_nglr.gof.terms._candidates import Candidate, Key, Offer
from sklearn_nglr.gof.terms._factors import Factor
from sklearn_nglr.gof.terms._variables import INDEX, Variable
from sklearn_nglr.gof.terms._vocabulary import Vocabulary, subsets
from sklearn_nglr.smoothing._chunks import subsample
from sklearn_nglr.smoothing._scaling import standardise

LEAST_GAIN = 0.002  # of the model's residual error; less is not worth a term
_HOPELESS = 0.9  # of that; a term whose score promises less is not tried
_SINGLES, _PAIRED, _TRIPLED = 24, 14, 6  # how many columns get each kind of term
_CELLS, _COLUMNS_EACH, _ROWS = 12_000_000, 100, (5_000, 20_000)  # candidates' values held at once
_TRIED, _ROUNDS = 12, 3  # bids that are compared at once, and how often before they are given up
_STALE = 3  # steps, after which the terms that adapt to the residuals are written anew
_FINER = np.linspace(-0.07, 0.07, 15)  # quantiles around a chosen knot
_WRITTEN_INDEX = 0.98  # the share of the index that a sum of columns must hold, to stand for it


class Step(NamedTuple):
    """A term that was added, and the fit with it."""

    bid: Bid
    null: NullFit


def loss(null: NullFit) -> float:
    """The residual error, of which gains are shares."""
    return float(null.losses.sum()) + 1e-300


def worth(null: NullFit) -> float:
    """The share of that error which one unit of chi-squared stands for."""
    each = null.family.loss_of_chi_squared(null.sensitivity)
    return 1 / null.n_observations if each is None else each / loss(null)


def net_gain(before: NullFit, after: NullFit, df: float, whole: float) -> float:
    """The fall in error as a share of `whole`, less what `df` parameters would fit of noise."""
    n = before.n_observations
    noise = df * worth(after) * n / max(n - before.design.shape[1] - df, 1)
    return max(loss(before) - loss(after) * (1 + noise), 0) / whole


@dataclass(frozen=True, kw_only=True)
class Mender:
    """The terms on offer for one model at some of its rows."""

    rows: Array
    start: NullFit
    words: Vocabulary
    at: Coordinates
    blocks: Array
    bandwidths: list[float] | None = None
    plain: bool = False  # whether only the plainest terms are offered, which is far quicker
    in_columns: bool = False  # whether the index must be written in the table's own columns
    apart: bool = True  # whether the thresholds of ordered classes may get slopes of their own
    filter: Filter = NO_FILTER  # without it, a slow column would be credited with serial noise

    @classmethod
    def of(
        cls,
        null: NullFit,
        columns: Columns,
        schema: Schema,
        at: Coordinates,
        blocks: Array,
        in_columns: bool = False,
    ) -> "Mender":
        """For `null`, at as many of its rows as are quick. They do not depend on any seed."""
        most = np.clip(_CELLS // (_COLUMNS_EACH * min(len(columns.names), _SINGLES)), *_ROWS)
        rows = subsample(len(null.y), int(most))
        start = null.linearised(rows)
        index, several = start.index, start.index.ndim > 1
        if several:
            index = next(views(start)).index
        elif not in_columns:
            index = correction_link(null.family.link.name).index(start.mean)
        return cls(
            rows=rows,
            start=start,
            words=Vocabulary(columns, schema, rows, start.design, index),
            at=at.at(rows),
            blocks=np.unique(blocks[rows], return_inverse=True)[1],
            in_columns=in_columns or several,
            apart=not in_columns,
        )

    def views(self, null: NullFit) -> list[Residuals]:
        """The residuals by which terms are compared."""
        seen = views(null, self.filter)
        return list(map(without_surprises, seen) if null.is_two_valued else seen)

    @cached_property
    def leading(self) -> list[int]:
        """The columns, first those that follow the fit or along which its residuals bend."""
        owners, t = self.words.schema.owners, bounded(self.at.t)
        weighted = standardise(np.column_stack([r.values * r.gain for r in views(self.start)]))
        bends = np.array(
            [standardise(f.T).T @ weighted for f in (t, t * t, np.cos(3 * t), np.sin(3 * t))]
        )
        strength = np.max(bends**2, axis=(0, 2), initial=0) / len(weighted)
        order = leading_axes(self.at.x, self.words.values[INDEX])
        order = order[
            np.argsort(-np.where(strength > 9, strength, 0)[order].round(7), kind="stable")
        ]
        return list(dict.fromkeys([*owners[order].tolist(), *self.words.schema.levels]))

    @cached_property
    def _index(self) -> Factor | None:
        words, index = self.words, self.words.values[INDEX]
        # Without a number among the columns, a bend in the index is an interaction of categories.
        if np.ptp(index) <= 1e-9 * np.abs(index).max() or not len(words.schema.curved):
            return None
        if not self.in_columns:
            limits = (float(index.min()), float(index.max()))
            return Factor((Variable(INDEX, name="the model's prediction", limits=limits),))
        lines: list[Factor] = []
        for j in self.leading[:_SINGLES]:
            many = None if words.line(j) else words.levels(j)
            lines += (
                [part[0] for part in many.parts[:_SINGLES]]
                if many
                else filter(None, [words.line(j)])
            )
        if len(lines) < 2:
            return None
        x, z = standardise(words.evaluate([(line,) for line in lines]).T), standardise(index)
        loadings = np.linalg.lstsq(x, z, rcond=1e-9)[0]
        return (
            combination(words, lines, loadings, 0.01)
            if np.var(x @ loadings) > _WRITTEN_INDEX
            else None
        )

    @cached_property
    def _usual(self) -> tuple[list[int], list[tuple[int, ...]]]:
        singles = self.leading[:_SINGLES]
        triples = [] if self.plain else subsets(singles[:_TRIPLED], 3)
        return singles, subsets(singles[:_PAIRED], 2) + triples

    @cached_property
    def _fixed(self) -> list[Batch]:
        return self._written(self.start, *self._usual, adapting=False)

    def offered(self, null: NullFit, keys: Sequence[Key] | None, adapting: bool) -> list[Batch]:
        """The terms that adapt to `null`'s residuals, or the others; only for `keys`, if given."""
        if adapting and self.plain:
            return []
        singles, sets = self._usual
        if keys is None:
            return self._written(null, singles, sets, adapting) if adapting else self._fixed
        named = [key for key in keys if not isinstance(key, str)]
        if adapting:
            found = self._written(null, singles * ("direction" in keys), named, adapting)
        else:
            rare = [
                key for key in named if key not in sets and (len(key) > 1 or key[0] not in singles)
            ]
            lone = [key[0] for key in rare if len(key) == 1]
            found = self._fixed + (self._written(null, lone, rare, adapting) if rare else [])
        return [part for batch in found if (part := batch.only(keys)).candidates]

    def _brief(
        self, residuals: Residuals, singles: list[int], sets: list[tuple[int, ...]]
    ) -> Brief:
        gain = residuals.unit_gain(slice(None))
        gain = np.maximum(np.abs(gain), 1e-150) * np.sign(gain + 1e-300)
        return Brief(
            words=self.words,
            singles=singles,
            sets=sets,
            at=self.at,
            residuals=self.filter.adjoint(residuals.values) * gain,
            gain=gain,
            index=self._index,
            plain=self.plain,
            bandwidths=self.bandwidths,
        )

    def _written(
        self, null: NullFit, singles: list[int], sets: list[tuple[int, ...]], adapting: bool
    ) -> list[Batch]:
        found: list[Batch] = []
        written: dict[bool, list[Batch]] = {}  # contrasts share the terms that do not adapt
        for view, residuals in enumerate(self.views(null)):
            _, _, share, apart = residuals.contrast
            if apart and (adapting or not self.apart):
                continue
            if adapting or apart not in written:
                brief = self._brief(residuals, singles, sets)
                written[apart] = [
                    batch
                    for shape in ([THRESHOLDS] if apart else SHAPES)
                    if shape.write and shape.adapts == adapting
                    for batch in batches(self.words, shape.write(brief), shape.share)
                ]
            found += [b._replace(view=view, chance=b.chance * share) for b in written[apart]]
        return found

    def _refined(self, bid: Bid, residuals: Residuals) -> Bid:
        """A hinge or step with its knot moved to the best place nearby."""
        candidate = bid.candidate
        factor = candidate.parts[-1][0]
        levels = (np.mean(self.words.inner(factor) <= factor.knot) + _FINER).clip(0, 1)
        line, step = self.words.centred(factor._replace(shape="line")), factor.shape == "step"
        nearby = hinge_terms(self.words, candidate.kind, candidate.key, line, levels, step)
        best = bids(batches(self.words, [Offer([candidate, *nearby])], 1), [residuals], 1)[0]
        return bid._replace(candidate=best.candidate, chi_squared=best.chi_squared)

    def _ranked(self, offered: list[Batch], seen: list[Residuals], n_found: int) -> list[Bid]:
        """The best bids, with the knots of the best hinge and the best step refined."""
        found = bids(offered, seen, 2, n_found)
        for words in (HINGE, STEP):
            best = (k for k, bid in enumerate(found) if bid.candidate.words.startswith(words))
            if (k := next(best, None)) is not None and found[k].net > 0:
                found[k] = self._refined(found[k], seen[found[k].view])
        return sorted(found, key=lambda bid: -round(bid.net, 7))

    def take(self, bid: Bid, null: NullFit, checked: bool = True) -> Step | None:
        """The bid's term added to `null`; if `checked`, only if it is no fluke."""
        if not (apart := bid.candidate.apart):
            bid = bid._replace(candidate=needed(self.words, null, bid.candidate))
        try:
            with np.errstate(all="ignore"):
                after = null.widened(self.words.evaluate(bid.candidate.parts), apart)
        except ValueError:  # such as a term that separates two classes
            return None
        if not np.isfinite(after.mean).all():
            return None
        if checked and not is_no_fluke(bid, null, after, self.at.t, self.blocks):
            return None
        if after.index.ndim > 1:  # the bid was for one contrast, and the term enters them all
            more = after.design.shape[1] - null.design.shape[1] - bid.df
            bid = bid._replace(df=bid.df + more, fee=bid.fee + more)
        return Step(bid, after)

    def _surest(self, left: list[Bid], seen: list[Residuals], null: NullFit) -> Iterator[Bid]:
        """Those of the best bids that would also gain on new rows, the surest first."""
        # On many rows, scores of terms are significant and far too small to be worth a fit.
        least = _HOPELESS * LEAST_GAIN * loss(self.start)
        paying = [bid for bid in left[: _ROUNDS * _TRIED] if bid.net > 0]
        for start in range(0, len(paying), _TRIED):
            some = [bid for bid in paying[start : start + _TRIED] if _promise(null, bid) > least]
            gains = [(assured_gain(self.words, seen[bid.view], bid), bid) for bid in some]
            sure = [(bid.plainness * g - bid.fee + bid.df, bid) for g, bid in gains if g > 0]
            for _, bid in sorted(sure, key=lambda pair: -round(pair[0], 7)):
                if pays_for_itself(self.words, seen[bid.view], bid):
                    yield bid

    def mend(
        self, null: NullFit, most: int, keys: Sequence[Key] | None = None
    ) -> tuple[list[Step], list[Bid]]:
        """Terms while they pay, up to `most`; and the bids that were then left, best first."""
        fixed, whole = self.offered(null, keys, adapting=False), loss(self.start)
        steps: list[Step] = []
        adapted, age = self.offered(null, keys, adapting=True), 0
        while True:
            seen = self.views(null)
            left = self._ranked(fixed + adapted, seen, len(steps))
            if len(steps) == most:
                return steps, left
            tried = (self.take(bid, null) for bid in self._surest(left, seen, null))
            step = next((s for s in tried if s and _pays(null, s, LEAST_GAIN * whole)), None)
            if step is None and not age:
                return steps, left
            if step is not None:
                steps, null, age = [*steps, step], step.null, age + 1
            if step is None or age == _STALE:
                adapted, age = self.offered(null, keys, adapting=True), 0

    def shares(self, candidate: Candidate) -> Array:
        """How a term's gain is split between the columns: evenly, or by squared loadings."""
        shares, owners = np.zeros(len(self.words.columns.names)), self.words.schema.owners
        for factor in {f for part in candidate.pieces[-1].parts for f in part}:
            for variable, weight in zip(factor.variables, factor.weights, strict=True):
                if variable.column == INDEX:
                    z = standardise(self.words.values[INDEX])
                    np.add.at(shares, owners, np.linalg.lstsq(self.at.x.T, z, rcond=1e-5)[0] ** 2)
                elif len(factor.variables) > 1:
                    shares[variable.column] = (
                        weight * variable.values(self.words.values).std()
                    ) ** 2
                else:
                    shares[variable.column] = 1
        if candidate.kind == "radial":
            shares[[part[0].variables[0].column for part in candidate.parts]] = 1
        return shares / (shares.sum() or 1)


def _promise(null: NullFit, bid: Bid) -> float:
    """The error that the bid's term would remove, going by its score."""
    return float(1 - np.exp(-bid.chi_squared * worth(null))) * loss(null)


def _pays(null: NullFit, step: Step, least: float) -> bool:
    """Whether the step removes enough error. The family's weights may see what squares do not."""
    return max(loss(null) - loss(step.null), _promise(null, step.bid)) > least
