"""A short cut for JSON messages that are laid out like an earlier one.

A template knows nothing of what fields mean. It shows the full reader a message in which each
number is a marker, and notes where the markers come out. From then on a message with the same keys
and the same text is decoded straight into a snapshot.
"""

import struct
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import lru_cache
from itertools import repeat
from operator import itemgetter
from typing import Any

import msgspec
import numpy as np
from msgspec.structs import astuple

from connectors.formats import cells
from connectors.formats.records import Fields
from connectors.formats.snapshot import Snapshot, parse
from connectors.timestamps import parse_time, parse_times
from detector.errors import InputError

Read = Callable[[Any], list[Snapshot]]
_Path = tuple[str, ...]
_Layout = tuple[tuple[_Path, str], ...]
"""Every field of a message with its kind, level by level."""

_TYPES: dict[str, Any] = {
    "number": float | None,
    "flag": bool,
    "time": str | int | float,
    "text": str,
    "code": Any,
}
_LESSON_EVERY = 256
"""Messages between two attempts at a template, which costs as much as some dozens of them."""
_PROBE_EVERY = 4
"""Text that never recurs, such as a message's id, must not cost a probe each time."""
_WIDE = 16
"""From so many values on they are packed at once, as a batch of loose floats outgrows the cache."""
_MARKER = 1e12 + 0.25
_MOST_FIELDS, _MOST_KEYS, _MOST_NAMES = 2000, 2000, 200_000
_LONGEST_TEXT, _OUTCOME_NAMES = 500, 8
"""An outcome is kept under its message's text, and takes the memory of so many names."""
_UNFIT = (ValueError, TypeError, RecursionError, msgspec.MsgspecError, InputError)
_new = tuple.__new__


class Templates:
    """``read`` takes a parsed message, and ``otherwise`` one that fits no template."""

    def __init__(
        self, fields: Fields, read: Read, otherwise: Callable[[bytes], list[Snapshot]]
    ) -> None:
        self._fields, self._read, self._otherwise = fields, read, otherwise
        self._clock = fields.clock or parse_time
        self._by_key: dict[bytes | None, _Template] = {}
        self._latest: _Template | None = None
        self._outcomes: dict[tuple[_Template, Any], Any] = {}
        self._names = self._credit = self._misses = 0
        self._stamp: Any = None
        self._time = 0

    def decode(self, message: bytes, key: bytes | None = None) -> list[Snapshot]:
        self._credit += 1
        if template := self._by_key.get(key, self._latest):
            try:
                found = astuple(template.decode(message))
                for place in template.objects:
                    found += astuple(found[place])
                if (stamp := found[template.time]) != self._stamp:
                    self._time, self._stamp = self._clock(stamp), stamp
                case = template, template.texts(found)
                if outcome := self._outcomes.get(case) or self._probe(case, message):
                    sensors, pick, sender, partial = outcome
                    return [_new(Snapshot, (self._time, sensors, pick(found), sender, partial))]
            except _UNFIT:
                pass
        snapshots = self._otherwise(message)
        if self._credit >= _LESSON_EVERY and len(snapshots) == 1:
            self._credit = 0
            self._learn(message, key, snapshots[0].time)
        return snapshots

    def decode_alike(self, messages: Sequence[bytes], key: bytes | None) -> list[Snapshot]:
        """What `decode` gives for the leading messages that fit one template without text.

        Each is parsed alone: joined into an array, broken messages could mend each other.
        """
        template = self._by_key.get(key, self._latest)
        if not (template and (outcome := self._outcomes.get((template, None)))):
            return []
        sensors, pick, sender, partial = outcome
        stamps, rows = [], []
        with suppress(*_UNFIT):
            for found in map(astuple, map(template.decode, messages)):
                for place in template.objects:
                    found += astuple(found[place])
                rows.append(pick(found))
                stamps.append(found[template.time])
        try:
            times = (
                parse_times(stamps) if self._clock is parse_time else [*map(self._clock, stamps)]
            )
        except _UNFIT:
            return []
        self._credit += len(rows)
        fields = zip(times, repeat(sensors), rows, repeat(sender), repeat(partial))
        return [*map(_new, repeat(Snapshot), fields)]

    def _learn(self, message: bytes, key: bytes | None, time: int) -> None:
        try:
            layout = self._layout(body := parse(message))
            template = _compiled(layout)
            if self._clock(_at(body, layout[template.time][0])) != time:
                return
        except _UNFIT:
            return
        if len(self._by_key) >= _MOST_KEYS:
            self._by_key.clear()
        self._by_key[key] = self._latest = template

    def _layout(self, body: Any) -> _Layout:
        """Raises ValueError for a message with a list, or with more or less than one time."""
        if not isinstance(body, dict):
            raise ValueError
        fields: list[tuple[_Path, Any]] = [((key,), cell) for key, cell in body.items()]
        layout = []
        for path, cell in fields:  # which grows
            if isinstance(cell, list) or len(fields) > _MOST_FIELDS:
                raise ValueError
            if isinstance(cell, dict):
                fields += [((*path, key), inner) for key, inner in cell.items()]
                kind = "object"
            elif cells.may_be_time(path[-1]) or ".".join(path) == self._fields.time:
                kind = "time"
            elif self._fields.is_telling(path) or cells.number(cell) is cells.ABSENT:
                kind = "text" if isinstance(cell, str) else "code"
            else:
                kind = "flag" if isinstance(cell, bool) else "number"
            layout.append((path, kind))
        if [kind for _, kind in layout].count("time") != 1:
            raise ValueError
        return tuple(layout)

    def _probe(self, case: tuple["_Template", Any], message: bytes) -> Any:
        """How the numbers of such a message become a snapshot; None if not just by their places."""
        self._misses += 1
        if self._misses % _PROBE_EVERY or len(repr(case[1])) > _LONGEST_TEXT:
            return None
        template, body = case[0], parse(message)
        # A code, such as a device's number, may be a reading as well.
        markers = {_at(body, template.layout[place][0]): place for place in template.codes}
        for place in template.numbers:
            *parents, key = template.layout[place][0]
            _at(body, parents)[key], markers[_MARKER + place] = _MARKER + place, place
        (real,), (marked,) = self._read(parse(message)), self._read(body)
        same = real._replace(values=()) == marked._replace(values=()) and real.time == self._time
        if not (same and real.sensors and markers.keys() >= set(marked.values)):
            return None
        places = [markers[value] for value in marked.values]
        if self._names > _MOST_NAMES:
            self._outcomes, self._names = {}, 0
        self._names += len(places) + _OUTCOME_NAMES
        self._outcomes[case] = real.sensors, _picker(template, places), real.sender, real.partial
        return self._outcomes[case]


