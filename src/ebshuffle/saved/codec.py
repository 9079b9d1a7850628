"""Kinds of JSON value, each of which writes a Python value and reads it back with every check.

A file can name only the parts that are listed in this package. Each has its own name and keys in
the format, so the classes behind them may change while the format stays.
"""

from __future__ import annotations

import json
import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from operator import attrgetter
from typing import Any

import numpy as np

from ..base.errors import InputError, quote

NOT_FINITE = {"inf": math.inf, "-inf": -math.inf, "nan": math.nan}
LARGEST_INDEX = 2**31 - 1
MOST_CELLS = 10**7  # of all the arrays that a file gives without their zeros
SPARSE_FROM = 50  # cells, of which under half are not zero
SHARED_FROM = 200  # characters


class DamageError(Exception):
    """What is wrong, and the keys that lead to it."""

    def __init__(self, problem: str) -> None:
        self.problem, self.path = problem, list[str]()


@dataclass
class Context:
    shared: list[Any] = field(default_factory=list)  # values that the model has more than once
    known: dict[Any, Any] = field(default_factory=dict)  # their places, or what was read there
    sizes: dict[str, int] = field(default_factory=dict)  # of the present part's dimensions
    sparse: list[int] = field(default_factory=lambda: [0])  # the cells that count in MOST_CELLS

    def has_room(self, cells: int) -> bool:
        """For an array that is given without its zeros. If so, the room is taken."""
        fits = self.sparse[0] + cells <= MOST_CELLS
        self.sparse[0] += fits * cells
        return fits

    def agree(self, dimension: str | int, size: int) -> None:
        expected = (
            dimension if isinstance(dimension, int) else self.sizes.setdefault(dimension, size)
        )
        require(size == expected, f"it has {size:,} entries, where {expected:,} are expected")


def require(condition: Any, problem: str = "its parts do not agree") -> None:
    if not condition:
        raise DamageError(problem)


def _expect(value: Any, what: str, *types: type) -> Any:
    require(type(value) in types, f"{what} is expected")
    return value


class Kind(ABC):
    @abstractmethod
    def write(self, value: Any, context: Context) -> Any: ...

    @abstractmethod
    def read(self, given: Any, context: Context) -> Any: ...

    def read_at(self, key: Any, given: Any, context: Context) -> Any:
        try:
            return self.read(given, context)
        except DamageError as error:
            error.path.insert(0, str(key))
            raise


@dataclass(frozen=True)
class Plain(Kind):
    what: str
    type: type

    def write(self, value: Any, context: Context) -> Any:
        return self.type(value)

    def read(self, given: Any, context: Context) -> Any:
        return _expect(given, self.what, self.type)


@dataclass(frozen=True)
class Whole(Kind):
    most: int = LARGEST_INDEX

    def write(self, value: Any, context: Context) -> int:
        return int(value)

    def read(self, given: Any, context: Context) -> int:
        require(0 <= _expect(given, "a whole number", int) <= self.most, "it is out of range")
        return given


class Number(Kind):
    """JSON has no infinity, so that and NaN are text. Zero has no sign, which tools would drop."""

    def write(self, value: Any, context: Context) -> float | str:
        return float(value) + 0.0 if math.isfinite(value) else str(float(value))

    def read(self, given: Any, context: Context) -> float:
        if type(given) is str and given in NOT_FINITE:
            return NOT_FINITE[given]
        return float(_expect(given, "a number", int, float))


class Positive(Number):
    def read(self, given: Any, context: Context) -> float:
        require(0 < (value := super().read(given, context)) < math.inf, "it must be positive")
        return value


POSITIVE = Positive()
TEXT, FLAG, WHOLE, NUMBER = Plain("text", str), Plain("true or false", bool), Whole(), Number()


