"""The readings of one message, gathered by their times, and remarks on what was left out."""

from collections.abc import Callable
from types import NoneType
from typing import Any

from connectors.formats.cells import ABSENT, Record, encodable, holds_numbers, number, time_cell
from connectors.formats.snapshot import Rejected, Snapshot, shared
from connectors.quantities import read_quantity
from detector.arrays import NO_TIME
from detector.errors import InputError

_MOST_REMARKS, _MOST_UNITS = 50, 10_000


class Remarks:
    """Sentences for the log. Each is said once, and only so many in all."""

    def __init__(self) -> None:
        self._said: set[str] = set()
        self._new: list[str] = []
        self._units: dict[int, str] = {}
        """Each sensor's first, by the hash of its name, which may be long."""

    def say(self, text: str) -> None:
        if text not in self._said and len(self._said) <= _MOST_REMARKS:
            last = len(self._said) == _MOST_REMARKS
            self._said.add(text)
            self._new.append(
                "more fields are left out than can be listed" if last else encodable(text)
            )

    def product(self, name: str, watched: str) -> None:
        self.say(f"messages are read as {name}: nothing but {watched} is watched")

    def left_out(self, fields: Record, prefix: str, why: str) -> None:
        for key, cell in fields.items():
            if holds_numbers(cell):
                self.say(f"the field {(prefix + key)[:100]!r} is not watched: it is {why}")

    def unit(self, name: str, unit: str) -> None:
        self.say(
            "values with a unit are read as numbers, in the unit without its prefix: "
            "'1.5 kW' is 1500, and '2 min' is 120"
        )
        if len(self._units) < _MOST_UNITS:
            self._units.setdefault(hash(name), unit)
        if (first := self._units.get(hash(name), unit)) != unit:
            self.say(
                f"the field {name[:100]!r} comes in {first!r} and in {unit!r}, which are not "
                "converted: a change of unit will look like a jump"
            )

    def take(self) -> list[str]:
        new, self._new = self._new, []
        return new


class Gathering:
    def __init__(self, clock: Callable[[Any], int], remarks: Remarks) -> None:
        self.partial = False
        self.sender: tuple[str, str] | None = None
        self._clock, self._remarks = clock, remarks
        self._rows: dict[int, list[dict[str, float | None]]] = {}
        self._read: tuple[Any, int] = None, NO_TIME

    @property
    def empty(self) -> bool:
        """Nulls with no time are no sign that the message was meant to hold readings."""
        untimed = self._rows.get(NO_TIME, [])
        blank = all(value is None for row in untimed for value in row.values())
        return blank and self._rows.keys() <= {NO_TIME}

    def add(self, prefix: str, fields: Record, time: Any, *, good: bool = True) -> bool:
        """Returns whether any of the fields is a reading. With no fields it is an empty row."""
        if not set(map(type, fields.values())) <= {float, NoneType}:
            numbers = {key: self.number(prefix + key, cell) for key, cell in fields.items()}
            fields = {key: value for key, value in numbers.items() if value is not ABSENT}
            if not fields:
                return False
        if prefix or not "".join(fields).isascii():
            fields = {encodable(prefix + key): value for key, value in fields.items()}
        rows = self._rows.setdefault(self._time(time), [{}])
        if not rows[-1].keys().isdisjoint(fields):
            rows.append({})
        rows[-1].update(fields if good else dict.fromkeys(fields))
        return True

    def number(self, name: str, cell: Any) -> float | None:
        """``ABSENT`` for what is none. No earlier message has a say, or a restart would matter."""
        if (value := number(cell)) is not ABSENT:
            return value
        if isinstance(cell, str) and (quantity := read_quantity(cell)):
            self._remarks.unit(name, quantity[1])
            return quantity[0]
        self._remarks.left_out({name: cell}, "", "not a plain number")
        return ABSENT

    def snapshots(self) -> list[Snapshot]:
        partial = self.partial or len(self._rows) > 1
        if len(self._rows) > 1 and (untimed := self._rows.pop(NO_TIME, None)):
            self._rows[max(self._rows)] += untimed
        return [
            Snapshot(
                time,
                shared(tuple(row)),
                tuple(row.values()),
                self.sender,
                partial and time != NO_TIME,
            )
            for time in sorted(self._rows)
            for row in self._rows[time]
        ]

    def _time(self, cell: Any) -> int:
        if cell != self._read[0]:
            try:
                self._read = cell, NO_TIME if cell is None else self._clock(time_cell(cell))
            except InputError as error:
                raise Rejected("bad_time", str(error)) from None
        return self._read[1]
