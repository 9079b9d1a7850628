"""From a column of results to the first competitor's score: 1, ½ or 0."""

from __future__ import annotations

import numbers
import re
from typing import Any, NamedTuple

import numpy as np

from ..base.arrays import Floats, Ints, Named, as_labels
from ..base.errors import InputError, UnitError, quote
from ..base.labels import canonical, matched

TIES = "tie", "tied", "draw", "drawn", "tie (bothbad)", "both bad", "both good", "neither", "equal"


class Vocabulary(NamedTuple):
    win: str  # for the first
    loss: str
    ties: tuple[str, ...] = ()

    def scores(self, words: list[str]) -> Floats:
        meanings = dict.fromkeys((*TIES, *self.ties), 0.5) | {self.win: 1.0, self.loss: 0.0}
        return np.array([meanings.get(word, np.nan) for word in words])

    def facing(self, first: str, second: str) -> Vocabulary:
        """For columns of these names. If the first is away_team, "home" is a loss."""
        is_turned = f" {self.loss} " in f" {first} " and f" {self.win} " in f" {second} "
        is_word = not self.win.isdecimal()
        return Vocabulary(self.loss, self.win, self.ties) if is_turned and is_word else self


SCORES = Vocabulary("1", "0", ("0.5", "0,5", "½", "1/2")), Vocabulary("1", "-1", ("0",))
PAIRS = "true/false,yes/no,win/loss,win/lose,won/lost,first/second,left/right,model a/model b,a/b"
WORDS = (
    *(Vocabulary(win, loss) for win, loss in (pair.split("/") for pair in PAIRS.split(","))),
    Vocabulary("home", "away"),
    Vocabulary("white", "black"),
    Vocabulary("h", "a", ("d",)),
    Vocabulary("w", "l", ("d", "t")),
    Vocabulary("1", "2", ("x",)),
    Vocabulary("1-0", "0-1", ("1/2-1/2", "½-½", "0.5-0.5")),
)


def coded(argument: str, values: Any) -> tuple[Ints, list[Any]]:
    """Each entry's place among the distinct ones, in order of first appearance; −1 if missing."""
    import pandas as pd

    if isinstance(values, Named) and values.levels is not None:
        codes, used = pd.factorize(values.values)
        kept = used >= 0
        places = np.where(kept, np.cumsum(kept) - 1, -1)
        return places[codes], [values.levels[k] for k in used[kept]]
    try:
        is_pandas = isinstance(values, pd.Series)
        codes, distinct = pd.factorize(values if is_pandas else as_labels(argument, values))
    except TypeError:
        raise InputError(f"{argument} must hold text, numbers or tuples of them") from None
    return codes, distinct.tolist()


def _word(value: Any) -> str:
    if isinstance(value, numbers.Real | np.bool_):
        return f"{float(value) + 0.0:.15g}"
    text = canonical(str(value).replace("_", " ").replace("−", "-")).casefold()
    return f"{float(text):.15g}" if re.fullmatch(r"[-+]?\d*\.?\d+", text) else text


def scores_of(
    result: Any, first: Ints, second: Ints, names: list[Any], columns: tuple[str, str]
) -> Floats:
    """NaN for a missing result. ``columns`` are the names of the two sides' columns.

    One reading must fit every row: scores, or else the winners' names, or else one vocabulary.
    """
    codes, distinct = coded("result", result)
    words, sides = list(map(_word, distinct)), [_word(name) for name in columns]
    is_given = np.append([bool(word) for word in words], False)[codes].astype(bool)

    def by_words(vocabulary: Vocabulary) -> Floats:
        return np.append(vocabulary.scores(words), np.nan)[codes]

    def by_names() -> Floats:
        places = {name: place for place, name in enumerate(names)}
        winner = np.array([*(places.get(x, -1) for x in matched(names, distinct)[0]), -1])[codes]
        ties = np.append([0.5 if word in TIES else np.nan for word in words], np.nan)[codes]
        return np.where(winner == first, 1.0, np.where(winner == second, 0.0, ties))

    # A word that is also a competitor's name would hide a winner who is neither side.
    taken = set(map(_word, names))
    others = [Vocabulary(sides[0], sides[1]), *(one.facing(*sides) for one in WORDS)]
    others = [one for one in others if not {one.win, one.loss} & taken]
    said = [word for word in words if word]
    for vocabulary in SCORES:
        if not np.isnan(vocabulary.scores(said)).any():
            return by_words(vocabulary)
    readings = [by_names()]
    if not np.isnan(readings[0][is_given]).any():
        return readings[0]
    for vocabulary in others:
        if not np.isnan(vocabulary.scores(said)).any():
            return by_words(vocabulary)

    readings += map(by_words, [*SCORES[:1], *others])
    best = min(readings, key=lambda scores: np.isnan(scores).sum())
    row = int(np.argmax(np.isnan(best) & is_given))
    value, pair = distinct[codes[row]], (quote(names[side[row]]) for side in (first, second))
    if re.fullmatch(r"-?[\d.]+", words[codes[row]]) and np.isnan(readings[0]).mean() > 0.5:
        raise UnitError(
            "result",
            row,
            f"{quote(value)} is none of 1, 0.5 and 0. If these are differences in score, say that "
            "they are margins",
        )
    raise UnitError(
        "result",
        row,
        f"{quote(value)} is neither of the two sides, {' and '.join(pair)}. A result is the "
        "winner's name; 1, 0.5 or 0 for the first; or one pair of words such as left and right, "
        "with tie or draw",
    )