class Array(Kind):
    """A list if it has one dimension. Otherwise it has a shape, and its values row by row: all of
    them, or those that are not zero with their places. Dimensions with one name must agree."""

    def __init__(self, dtype: type, *dimensions: str | int) -> None:
        self.dtype, self.dimensions = dtype, dimensions

    def write(self, value: Any, context: Context) -> Any:
        array: Any = np.asarray(value, self.dtype)
        assert array.ndim == len(self.dimensions)
        if array.ndim == 1:
            return self._listed(array, context)
        flat, shape = array.ravel(), list(array.shape)
        places = np.flatnonzero(flat)
        if not (max(SPARSE_FROM, 2 * places.size) <= flat.size and context.has_room(flat.size)):
            return {"shape": shape, "values": self._listed(flat, context)}
        return {
            "shape": shape,
            "at": places.tolist(),
            "values": self._listed(flat[places], context),
        }

    def _listed(self, array: Any, context: Context) -> list[Any]:
        values = (array + 0.0 if self.dtype is float else array).tolist()
        for place in np.flatnonzero(~np.isfinite(array)):
            values[place] = NUMBER.write(values[place], context)
        return values

    def read(self, given: Any, context: Context) -> Any:
        array = (
            self._flat(given, self.dtype)
            if len(self.dimensions) == 1
            else self._shaped(given, context)
        )
        for dimension, size in zip(self.dimensions, array.shape, strict=True):
            context.agree(dimension, size)
        return array

    @staticmethod
    def _flat(given: Any, dtype: type) -> Any:
        types = set(map(type, _expect(given, "a list", list)))
        if dtype is float and str in types:
            given = [NOT_FINITE.get(x, x) if type(x) is str else x for x in given]
            types = set(map(type, given))
        allowed = {int, float} if dtype is float else {dtype}
        require(types <= allowed, f"a list of {dtype.__name__} is expected")
        array: Any = np.array(given, dtype)
        require(
            dtype is not int or ((array >= -1) & (array <= LARGEST_INDEX)).all(),
            "it is out of range",
        )
        return array

    def _shaped(self, given: Any, context: Context) -> Any:
        shape = ListOf(WHOLE).read_at(
            "shape", _expect(given, "an array", dict).get("shape"), context
        )
        values, size = self._flat(given.get("values"), self.dtype), math.prod(shape)
        require(len(shape) == len(self.dimensions), "it has the wrong number of dimensions")
        if "at" not in given:
            require(values.size == size, "its values do not fill its shape")
            return values.reshape(shape)
        places = self._flat(given["at"], int)
        require(context.has_room(size), "its arrays are too large")
        require(places.size == values.size and within(places, size))
        array: Any = np.zeros(size, self.dtype)
        array[places] = values
        return array.reshape(shape)


def within(places: Any, size: int) -> bool:
    return bool(((places >= 0) & (places < size)).all())


def numbers(*dimensions: str | int) -> Array:
    return Array(float, *dimensions)


@dataclass(frozen=True)
class Optional(Kind):
    kind: Kind

    def write(self, value: Any, context: Context) -> Any:
        return None if value is None else self.kind.write(value, context)

    def read(self, given: Any, context: Context) -> Any:
        return None if given is None else self.kind.read(given, context)


@dataclass(frozen=True)
class ListOf(Kind):
    kind: Kind
    container: Callable[[Any], Any] = list

    def write(self, value: Any, context: Context) -> list[Any]:
        return [self.kind.write(one, context) for one in value]

    def read(self, given: Any, context: Context) -> Any:
        entries = enumerate(_expect(given, "a list", list))
        return self.container([self.kind.read_at(k, one, context) for k, one in entries])


class Row(Kind):
    """A list with one entry of each of these kinds."""

    def __init__(self, *kinds: Kind) -> None:
        self.kinds = kinds

    def write(self, value: Any, context: Context) -> list[Any]:
        return [kind.write(one, context) for kind, one in zip(self.kinds, value, strict=True)]

    def read(self, given: Any, context: Context) -> tuple[Any, ...]:
        context.agree(len(self.kinds), len(_expect(given, "a list", list)))
        return tuple(kind.read_at(k, given[k], context) for k, kind in enumerate(self.kinds))


@dataclass(frozen=True)
class Converted(Kind):
    """A value that is stored as another."""

    kind: Kind
    stored: Callable[[Any], Any]
    restored: Callable[[Any], Any]

    def write(self, value: Any, context: Context) -> Any:
        return self.kind.write(self.stored(value), context)

    def read(self, given: Any, context: Context) -> Any:
        return self.restored(self.kind.read(given, context))


