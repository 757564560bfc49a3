"""Columns that only count up: counters are watched as rates, and sequence numbers not at all."""

import re
from collections.abc import Sequence
from dataclasses import astuple, dataclass
from typing import Any, Literal, NamedTuple

import numpy as np

from detector.arrays import NO_TIME, Floats, Ints

Kind = Literal["reading", "counter", "sequence"]

_RISES_IF_NAMED, _RISES_IF_WHOLE, _RISES = 8, 30, 300
"""Rises without a fall that make a counter plain. A smooth reading may climb for long, too."""
_LONGEST_REST = 1000
"""What stands still for so many readings from its start, or from a rise, is no plain counter."""
_SHORTEST_CYCLE = 8
"""The fewest rises between two resets."""
_FALLS_TO_GIVE_UP = 3
_NUMBERING = 0.9
"""The share of a sequence number's steps that are exactly 1; messages get lost."""
_COUNTER = re.compile(
    r"(?i)(?<![a-z])(total|count|counter|[km]?wh|energy|odometer|uptime)(?![a-z])"
)
_SEQUENCE = re.compile(r"(?i)(?<![a-z])(id|index|record|offset|seq(uence)?_?(n[ro]|num(ber)?)?)$")


class Change(NamedTuple):
    """From this row of a block on, a column is of another kind."""

    row: int
    name: str
    kind: Kind


@dataclass
class _Trial:
    """What the readings of a column show, while it may still turn out to count."""

    last: float | None = None
    time: int = int(NO_TIME)
    steps: int = 0
    rises: int = 0
    ones: int = 0
    cycle: int = _SHORTEST_CYCLE
    """Rises since the latest reset."""
    rest: int = 0
    whole: bool = True
    timed: bool = True

    def take(self, name: str, value: float, time: int) -> Kind | None:
        """The column's kind, once that is plain."""
        last, self.last = self.last, value
        self.timed, self.time = self.timed and time > self.time, time
        self.whole &= value.is_integer()
        if last is None:
            return None
        self.steps, self.rest = self.steps + 1, self.rest + 1 if value == last else 0
        if value < 0 or self.rest >= _LONGEST_REST:
            return "reading"
        if value < last:
            reset, self.cycle = value <= last / 2 and self.cycle >= _SHORTEST_CYCLE, 0
            return None if reset else "reading"
        if value == last:
            return None
        self.rises, self.cycle = self.rises + 1, self.cycle + 1
        self.ones += value - last == 1
        numbered = self.whole and _SEQUENCE.search(name)
        named = numbered or _COUNTER.search(name)
        if self.rises < (_RISES_IF_NAMED if named else _RISES_IF_WHOLE if self.whole else _RISES):
            return None
        return "sequence" if numbered or self.ones >= _NUMBERING * self.steps else "counter"


@dataclass
class _Counter:
    by_time: bool
    """Whether its rate is per second; else per reading, as the stamps do not tell."""
    given: bool = False
    last: float | None = None
    time: int = int(NO_TIME)
    fell: bool = False
    cycle: int = _SHORTEST_CYCLE
    falls: int = 0
    """In close succession."""

    def rates(self, values: list[float], times: list[int]) -> list[float]:
        """The rate at each reading; fewer, if the next reading shows that this is no counter."""
        rates = []
        for value, time in zip(values, times, strict=True):
            last, rate = self.last, np.nan
            span = (time - self.time) / 1e9 if self.by_time and self.time != NO_TIME else 1
            if last is not None and value < last:
                self.falls = self.falls + 1 if self.cycle < _SHORTEST_CYCLE else 1
                self.cycle = 0
                if self.falls >= _FALLS_TO_GIVE_UP and not self.given:
                    break
            elif last is not None:
                self.cycle += value > last
                # A meter that read 0 for a moment comes back with all of its count.
                rate = (value - last) / span if span > 0 and not self.fell else np.nan
            self.fell, self.last, self.time = last is not None and value < last, value, time
            rates.append(rate)
        return rates


class Counters:
    """Each column is judged by its own readings alone, so batching cannot matter."""

    def __init__(self) -> None:
        self._trials: dict[str, _Trial] = {}
        self._counters: dict[str, _Counter] = {}

    @property
    def by_time(self) -> dict[str, bool]:
        """The counters, and whether each one's rate is per second."""
        return {name: counter.by_time for name, counter in self._counters.items()}

    def is_given(self, name: str) -> bool:
        return name in self._counters and self._counters[name].given

    def try_out(self, name: str) -> None:
        self._trials[name] = _Trial()

    def declare(self, name: str, *, by_time: bool, given: bool = True) -> None:
        self._trials.pop(name, None)
        self._counters.setdefault(name, _Counter(by_time)).given = given

    def forget(self, name: str) -> None:
        self._trials.pop(name, None)
        self._counters.pop(name, None)

    def convert(
        self, sensors: Sequence[str], values: Floats, times: Ints
    ) -> tuple[Floats, list[Change]]:
        """The (n, N) values with rates for counts, and the changes of kind in their order."""
        if not (self._trials or self._counters):
            return values, []
        values, changes = values.copy(), []
        for column, name in enumerate(sensors):
            if name not in self._trials and name not in self._counters:
                continue
            rows = np.flatnonzero(np.isfinite(own := values[:, column]))
            if name in self._trials:
                rows = rows[self._try(name, own[rows].tolist(), times[rows].tolist()) :]
                if len(rows) and name not in self._trials:
                    changes.append(
                        Change(
                            int(rows[0]), name, "counter" if name in self._counters else "sequence"
                        )
                    )
            if counter := self._counters.get(name):
                rates = counter.rates(own[rows].tolist(), times[rows].tolist())
                own[rows[: len(rates)]] = rates
                if len(rates) < len(rows):
                    self.forget(name)
                    changes.append(Change(int(rows[len(rates)]), name, "reading"))
        return values, sorted(changes)

    def state(self) -> dict[str, Any]:
        kinds: dict[str, dict[str, Any]] = {"trials": self._trials, "counters": self._counters}
        return {
            kind: {name: astuple(one) for name, one in own.items()} for kind, own in kinds.items()
        }

    def restore(self, tree: dict[str, Any]) -> None:
        self._trials = {name: _Trial(*fields) for name, fields in tree["trials"].items()}
        self._counters = {name: _Counter(*fields) for name, fields in tree["counters"].items()}

    def _try(self, name: str, values: list[float], times: list[int]) -> int:
        """The place of the reading that shows a counter or a sequence; else their number."""
        trial = self._trials[name]
        for place, (value, time) in enumerate(zip(values, times, strict=True)):
            if kind := trial.take(name, value, time):
                del self._trials[name]
                if kind == "counter":
                    self._counters[name] = _Counter(trial.timed)
                return len(values) if kind == "reading" else place
        return len(values)
