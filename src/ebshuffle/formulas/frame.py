"""A formula's variables, worked out for every record of a table: R's model frame.

The tree is walked here, and only the listed functions are called. No text is ever run as code.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..base.arrays import Floats, Mask
from ..base.errors import InputError, UnitError, listing, quote
from ..base.labels import Known, near_twins
from . import operators
from .columns import Reading, common_size, read_labels
from .factors import Factor, categories
from .functions import LEARNING, ON_LABELS, PLAIN, as_date, parameter_names
from .spellings import places, respelled
from .syntax import UNARY, Call, Chain, Column, Constant, Node, columns_in, is_call, shown, walk
from .values import Categories, Logical, Refusal, Value, Variable, is_missing, numbers, varies


@dataclass(frozen=True)
class Coding:
    """What the fitted table taught. It is filled as that table is read, and then stays as it is."""

    readings: dict[str, Reading] = field(default_factory=dict)
    labels: dict[str, Categories] = field(default_factory=dict)  # the levels, without any records
    coders: dict[Node, Callable[[Value], Value]] = field(default_factory=dict)  # such as knots


class Frame:
    """``notes`` gathers the warnings about what has been read so far."""

    def __init__(self, table: dict[str, Any], coding: Coding, columns: list[str]) -> None:
        if absent := [name for name in columns if name not in table]:
            raise InputError(f"the table lacks {listing(absent)}, which the formula needs")
        self.size = common_size({name: table[name] for name in columns or list(table)[:1]})
        self.notes: list[str] = []
        self._table, self._coding, self.is_new = table, coding, bool(coding.labels)
        self._values, self._labels = dict[str, Variable](), dict[str, Categories]()

    def variable(self, node: Node) -> Variable:
        """With an entry for each record."""
        value = self._value(node)
        if isinstance(value, str | tuple) or not varies(value):
            raise InputError(f"{quote(shown(node))} must have a value for each record")
        return value

    def numbers(self, node: Node) -> Floats:
        try:
            return np.broadcast_to(numbers(self._value(node)), self.size)
        except Refusal as error:
            raise InputError(f"{quote(shown(node))}: {error}") from None

    def text_dates(self, nodes: list[Node]) -> list[str]:
        """A warning for each of these that is dates in text, which R would take as labels."""
        names = [node.name for node in nodes if isinstance(node, Column)]
        return [
            f"The text in {quote(name)} was read as dates, which count as days. For an effect of "
            "each date, put it inside factor(); as.Date() says that days are meant."
            for name in names
            if self._coding.readings[name].day_first is not None
        ]

    def grouping(self, node: Node) -> Categories:
        if isinstance(node, Column):
            return self.labels(node.name)
        return self._worked_out(node, lambda: categories(self.variable(node)))

    def column(self, name: str) -> Variable:
        """As it was read, whether for its values or as labels."""
        return self._values[name] if name in self._values else self.labels(name)

    def is_absent(self, node: Node, variable: Variable) -> Mask:
        """Where the variable is missing for want of a value, and not as log(−1) is."""
        missing = is_missing(variable)
        if not missing.any() or isinstance(variable, Categories):
            return missing
        if any(map(_may_give_na, walk(node))):
            return missing
        lacking = [is_missing(self.column(name)) for name in columns_in(node)]
        return missing & np.any(lacking, axis=0)

    def refuse_undefined(self, node: Node, variable: Variable, used: Mask) -> None:
        if isinstance(variable, Categories):
            return
        values = variable.values if isinstance(variable, Logical) else variable
        bad = used & ~np.isfinite(values).reshape(self.size, -1).all(axis=1)
        for row in np.flatnonzero(bad)[:1].tolist():
            where = (f"{name} is {self._entry(name, row)}" for name in columns_in(node))
            raise UnitError(shown(node), row, f"it is not finite where {', '.join(where)}")

    def _entry(self, name: str, row: int) -> str:
        column = self.column(name)
        if is_missing(column)[row]:
            return "missing"
        if isinstance(column, Categories):
            return quote(column.names[column.codes[row]])
        return quote(float(numbers(column)[row]))

    def labels(self, name: str) -> Categories:
        """A new table's have the fitted levels first, in their fitted spelling."""
        if name not in self._labels:
            found = read_labels(name, self._table[name])
            if (known := self._coding.labels.get(name)) is None:
                self._coding.labels[name] = replace(found, codes=found.codes[:0].copy())
            else:
                known = self._coding.labels[name] = replace(known, names=Known.of(known.names))
                spelled, notes = respelled(name, known.names, found.names)
                found = found.among(known.names, spelled)
                found = replace(found, is_factor=known.is_factor, ordered=known.ordered)
                self.notes += notes
            self._labels[name] = found
        return self._labels[name]

    def _column(self, name: str) -> Variable:
        if name not in self._values:
            if name not in self._coding.readings:
                self._coding.readings[name] = Reading.of(name, self._table[name])
            reading = self._coding.readings[name]
            if reading.kind != "labels":
                self._values[name] = reading.read(name, self._table[name])
                return self._values[name]
            self._values[name] = labels = self.labels(name)
            self.notes += [] if self.is_new else near_twins(name, labels.names)
        return self._values[name]

    def _value(self, node: Node) -> Value:
        if isinstance(node, Column):
            return self._column(node.name)
        if isinstance(node, Constant):
            if node.kind == "text":
                return str(node.value)
            number = np.array(np.nan if node.value is None else node.value, float)
            return Logical(number) if node.kind == "logical" else number
        if isinstance(node, Chain):
            return self._worked_out(node, lambda: self._chain(node))
        return self._worked_out(node, lambda: self._call(node))

    def _worked_out(self, node: Node, work: Callable[[], Any]) -> Any:
        try:
            with np.errstate(all="ignore"):
                return work()
        except Refusal as error:
            raise InputError(f"the formula cannot work out {quote(shown(node))}: {error}") from None

    def _chain(self, node: Chain) -> Value:
        values = [self._value(operand) for operand in node.operands]
        if node.signs[0] in (*operators.COMPARISONS, "%in%"):
            for side, other in (0, 1), (1, 0):
                values[other] = self._compared(node.operands[side], values[side], values[other])
        found = values[0]
        for sign, value in zip(node.signs, values[1:], strict=True):
            found = operators.binary(sign, found, value)
        return found

    def _compared(self, node: Node, own: Value, other: Value) -> Value:
        """What a column is compared with. Text is a date beside dates, and should be a level."""
        entries = other if isinstance(other, tuple) else (other,)
        texts = [entry for entry in entries if isinstance(entry, str)]
        if not isinstance(node, Column) or len(texts) < len(entries):
            return other
        if (reading := self._coding.readings[node.name]).kind == "dates":
            return tuple(float(as_date(text, reading.day_first)) for text in texts)
        if not isinstance(own, Categories):
            return other
        if self.is_new:
            known = self._coding.labels[node.name].names
            if unseen := [name for name in own.names[len(known) :] if name not in texts]:
                self.notes.append(
                    f"The fit has not seen these values of {quote(node.name)}, which count as "
                    f"other than {listing(texts)}: {listing(unseen)}."
                )
            return other
        found = zip(texts, places(own.names, texts), strict=True)
        if unknown := [text for text, place in found if place < 0]:
            self.notes.append(
                f"The formula compares {quote(node.name)} with {listing(unknown)}, which no "
                f"record has. Its values are {listing(own.names)}."
            )
        return other

    def _call(self, node: Call) -> Value:
        if node.function in UNARY:
            return operators.unary(node.function, self._value(node.operands[0]))
        names = parameter_names(node.function, node.keywords)

        def argument(name: str | None, operand: Node) -> Value:
            if node.function in ON_LABELS and name in ("x", None) and isinstance(operand, Column):
                labels = self.labels(operand.name)
                self.notes += [] if self.is_new else near_twins(operand.name, labels.names)
                return labels
            return self._value(operand)

        values = list(map(argument, names, node.operands))
        if None in names:
            return PLAIN[node.function](*values)
        arguments = {str(name): value for name, value in zip(names, values, strict=True)}
        if node.function in PLAIN:
            return PLAIN[node.function](**arguments)
        if node not in self._coding.coders:
            self._coding.coders[node] = LEARNING[node.function](**arguments)
        coder = self._coding.coders[node]
        if isinstance(coder, Factor) and (unlisted := coder.unlisted(arguments["x"])):
            self.notes.append(
                f"These values are none of the levels of {quote(shown(node.operands[0]))} that the "
                f"formula lists, so they count as missing: {listing(unlisted)}."
            )
        return coder(arguments["x"])


def _may_give_na(node: Node) -> bool:
    """Whether it says itself that some records are missing, as cut does of those outside it."""
    is_na = isinstance(node, Constant) and node.value is None
    return is_na or is_call(node, "cut", "factor", "ordered")
