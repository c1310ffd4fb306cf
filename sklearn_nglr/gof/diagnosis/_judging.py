"""How much each term on offer would gain, and whether that is more than chance."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from sklearn_nglr._typing import Array
from sklearn_nglr.gof.models._class_fit import ClassFit
from sklearn_nglr.gof.models._null_fit import NullFit
from sklearn_nglr.gof.resampling._evening import spread_factor
from sklearn_nglr.gof.resampling._residuals import Residuals, views, weigh
from sklearn_nglr.gof.terms._candidates import Candidate, Key, Offer
from sklearn_nglr.gof.terms._vocabulary import Vocabulary
from sklearn_nglr.smoothing._least_squares import orthonormalise, project_off

_CHANCE = 0.15  # Bonferroni's bound on giving a right model a term; the true chance is about 5%
_ALONE = 0.999  # a leverage
_ABSORBED = 1e-9  # of a column's sum of squares
_LARGEST = 1e100  # a column beyond this, or its inverse, cannot be squared
_SPARE = 5  # degrees of freedom that a term must leave
_ROBUST_FEE = 0.75  # the part of its fee that a term must also pay on its rows' own noise
_OWN_CHANCE = 0.002  # for the last piece of an interaction, after its lower terms
_MOST_CHANCE = 0.02  # for one candidate
_LENGTH = 0.15  # a term of m columns counts for m ** -0.15 of its gain
_SURPRISE = 3.0  # times the usual residual of the rarer label
_FEW_ROWS = 200  # with so few, luck favours the terms that are less plain, and they count for less


class Batch(NamedTuple):
    """Candidates of one form and size, with their columns."""

    candidates: list[Candidate]
    values: Array  # (candidates, size, rows), each column with mean square 1
    offer: Offer
    chance: float  # each one's part of `_CHANCE`
    view: int = 0  # the number of the contrast that it is offered to

    def only(self, keys: Sequence[Key]) -> "Batch":
        """The candidates for these keys."""
        kept = [k for k, candidate in enumerate(self.candidates) if candidate.key in keys]
        return self._replace(
            candidates=[self.candidates[k] for k in kept], values=self.values[kept]
        )


class Bid(NamedTuple):
    """What a candidate would gain."""

    candidate: Candidate
    chi_squared: float
    df: int
    fee: float  # the chi-squared that chance would rarely reach, in the search that found it
    plainness: float
    view: int = 0

    @property
    def net(self) -> float:
        """What it gains beyond its fee, at a discount if it is less plain."""
        return (
            self.plainness * (self.chi_squared - self.fee)
            if self.chi_squared > self.fee
            else self.chi_squared - self.fee
        )


def batches(words: Vocabulary, offers: Iterable[Offer], share: float) -> list[Batch]:
    """One shape's offers, which divide its `share` of the search."""
    offers, found = [offer for offer in offers if offer.candidates], []
    for offer in offers:
        chance = _CHANCE * share / np.sqrt(len(offers)) / (offer.tries or len(offer.candidates))
        by_size: dict[int, list[Candidate]] = defaultdict(list)
        for candidate in offer.candidates:
            by_size[len(candidate.parts)].append(candidate)
        for size, alike in by_size.items():
            with np.errstate(all="ignore"):
                values = words.evaluate([part for each in alike for part in each.parts])
                sizes = np.sqrt(np.einsum("ij,ij->i", values, values) / words.n_rows)
                values /= sizes[:, None]
            values[~((sizes > 1 / _LARGEST) & (sizes < _LARGEST))] = 0
            found.append(Batch(alike, values.reshape(len(alike), size, -1), offer, chance))
    return found


def without_surprises(residuals: Residuals) -> Residuals:
    """Labels' residuals, with those that the fit thought all but impossible pulled in.

    Pearson's squared residual is 1 / chance, where the likelihood loses only 2 log(1 / chance).
    """
    size = np.abs(residuals.single)
    usual = np.median(size[size >= np.mean(size)])  # that of the rarer label
    most = _SURPRISE * usual
    if size.max() <= most:
        return residuals
    kept = most / np.maximum(size, most)
    values = residuals.values * kept
    score = values @ residuals.basis + (kept @ residuals.elsewhere() if residuals.elsewhere else 0)
    return replace(residuals, values=values - residuals.basis @ score)


