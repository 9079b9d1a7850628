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
    """The words for the first's win, loss and tie. Without any, a result is the winner's name."""

    win: str = ""
    loss: str = ""
    ties: tuple[str, ...] = ()

    def scores(self, words: list[str]) -> Floats:
        meanings = dict.fromkeys((*TIES, *self.ties), 0.5) | {self.win: 1.0, self.loss: 0.0}
        return np.array([meanings.get(word, np.nan) if word else np.nan for word in words])


BY_NAME = Vocabulary()
SCORES = Vocabulary("1", "0", ("0.5", "0,5", "½", "1/2")), Vocabulary("1", "-1", ("0",))
OF_FIRST = (
    *(Vocabulary("true", "false"), Vocabulary("yes", "no"), Vocabulary("won", "lost")),
    *(Vocabulary("win", "loss"), Vocabulary("win", "lose"), Vocabulary("w", "l", ("d", "t"))),
)
# These name a side. Each comes with the words by which a column's name shows it to be that side.
HOME, AWAY = "home host", "away visitor visitors visiting guest road"
OF_SIDES = {
    Vocabulary("first", "second"): ("first", "second"),
    Vocabulary("left", "right"): ("left", "right"),
    Vocabulary("model a", "model b"): ("a", "b"),
    Vocabulary("a", "b"): ("a", "b"),
    Vocabulary("home", "away"): (HOME, AWAY),
    Vocabulary("h", "a", ("d",)): (HOME, AWAY),
    Vocabulary("1", "2", ("x",)): (f"1 {HOME}", f"2 {AWAY}"),
    Vocabulary("white", "black"): ("white", "black"),
    Vocabulary("1-0", "0-1", ("1/2-1/2", "½-½", "0.5-0.5")): ("white", "black"),
}


def _vocabularies(columns: tuple[str, str]) -> list[Vocabulary]:
    """For sides with these names. If the first is AwayTeam, "H" is a loss."""
    first, second = (
        {word.lower() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])|\d+", name)}
        for name in columns
    )
    first, second = first - second, second - first
    found = [Vocabulary(_word(columns[0]), _word(columns[1])), *OF_FIRST]
    for one, (usual, other) in OF_SIDES.items():
        is_turned = first & set(other.split()) or second & set(usual.split())
        found.append(Vocabulary(one.loss, one.win, one.ties) if is_turned else one)
    return found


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
    result: Any,
    first: Ints,
    second: Ints,
    names: list[Any],
    columns: tuple[str, str],
    fitted: Vocabulary | None = None,
) -> tuple[Floats, Vocabulary]:
    """NaN for a missing result; and how they were read. ``columns`` name the two sides.

    One reading must fit every row: the ``fitted`` one, scores, the winners' names, or else words.
    """
    codes, distinct = coded("result", result)
    words = list(map(_word, distinct))
    is_given = np.array([*map(bool, words), False])[codes]

    def read(vocabulary: Vocabulary) -> Floats:
        scores = np.append(vocabulary.scores(words), np.nan)[codes]
        if vocabulary != BY_NAME:
            return scores
        places = {name: place for place, name in enumerate(names)}
        winner = np.array([*(places.get(x, -1) for x in matched(names, distinct)[0]), -1])[codes]
        return np.where(winner == first, 1.0, np.where(winner == second, 0.0, scores))

    # A word that is also a competitor's name would hide a winner who is neither side.
    taken, said = set(map(_word, names)), [word for word in words if word]
    others = [one for one in _vocabularies(columns) if not {one.win, one.loss} & taken]
    for one in [*([] if fitted is None else [fitted]), *SCORES, BY_NAME, *others]:
        may_fit = one == BY_NAME or not np.isnan(one.scores(said)).any()
        if may_fit and not np.isnan((scores := read(one))[is_given]).any():
            return scores, one

    unread = [np.isnan(read(one)) & is_given for one in (BY_NAME, SCORES[0], *others)]
    row = int(min(unread, key=np.count_nonzero).argmax())
    if re.fullmatch(r"-?[\d.]+", words[codes[row]]) and unread[0].mean() > 0.5:
        problem = (
            "is none of 1, 0.5 and 0. If these are differences in score, say that they are margins"
        )
    else:
        pair = " and ".join(quote(names[side[row]]) for side in (first, second))
        problem = (
            f"is neither of the two sides, {pair}. A result is the winner's name; 1, 0.5 or 0 for "
            "the first; or one pair of words such as left and right, with tie or draw"
        )
    raise UnitError("result", row, f"{quote(distinct[codes[row]])} {problem}")
