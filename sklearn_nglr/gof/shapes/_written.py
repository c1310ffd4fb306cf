"""Each shape as terms that a statistician would write. `_catalogue` lists them."""

from collections.abc import Iterator
from itertools import product as every

import numpy as np
from scipy.special import ndtr

from sklearn_nglr._typing import Array
from sklearn_nglr.gof.shapes._interactions import busiest_planes
from sklearn_nglr.gof.terms._brief import Brief
from sklearn_nglr.gof.terms._candidates import Candidate, Key, Offer, Piece, apart_key
from sklearn_nglr.gof.terms._factors import Factor
from sklearn_nglr.gof.terms._variables import level_variable
from sklearn_nglr.gof.terms._vocabulary import Vocabulary

HINGE, STEP, SPLINE = "a change of slope", "a step", "a spline"
_HINGES = np.r_[0.03, 0.06, np.arange(0.1, 0.91, 0.1), 0.94, 0.97]  # quantiles; refined if chosen
_SPLINE_KNOTS, _ROWS_A_KNOT = (2, 3, 5, 8, 12, 18), 12
_KNOTS_A_BANDWIDTH = 3.0  # over about four standard deviations
_PAIR_HINGES = np.array([0.2, 0.5, 0.8])
_SURFACE_KNOTS = (2, 4, 6)
_CROSSED_LEVELS = 8  # a category with more is not crossed with anything


def _piece(*factors: Factor) -> Piece:
    return Piece((factors,))


def _log_words(log: Factor) -> str:
    return f"the log of {'1 + ' * (log.shape == 'log1p')}{log.variables[0].name}"


def _spline(words: Vocabulary, line: Factor, count: int) -> list[Factor]:
    """The hinges of a broken line, evenly spaced in normal scores."""
    reach = min(0.45 + np.log(count) / 1.9, 2.0)
    knots = words.knots(line, ndtr(np.linspace(-reach, reach, count)))
    return [line._replace(shape="above", knot=knot) for knot in knots]


def hinge_terms(
    words: Vocabulary, kind: str, key: Key, line: Factor, levels: Array, step: bool
) -> list[Candidate]:
    """A change of slope, or a step, at each of these quantiles."""
    name, found = line.sum_text("name"), []
    beside = () if step else words.lacking(_piece(line))
    for knot in words.knots(line, levels):
        factor = words.step(line, knot) if step else words.hinge(line, knot)
        text = f"{STEP if step else HINGE} in {name} at {line.variables[0].show(knot)}"
        found.append(Candidate(kind, key, text, (*beside, _piece(factor))))
    return found


