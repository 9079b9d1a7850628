"""The package's one error and one warning."""

from __future__ import annotations

import difflib
import os
import threading
import unicodedata
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

DIRECTION_MARKS = set("\u202a\u202b\u202c\u202d\u202e\u2066\u2067\u2068\u2069\u2028\u2029")

_filters = [threading.RLock()]
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=lambda: _filters.__setitem__(0, threading.RLock()))


class InputError(ValueError):
    """Bad input. The message names the argument, the unit and the value.

    >>> eb.Binomial([3, 9], 5)
    Traceback (most recent call last):
    ebshuffle.base.errors.UnitError: successes[1]: 9 is more than the 5 trials
    """


class ShuffleWarning(UserWarning):
    """Something that a reader of the result should know. Also listed in ``info.warnings``.

    >>> import warnings
    >>> with warnings.catch_warnings(action="ignore", category=eb.ShuffleWarning):
    ...     eb.fit(eb.Normal([1, None, 3], 1)).info.warnings
    ('1 row with a missing value kept, with empty results.',)
    """


class UnitError(InputError):
    """One bad value, kept in parts so that the command can name a column and a line instead."""

    def __init__(self, argument: str, unit: int, problem: str, label: object = None) -> None:
        super().__init__(argument, unit, problem, label)
        self.argument, self.unit, self.problem, self.label = argument, unit, problem, label

    def __str__(self) -> str:
        name = "" if self.label is None else f" (unit {quote(self.label)})"
        return f"{self.argument}[{self.unit}]{name}: {self.problem}"


def quote(value: object, width: int = 60) -> str:
    """A user's value for a message: short, with control characters spelled out."""
    if isinstance(value, float):
        return f"{value:.15g}"
    if not isinstance(value, str):
        return str(value)[:width]
    return repr(str(value) if len(value) <= width else value[: width - 1] + "…")


def visible(text: object, width: int | None = None) -> str:
    """Users' text with control characters spelled out, so that it cannot steer a terminal."""
    shown = "".join(
        repr(c)[1:-1] if unicodedata.category(c) in ("Cc", "Cs") or c in DIRECTION_MARKS else c
        for c in str(text)
    )
    if width is None or len(shown) <= width:
        return shown
    return (
        f"{shown[: width - width // 3 - 1]}…{shown[-(width // 3) :]}"  # ids often differ at the end
    )


def listing(values: Iterable[object], most: int = 5) -> str:
    """The first few values, and how many more there are."""
    items = list(values)
    shown = ", ".join(quote(item) for item in items[:most])
    return shown if len(items) <= most else f"{shown} and {len(items) - most:,} more"


def plural(count: int, noun: str, many: str | None = None) -> str:
    return f"{count:,} {noun if count == 1 else many or noun + 's'}"


def choose(argument: str, value: object, options: Iterable[str]) -> str:
    """Return ``value`` if it is one of the options."""
    names = list(options)
    if isinstance(value, str) and value in names:
        return value
    near = difflib.get_close_matches(str(value), names, n=1)
    hint = f" Did you mean {near[0]!r}?" if near else ""
    raise InputError(f"{argument} is {quote(value)}; choose from {', '.join(names)}.{hint}")


@contextmanager
def ignoring(message: str = "", module: str = "") -> Iterator[None]:
    """Ignore other libraries' warnings. The filters are the whole process's, and two threads that
    each saved and restored them would leave one's behind, so they take turns."""
    with _filters[0], warnings.catch_warnings():
        warnings.filterwarnings("ignore", message, module=module)
        yield


def announce(messages: Iterable[str]) -> None:
    """Raise warnings at the line that called the public function that calls this."""
    for message in messages:
        warnings.warn(message, ShuffleWarning, stacklevel=3)