def _chi_squared(residuals: Residuals, explained: Array, df: Array) -> Array:
    """The likelihood ratio, with the noise measured after the term."""
    if residuals.contrast.vector is not None:  # the chances fix the size of their noise
        return explained * (df > 0)
    room = residuals.room + np.sum(np.broadcast_to(residuals.counts - 1, len(residuals.values)))
    left = np.maximum(1 - explained / (residuals.values @ residuals.values + 1e-300), 1e-15)
    return np.where((df > 0) & (room - df >= _SPARE), -(room - (df + 1) / 2) * np.log(left), 0)


def bids(
    offered: list[Batch], seen: Sequence[Residuals], best: int | None, n_found: int = 0
) -> list[Bid]:
    """The `best` few of each batch, by the score for adding it.

    For columns F times the gain, with A = F Q, the fall in RSS is s' (F F' - A A')^+ s, s = F r.
    """
    found = []
    stacked = [np.column_stack([residuals.values, residuals.basis]) for residuals in seen]
    for candidates, values, offer, chance, view in offered:
        residuals, against, n = seen[view], stacked[view], len(stacked[view])
        values = residuals.moves(values)
        sums = (values.reshape(-1, n) @ against).reshape(*values.shape[:2], -1)
        gram = values @ values.swapaxes(1, 2) - sums[:, :, 1:] @ sums[:, :, 1:].swapaxes(1, 2)
        sizes, vectors = np.linalg.eigh(gram)
        alive = sizes > _ABSORBED * n
        squares = np.einsum("tij,ti->tj", vectors, sums[:, :, 0]) ** 2
        df = alive.sum(axis=1)
        chi = _chi_squared(residuals, np.sum(squares / np.where(alive, sizes, np.inf), axis=1), df)
        each = min(chance * (1 + n_found), _MOST_CHANCE)  # as in Benjamini and Hochberg's rule
        plainness = offer.plainness * (values.shape[1] ** -_LENGTH if offer.plainness < 1 else 1)
        doubt = plainness ** min(_FEW_ROWS / n, 1.5)
        fees = chdtri(np.maximum(df, 1) + offer.hidden_df, each) / doubt
        found += [
            Bid(
                candidates[k], float(chi[k]), int(df[k]), float(fees[k]), plainness * doubt**2, view
            )
            for k in np.argsort((fees - chi).round(7), kind="stable")[:best]
            if chi[k]
        ]
    return sorted(found, key=lambda bid: -round(bid.net, 7))


def _left_out(values: Array, leverages: Array, otherwise: Array) -> Array:
    """Each row's residual from a fit without it. One that is fitted alone gets `otherwise`."""
    return np.where(leverages < _ALONE, values / np.maximum(1 - leverages, 1 - _ALONE), otherwise)


def assured_gain(words: Vocabulary, residuals: Residuals, bid: Bid) -> float:
    """What leave-one-out keeps of the bid's chi-squared, less a margin for resting on few rows."""
    added = project_off(residuals.basis, residuals.moves(words.evaluate(bid.candidate.parts)).T)
    sizes = np.linalg.norm(added, axis=0)
    basis = orthonormalise(added / (sizes + 1e-6 * sizes.max()), np.ones(len(added)), 1e-5)[0]
    # Only the term's own leverage counts: a row that is far out already would drown the rest.
    own = np.sum(basis**2, axis=1) / np.maximum(residuals.counts, 1)
    before, left = residuals.values, project_off(basis, residuals.values)
    falls = (
        before**2 - _left_out(left, own / np.maximum(1 - residuals.leverages, 1e-9), before) ** 2
    )
    margin = np.linalg.norm((falls - falls.mean()) / np.sqrt(residuals.counts))
    return float(
        bid.chi_squared * (falls.sum() - margin) / max(before @ before - left @ left, 1e-300)
    )