def curve_offers(
    brief: Brief, lines: list[tuple[Key, Factor]], kind: str, hidden_df: int = 0
) -> Iterator[Offer]:
    """Curves in each of these lines, from the plainest to the most flexible."""
    words = brief.words

    def offer(plainness: float, candidates: list[Candidate], each: float = 1) -> Offer:
        return Offer(candidates, plainness, len(lines) * each, hidden_df)

    def term(key: Key, line: Factor, text: str, *factors: Factor) -> Candidate:
        pieces = words.lacking(_piece(line)) + tuple(map(_piece, factors))
        return Candidate(kind, key, text.format(line.sum_text("name")), pieces)

    counts = [count for count in _SPLINE_KNOTS if count * _ROWS_A_KNOT <= words.n_rows]
    if brief.bandwidths:  # the user has said how smooth a curve is
        most = max(words.n_rows // 4, 1)
        counts = sorted(
            {int(np.clip(_KNOTS_A_BANDWIDTH / h, 1, min(most, 40))) for h in brief.bandwidths}
        )
    for count in [] if brief.plain else counts:
        splines = [(key, line, _spline(words, line, count)) for key, line in lines]
        if brief.bandwidths:  # a few hinges alone could not draw a smooth bend
            splines = [(key, f, [words.raised(f, "square"), *s]) for key, f, s in splines]
        found = [term(key, line, SPLINE + " in {}", *s) for key, line, s in splines if s]
        yield offer(0.9, found, len(counts) / 2)
    if brief.bandwidths:
        return
    logs = [(key, log) for key, line in lines if (log := words.log(line))]
    yield offer(1.0, [Candidate(kind, key, _log_words(log), (_piece(log),)) for key, log in logs])
    for skewed in (False, True):
        squares = [
            (k, f, words.raised(f, "square")) for k, f in lines if words.is_skewed(f) == skewed
        ]
        yield offer(
            0.85 if skewed else 0.99,
            [term(*each[:2], "the square of {}", each[2]) for each in squares],
        )
        if not (skewed or brief.plain):
            yield offer(
                0.9,
                [term(k, f, "a cubic in {}", s, words.raised(f, "cube")) for k, f, s in squares],
            )
    for step in () if brief.plain else (False, True):
        found = [
            c for key, line in lines for c in hinge_terms(words, kind, key, line, _HINGES, step)
        ]
        # The knot is fitted too.
        yield Offer(found, 0.85 if step else 0.9, len(lines), hidden_df + 1 + step)


def lines(brief: Brief) -> Iterator[Offer]:
    """A column that the model lacks, an indicator of its gaps, or the constant."""
    words, found = brief.words, []
    for j in brief.singles:
        name, line = words.columns.names[j], words.line(j)
        if line is None or j in words.schema.levels:
            continue
        pieces = {name: _piece(line)}
        if np.isnan(words.values[j]).any():
            gaps = Factor((level_variable(words.columns, j, ""),))
            pieces[f"whether {name} is missing"] = _piece(gaps)
        found += [
            Candidate("trend", (j,), text, (p,)) for text, p in pieces.items() if words.lacking(p)
        ]
    yield Offer(found, 1.02)
    if not words.has_constant:
        yield Offer([Candidate("link", "link", "a constant", (_piece(),))], 1.02)


def thresholds(brief: Brief) -> Iterator[Offer]:
    """A column with an effect of its own at each threshold of ordered classes."""
    words, found = brief.words, []
    for j in brief.singles:
        line = words.line(j)
        if piece := _piece(line) if line else words.levels(j):
            text = f"an effect of {words.columns.names[j]} for each threshold"
            found.append(Candidate("thresholds", apart_key((j,)), text, (piece,)))
    yield Offer(found)


def curves(brief: Brief) -> Iterator[Offer]:
    """A log, a power, a hinge, a step or a spline of one column."""
    return curve_offers(
        brief, [((j,), f) for j, f in brief.words.curved(brief.singles)], "curvature"
    )


def index_curves(brief: Brief) -> Iterator[Offer]:
    """The same, along the model's own index."""
    if brief.index is not None:
        for offer in curve_offers(brief, [("link", brief.words.centred(brief.index))], "link"):
            yield offer._replace(plainness=0.6 * offer.plainness)


def categories(brief: Brief) -> Iterator[Offer]:
    """A level for each value of a column."""
    words = brief.words
    for j in brief.singles:
        if (piece := words.levels(j)) and words.lacking(piece):
            declared, name = j in words.schema.categories, words.columns.names[j]
            kind = "category" if declared else "curvature"
            term = Candidate(kind, (j,), f"a level for each value of {name}", (piece,))
            yield Offer([term], 1.0 if declared else 0.85, len(brief.singles))


def _crossable(words: Vocabulary, j: int, tamed: bool = True) -> Piece | None:
    """A column as it enters a product; if `tamed` and it is skewed, by its log."""
    if j not in words.schema.levels:
        if (line := words.line(j)) is None:
            return None
        return _piece(
            (tamed and words.is_skewed(line) and words.log(line)) or words.raised(line, "line")
        )
    few = len(words.schema.levels[j]) <= _CROSSED_LEVELS
    return piece if few and (piece := words.levels(j)) else None


def crossed(*pieces: Piece) -> Piece:
    """Every product of one column from each."""
    parts = tuple(sum(choice, ()) for choice in every(*(piece.parts for piece in pieces)))
    plain = not any(piece.code for piece in pieces)
    return Piece(parts, "" if plain else ":".join(piece.text for piece in pieces))


def products(brief: Brief, order: int) -> Iterator[Offer]:
    """The product of each set of `order` columns, with the lower terms that the model lacks."""
    words, sets = brief.words, [each for each in brief.sets if len(each) == order]
    columns = {j for each in sets for j in each}
    plain, tamed = ({j: _crossable(words, j, each) for j in columns} for each in (False, True))
    skewed = {j for j in columns if plain[j] != tamed[j]}

    def terms(sides: dict[int, Piece | None], keys: list[tuple[int, ...]]) -> Iterator[Candidate]:
        for key in keys:
            pieces = [piece for j in key if (piece := sides[j])]
            if len(pieces) < order or (order == 3 and any(piece.code for piece in pieces)):
                continue
            pairs = [crossed(pieces[k - 1], pieces[k]) for k in range(3)] if order == 3 else []
            names = (
                f"log {words.columns.names[j]}" if sides[j] != plain[j] else words.columns.names[j]
                for j in key
            )
            lower = words.lacking(*pieces, *pairs)
            yield Candidate(
                "interaction",
                key,
                f"the product of {' and '.join(names)}",
                (*lower, crossed(*pieces)),
            )

    plainness, long_tailed = 0.9 if order == 2 else 0.7, [key for key in sets if skewed & set(key)]
    yield Offer([*terms(tamed, sets)], plainness)
    yield Offer([*terms(plain, long_tailed)], 0.95 * plainness, len(sets))


def surfaces(brief: Brief) -> Iterator[Offer]:
    """Bends that differ with another column, and surfaces, in the planes that show the most."""
    words, pairs = brief.words, [each for each in brief.sets if len(each) == 2]
    bends, corners = [], []
    grids: dict[int, list[Candidate]] = {count: [] for count in _SURFACE_KNOTS}
    for key in busiest_planes(brief.at, words.schema.owners, pairs, brief.residuals):
        names, curved = " and ".join(words.columns.names[j] for j in key), dict(words.curved(key))
        for j, line in curved.items():
            if (other := _crossable(words, sum(key) - j)) is None:
                continue
            shapes = [words.hinge(line, knot) for knot in words.knots(line, _PAIR_HINGES)]
            own, by = words.columns.names[j], words.columns.names[sum(key) - j]
            text = f"a bend in {own} that differs with {by}"
            for shape in shapes:
                lower = words.lacking(other, _piece(shape))
                bends.append(
                    Candidate("interaction", key, text, (*lower, crossed(_piece(shape), other)))
                )
            square = _piece(words.raised(line, "square"))
            lower = words.lacking(_piece(line), other, square, crossed(_piece(line), other))
            bends.append(Candidate("interaction", key, text, (*lower, crossed(square, other))))
        if len(curved) < 2:
            continue
        sides = [
            [
                line._replace(shape=side, knot=k)
                for k in words.knots(line, _PAIR_HINGES)
                for side in ("above", "below")
            ]
            for line in curved.values()
        ]
        corners += [
            Candidate("interaction", key, f"a corner in {names}", (_piece(*both),))
            for both in every(*sides)
        ]
        for count, found in grids.items():
            if (count + 2) ** 2 * _ROWS_A_KNOT / 2 <= words.n_rows:
                a, b = (
                    [_piece(f) for f in (line, *_spline(words, line, count))]
                    for line in curved.values()
                )
                whole = crossed(
                    *(
                        Piece(
                            sum((p.parts for p in side), ()),
                            f"({' + '.join(p.text for p in side)})",
                        )
                        for side in (a, b)
                    )
                )
                found.append(
                    Candidate(
                        "interaction", key, f"a surface in {names}", (*words.lacking(*a, *b), whole)
                    )
                )
    yield Offer(bends, 0.8, 4 * len(pairs))
    yield Offer(corners, 0.8, 12 * len(pairs))
    for found in grids.values():
        yield Offer(found, 0.6, len(pairs))


def radius(brief: Brief) -> Iterator[Offer]:
    """A square of every column."""
    curved = [line for _, line in brief.words.curved(brief.singles)]
    if 2 < len(curved) <= brief.words.n_rows // _ROWS_A_KNOT:
        pieces = brief.words.lacking(*map(_piece, curved))
        pieces += tuple(_piece(brief.words.raised(line, "square")) for line in curved)
        yield Offer([Candidate("radial", "radial", "the square of every column", pieces)], 0.5)