def mapping(keys: Kind, values: Kind) -> Kind:
    """As pairs, since JSON's own keys are only text, and have no order."""
    return Converted(ListOf(Row(keys, values)), lambda given: given.items(), dict)


class Choice(Kind):
    """One of some values, by its name."""

    def __init__(self, values: dict[str, Any], same: Callable[[Any], Any] = lambda x: x) -> None:
        self.values, self.same = values, same

    def write(self, value: Any, context: Context) -> str:
        return next(name for name, x in self.values.items() if self.same(x) == self.same(value))

    def read(self, given: Any, context: Context) -> Any:
        require(TEXT.read(given, context) in self.values, f"{quote(given)} is unknown")
        return self.values[given]


def one_word(*words: str) -> Choice:
    return Choice({word: word for word in words})


class Part(Kind):
    """An object with these keys, which is made of their values as ``make(**values)``.

    A key is also the name of its attribute and of its argument, unless it is given as (name, kind).
    ``check`` is true of any value that a fit can give.
    """

    def __init__(
        self,
        make: Callable[..., Any],
        /,
        check: Callable[[Any], Any] = lambda _: True,
        **keys: Kind | tuple[str, Kind],
    ) -> None:
        self.make, self.check = make, check
        self.keys = {key: x if isinstance(x, tuple) else (key, x) for key, x in keys.items()}

    def write(self, value: Any, context: Context) -> dict[str, Any]:
        return {
            key: kind.write(attrgetter(name)(value), context)
            for key, (name, kind) in self.keys.items()
        }

    def read(self, given: Any, context: Context) -> Any:
        for key in self.keys.keys() - _expect(given, "an object", dict).keys():
            raise DamageError(f"it lacks {quote(key)}")
        own = Context(context.shared, context.known, sparse=context.sparse)
        made = self.make(
            **{name: kind.read_at(key, given[key], own) for key, (name, kind) in self.keys.items()}
        )
        require(self.check(made))
        return made


class OneOf(Kind):
    """One of some parts, whose name is under the key "is". Each is of a class of its own."""

    def __init__(self, parts: dict[str, tuple[type, Kind] | Part]) -> None:
        self.parts: dict[str, tuple[Any, Kind]] = {}
        self.add(parts)

    def add(self, parts: dict[str, tuple[type, Kind] | Part]) -> None:
        """A part that holds others of its own kind can only be added afterwards."""
        self.parts |= {
            name: x if isinstance(x, tuple) else (x.make, x) for name, x in parts.items()
        }

    def write(self, value: Any, context: Context) -> dict[str, Any]:
        for name, (of_class, kind) in self.parts.items():
            if type(value) is of_class:
                return {"is": name} | kind.write(value, context)
        raise InputError(f"a saved model cannot hold {quote(type(value).__name__)}")

    def read(self, given: Any, context: Context) -> Any:
        name = TEXT.read_at("is", _expect(given, "an object", dict).get("is"), context)
        require(name in self.parts, f"{quote(name)} is unknown")
        return self.parts[name][1].read(given, context)


@dataclass(frozen=True, eq=False)
class Shared(Kind):
    """A long value is written once, in the file's list of shared ones, and here as its place."""

    kind: Kind

    def write(self, value: Any, context: Context) -> Any:
        written = self.kind.write(value, context)
        if len(text := json.dumps(written)) < SHARED_FROM:
            return written
        if context.known.setdefault(text, len(context.shared)) == len(context.shared):
            context.shared.append(written)
        return {"shared": context.known[text]}

    def read(self, given: Any, context: Context) -> Any:
        if type(given) is not dict or "shared" not in given:
            return self.kind.read(given, context)
        place = Whole(len(context.shared) - 1).read_at("shared", given["shared"], context)
        if (self, place) not in context.known:
            context.known[self, place] = self.kind.read(context.shared[place], context)
        return context.known[self, place]


TEXTS, TEXT_TUPLE, NUMBER_TUPLE = ListOf(TEXT), ListOf(TEXT, tuple), ListOf(NUMBER, tuple)
