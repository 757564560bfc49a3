"""Times without a zone as one even scale, although local clocks show an autumn hour twice."""

from bisect import insort
from collections.abc import Iterable, Iterator
from datetime import datetime, timedelta
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from connectors.block import Block
from connectors.files.notes import Notes, quote
from connectors.timestamps import SECOND
from detector.arrays import NO_TIME, Bools, Floats, Ints
from detector.errors import InputError

_MINUTE, _HOUR = 60 * SECOND, 3600 * SECOND
_QUARTER = 15 * _MINUTE
"""Zones change their offsets only at whole quarters of an hour."""
_LONGEST_STEP, _ANY_STEP = 45 * _MINUTE, 5 * _MINUTE
"""Of the true step across a clock's change: the most that can be told from rows out of order, and
what is likely enough however dense the rows are."""
_SHARE_OUT_OF_ORDER, _SHARE_REPEATED = 0.1, 0.25
"""With more steps back than this, or more of no length, one such step says nothing."""
_CHANGING_WEEKS = {10: range(25, 32), 11: range(1, 8), 4: range(1, 8)}
"""By month, the days whose Sunday ends summer time in Europe, North America and Australasia."""


class _Steps(NamedTuple):
    """Nanoseconds from each time's predecessor in its own series; NaN where there is none."""

    before: Floats
    own: Floats
    after: Floats
    repeats: Bools
    """Where the time stands twice, in a series whose times as a rule do not."""


class _Walk:
    """Follows several series of times, interleaved in any way, from chunk to chunk."""

    def __init__(self) -> None:
        self._last, self._step = np.empty(0, np.int64), np.empty(0)
        self._count = self._zeros = 0

    def steps(self, times: Ints, series: Ints) -> _Steps:
        more = max(int(series.max()) + 1 - len(self._last), 0)
        self._last = np.append(self._last, np.full(more, NO_TIME))
        self._step = np.append(self._step, np.full(more, np.nan))
        order = np.argsort(series, kind="stable")
        times, series = times[order], series[order]
        first = np.diff(series, prepend=-1) != 0
        last = np.roll(first, -1)
        previous = np.where(first, self._last[series], np.roll(times, 1))
        own = np.where(previous == NO_TIME, np.nan, times - previous)
        steps = np.empty((3, len(times)))
        steps[0, order] = np.where(first, self._step[series], np.roll(own, 1))
        steps[1, order], steps[2, order] = own, np.where(last, np.nan, np.roll(own, -1))
        self._last[series[last]], self._step[series[last]] = times[last], own[last]
        self._count, self._zeros = self._count + len(own), self._zeros + int((own == 0).sum())
        repeats = (steps[1] == 0) & (self._zeros < _SHARE_REPEATED * self._count)
        return _Steps(steps[0], steps[1], steps[2], repeats)