def pays_for_itself(words: Vocabulary, residuals: Residuals, bid: Bid) -> bool:
    """Whether an interaction gains by its last piece, and not only by its lower terms."""
    candidate = bid.candidate
    if candidate.kind != "interaction" or len(candidate.pieces) == 1:
        return True
    added = project_off(residuals.basis, residuals.moves(words.evaluate(candidate.parts)).T)
    added /= np.linalg.norm(added, axis=0) + 1e-300
    own, ones = len(candidate.pieces[-1].parts), np.ones(len(added))
    lower, whole = (
        np.sum(project_off(orthonormalise(part, ones, 1e-5)[0], residuals.values) ** 2)
        for part in (added[:, :-own], added)
    )
    return bool(
        np.sum(ones * residuals.counts) * np.log(lower / (whole + 1e-300))
        > chdtri(own, _OWN_CHANCE)
    )


def needed(words: Vocabulary, null: NullFit, candidate: Candidate) -> Candidate:
    """The candidate without the pieces that the model, with its terms so far, already has."""
    basis, kept = orthonormalise(null.design, np.ones(words.n_rows))[0], []
    for piece in candidate.pieces:
        values = words.evaluate(piece.parts).T
        if np.sum(project_off(basis, values) ** 2) > _ABSORBED * np.sum(values**2):
            kept.append(piece)
    return candidate._replace(pieces=tuple(kept or candidate.pieces[-1:]))


def _robust_chi_squared(before: NullFit, after: NullFit, blocks: Array) -> float:
    """How far the fit moved, over the jackknife's estimate of how far noise would move it.

    A term that owes its gain to a few odd rows scores low, however large they are.
    """
    fitted = weigh(after)
    old = orthonormalise(before.design, fitted.gain)[0]
    new = orthonormalise(project_off(old, fitted.basis), np.ones(len(old)), 1e-3)[0]
    move = new.T @ (fitted.gain * (after.index - before.index))
    errors = _left_out(fitted.values, fitted.leverages, fitted.root * before.residuals)
    along = (new @ move) * errors / np.sqrt(fitted.counts)
    return float((move @ move) ** 2 / (np.sum(np.bincount(blocks, along) ** 2) + 1e-300))


def _evened_chi_squared(before: NullFit, after: NullFit, t: Array, df: int) -> float:
    """The term's chi-squared once noise that fans out is evened; infinite if none does."""
    if not after.may_fan or (factor := spread_factor(weigh(after), t)) is None:
        return np.inf
    without, within = weigh(before, factor), weigh(after, factor).values
    return float(
        _chi_squared(without, without.values @ without.values - within @ within, np.array(df))
    )


def _sandwich_chi_squared(before: NullFit, after: NullFit, view: int, blocks: Array) -> float:
    """The same for several classes: the score of the fit's move, over its own rows' noise."""
    old, new = (next(islice(views(fit), view, None)) for fit in (before, after))
    moved = (after.index - before.index) @ old.contrast.vector
    moved = old.gain * (moved if old.contrast.apart else new.index - old.index)
    assert old.elsewhere is not None
    parts = project_off(old.basis, moved) * old.values - old.elsewhere() @ (moved @ old.basis)
    return float(
        parts.sum() ** 2 / (np.sum(np.bincount(blocks, parts - parts.mean()) ** 2) + 1e-300)
    )


def is_no_fluke(bid: Bid, before: NullFit, after: NullFit, t: Array, blocks: Array) -> bool:
    """Whether the term pays its fee however uneven the noise is. `t` holds the axes."""
    if isinstance(before, ClassFit):
        return _sandwich_chi_squared(before, after, bid.view, blocks) > _ROBUST_FEE * bid.fee
    with np.errstate(all="ignore"):
        robust = _robust_chi_squared(before, after, blocks) > _ROBUST_FEE * bid.fee
        return robust and _evened_chi_squared(before, after, t, bid.df) > _ROBUST_FEE * bid.fee