class _Template:
    """Places count a message's fields as its layout does."""

    def __init__(self, layout: _Layout) -> None:
        def places(*kinds: str) -> list[int]:
            return [place for place, (_, kind) in enumerate(layout) if kind in kinds]

        self.layout, self.objects, self.numbers = layout, places("object"), places("number", "flag")
        (self.time,) = places("time")
        self.tail: tuple[int, list[int]] | None = None
        """A last object of many numbers, and their places. It is left to the picker to open."""
        if self.objects:
            last = layout[self.objects[-1]][0]
            inner = [place for place, (path, _) in enumerate(layout) if path[:-1] == last]
            if len(inner) >= _WIDE and set(inner) <= set(self.numbers):
                self.tail = self.objects.pop(), inner
        self.codes, telling = places("code"), places("text", "code")
        pick: Callable[[Any], Any] = itemgetter(*telling) if telling else lambda _: None
        # 0, 0.0 and false are equal, but give different names.
        self.texts = (lambda found: repr(pick(found))) if self.codes else pick
        # Not strict, so that "1.5" is a number, as it is for the full reader.
        self.decode = msgspec.json.Decoder(self._struct(()), strict=False).decode

    def _struct(self, parent: _Path) -> Any:
        own = [(path, kind) for path, kind in self.layout if path[:-1] == parent]
        types = [self._struct(path) if kind == "object" else _TYPES[kind] for path, kind in own]
        return msgspec.defstruct(
            "Message",
            [(f"f{k}", kind) for k, kind in enumerate(types)],
            rename={f"f{k}": path[-1] for k, (path, _) in enumerate(own)},
            forbid_unknown_fields=True,
            gc=False,
        )


_compiled = lru_cache(maxsize=64)(_Template)


def _picker(template: _Template, places: list[int]) -> Callable[[tuple[Any, ...]], Any]:
    """Takes a snapshot's values from a message's fields."""
    in_a_run = places == [*range(places[0], places[-1] + 1)]
    pick: Callable[[tuple[Any, ...]], Any]
    pick = get = itemgetter(slice(places[0], places[-1] + 1)) if in_a_run else itemgetter(*places)
    if template.tail:
        tail, whole = template.tail[0], places == template.tail[1]

        def pick(found: tuple[Any, ...]) -> Any:
            return astuple(found[tail]) if whole else get(found + astuple(found[tail]))

    if len(places) < _WIDE:
        return pick
    pack = struct.Struct(f"{len(places)}d").pack

    def as_array(found: tuple[Any, ...]) -> Any:
        try:
            return np.frombuffer(pack(*pick(found)))
        except struct.error:  # one is null
            return pick(found)

    return as_array


def _at(body: Any, path: Any) -> Any:
    for key in path:
        body = body[key]
    return body