class LocalTimes:
    """With a zone, times become UTC. Without one they stay as written, until the clock is seen to
    go back an hour: from there on they are an hour later.

    Within the hour that comes twice, a series is in its second pass once it has stepped back, or
    where it repeats a time. Times are given in the order of their recording.
    """

    def __init__(self, zone: str | None, notes: Notes) -> None:
        self._zone, self._notes = find_zone(zone) if zone else None, notes
        self._repeated_hours: list[int] = []
        self.restart()

    def restart(self) -> None:
        """The series that follow are others than those before."""
        self._studied, self._converted = _Walk(), _Walk()
        self._went_back: dict[int, int] = {}

    def study(self, times: Ints, series: Ints) -> None:
        """Look for the clock's changes, unless the zone tells them. Precedes `convert`."""
        if self._zone or not len(times):
            return
        before, own, after, repeats = self._studied.steps(times, series)
        if not (own > 0).any() and not (before > 0).any():
            return
        usual = np.median(np.concatenate([own[own > 0], before[before > 0]]))
        longest = min(max(1.5 * usual, _ANY_STEP), _LONGEST_STEP)
        back = (own >= -_HOUR) & (own + _HOUR <= longest)
        # One wild stamp also makes a step back, but beside a leap ahead.
        back &= (np.abs(before) <= _LONGEST_STEP) & ~(np.abs(after) > _LONGEST_STEP)
        back &= (own < 0).sum() <= max(_SHARE_OUT_OF_ORDER * len(own), 1)
        doubled = filter(_may_change, np.unique(times[repeats]).tolist())
        for start in sorted([*times[back].tolist(), *doubled]):
            self._add_repeated_hour(start)

    def convert(self, times: Ints, series: Ints) -> tuple[Ints, Bools]:
        """The true times, and which of them stand among those of an hour earlier."""
        early = np.zeros(len(times), bool)
        if not len(times):
            return times, early
        steps = self._converted.steps(times, series)
        first, second = self._zone_offsets(times) if self._zone else self._found_offsets(times)
        for k in np.flatnonzero(first > second).tolist():
            time, own = int(times[k]), int(series[k])
            if steps.own[k] < -_MINUTE:
                self._went_back[own] = time
            again = abs(time - self._went_back.get(own, NO_TIME)) <= 2 * _HOUR
            early[k] = steps.repeats[k] and not again
            first[k] = second[k] if again or early[k] else first[k]
        return times - first, early

    def rows(self, blocks: Iterable[Block]) -> Iterator[Block]:
        """A wide table's blocks with true times."""
        held: Block | None = None
        for block in blocks:
            assert block.times is not None
            known, times = block.times != NO_TIME, block.times.copy()
            series, early = np.zeros(known.sum(), np.int64), np.zeros(len(block), bool)
            self.study(times[known], series)
            times[known], early[known] = self.convert(times[known], series)
            if held is None and not early.any():
                yield Block(block.sensors, block.values, times)
                continue
            # The table is sorted by its local times, so the two passes alternate.
            values, now = block.values, times[~early].max(initial=NO_TIME)
            if held is not None and held.times is not None:
                values, times = np.vstack([held.values, values]), np.append(held.times, times)
            order = np.argsort(times, kind="stable")
            due, later = np.split(order, [np.searchsorted(times[order], now, "right")])
            held = Block(block.sensors, values[later], times[later]) if len(later) else None
            if len(due):
                yield Block(block.sensors, values[due], times[due])
        if held is not None:
            yield held

    def _add_repeated_hour(self, start: int) -> None:
        hours = self._repeated_hours
        if near := [known for known in hours if abs(known - start) <= 2 * _HOUR]:
            hours[hours.index(near[0])] = min(near[0], start)
            return
        insort(hours, start)
        self._notes.add(
            f"The hour from {_moment(start):%Y-%m-%d %H:%M} comes twice, as in local time in "
            "autumn: from its second pass on, times are an hour later than written. --timezone "
            "names the zone, and gives true times."
        )

    def _found_offsets(self, times: Ints) -> tuple[Ints, Ints]:
        """How far each time is ahead of the even scale, in its first pass and in a second."""
        starts = np.array(self._repeated_hours, np.int64)
        ended, begun = (np.searchsorted(at, times, "right") for at in (starts + _HOUR, starts))
        return -_HOUR * ended, -_HOUR * begun

    def _zone_offsets(self, times: Ints) -> tuple[Ints, Ints]:
        assert self._zone is not None
        quarters, places = np.unique(times // _QUARTER, return_inverse=True)
        moments = [_moment(quarter * _QUARTER) for quarter in quarters.tolist()]
        offsets = [[self._zone.utcoffset(m.replace(fold=f)) for m in moments] for f in (0, 1)]
        first, second = np.array(offsets, "m8[ns]").astype(np.int64)[:, places]
        if (skipped := first < second).any():
            self._notes.fault(
                "times lie in an hour that the zone skips",
                f"There is no {_moment(int(times[skipped][0])):%Y-%m-%d %H:%M} in {self._zone}, "
                "whose clocks skip that hour: check --timezone.",
                int(skipped.sum()),
            )
        return first, second


def find_zone(name: str) -> ZoneInfo:
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise InputError(
            f"--timezone {quote(name)} is not known: give a name such as Europe/Berlin or UTC"
        ) from None


def _moment(time: int) -> datetime:
    return datetime(1970, 1, 1) + timedelta(microseconds=time // 1000)


def _may_change(time: int) -> bool:
    moment = _moment(time)
    sunday_night = moment.isoweekday() == 7 and moment.hour < 4
    return sunday_night and moment.day in _CHANGING_WEEKS.get(moment.month, ())
