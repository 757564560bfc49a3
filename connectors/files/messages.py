"""A file of JSON messages, decoded and assembled just as the service does it."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import chain, compress, pairwise

import numpy as np
import pyarrow as pa

from connectors.block import Block
from connectors.files.cell_clock import CellClock
from connectors.files.disk_sort import Readings
from connectors.files.json_text import Item
from connectors.files.notes import quote
from connectors.files.options import NONE
from connectors.files.source import IGNORED, Context, Source
from connectors.files.tables import check_width
from connectors.files.time_column import find_time_columns, is_time_name, stated_unit
from connectors.formats.gathering import Remarks
from connectors.formats.json_snapshots import json_format
from connectors.formats.snapshot import Rejected, Snapshot
from detector.arrays import NO_TIME
from detector.errors import InputError

_SHORTEST_GROUP = 10
"""Messages in a row of one sensor, from which on a file may be sorted by sensor."""
_PROBES_A_CHUNK = 100
_CELLS_A_BATCH = 2**21
_MOST_SPARSE_CELLS, _LEAST_FILLED = 10**7, 0.05


class Messages(Source):
    """They stay in the file's order, unless it is sorted by sensor or has the newest first."""

    def __init__(
        self,
        items: Iterator[list[Item]],
        context: Context,
        read_ahead: Callable[[], Iterable[list[Item]]],
    ) -> None:
        self._context, self._items, options = context, items, context.options
        self._clock = CellClock(options)
        fields = replace(options.fields, clock=self._clock, remarks=Remarks())
        if options.time_column not in (None, NONE):
            fields = replace(fields, time=options.time_column)
        if options.sensor_column not in (None, NONE):
            fields = replace(fields, sensor=tuple((options.sensor_column or "").split(",")))
        fields = replace(fields, value=options.value_column or fields.value)
        start = next(filter(None, items), [])
        self._format = json_format(replace(fields, remarks=Remarks()))
        probes = [*self._probe(start[:_PROBES_A_CHUNK])]
        if not fields.device:
            fields = replace(fields, device=self._find_device([*probes, *self._probe(start)]))
        if options.time_column is None and (found := _find_time(probes)):
            context.notes.add(f"The field {quote(found[0])} is the time; see --time-field.")
            self._clock = CellClock(replace(options, time_unit=options.time_unit or found[1]))
            fields = replace(fields, time=found[0], clock=self._clock)
        self._format = json_format(fields)
        self._sender: tuple[str, str] | None = None
        self.sensors, self.units, self.ignored = (), {}, {}
        self._places: dict[str, int] = {}
        self._layouts: dict[tuple[str, ...], tuple[tuple[str, ...], list[bool]]] = {}
        self._readings: Readings | None = None
        self._first = self._decode(start, strict=True)
        if not self._clock.needed:  # which lets the usual snapshot be read more quickly
            self._format = json_format(replace(fields, clock=None))
        if not self.sensors:
            raise InputError("there are no messages with values that --ignore leaves")
        times = [one.time for one in self._first if one.time != NO_TIME]
        self.time_column = (fields.time or "time") if times else None
        self.first_time = times[0] if times else None
        steps = np.diff(times)
        self._backwards: bool = bool((steps < 0).sum() > max(1, 9 * (steps > 0).sum()))
        by_sensor = bool(times) and self._is_by_sensor(read_ahead)
        self._unsorted: bool = self._backwards or by_sensor

    def blocks(self) -> Iterator[Block]:
        batches = chain([self._first], map(self._decode, self._items))
        self._first = []
        return self._context.assembled((self._sorted if self._unsorted else self._live)(batches))

    def progress(self) -> float | None:
        return self._readings.given / max(self._readings.count, 1) if self._readings else None

    def close(self) -> None:
        if self._readings:
            self._readings.close()

    def _find_device(self, probes: list[Snapshot]) -> tuple[str, ...]:
        """The field that names each message's device, if the first ones are of several."""
        senders = {one.sender for one in probes if one.sender}
        if len(senders) < 2:
            return ()
        name = min(senders)[0]
        self._context.notes.add(
            f"Sensors are named by the field {quote(name)}; see --device-field."
        )
        return (name,)

    def _decode(self, items: list[Item], *, strict: bool = False) -> list[Snapshot]:
        snapshots, bad, notes = [], [], self._context.notes
        for number, text in items:
            try:
                snapshots += self._format.decode(text, None)
            except Rejected as error:
                bad.append((number, text, error))
        if self._clock.doubt:
            raise self._clock.doubt
        if bad:
            number, text, why = bad[0]
            if strict and 2 * len(bad) > len(items):
                raise InputError(f"line {number:,} cannot be used: {why}")
            first = f"Line {number:,} was left out, since {why}: {quote(text)}."
            notes.fault("lines were left out", first, len(bad))
        for sentence in self._format.notes():
            notes.add(f"{sentence[0].upper()}{sentence[1:].removesuffix('.')}.")
        if self._context.options.time_column == NONE:
            snapshots = [one._replace(time=NO_TIME) for one in snapshots]
        snapshots = [*filter(None, map(self._wanted, snapshots))]
        if len(self._places) > len(self.sensors):
            self.sensors = tuple(self._places)
            self._check_sparseness([len(one.sensors) for one in snapshots if not one.partial])
        return snapshots

    def _check_sparseness(self, sizes: list[int]) -> None:
        """Ever new keys, each in a row of its own, would make a vast and empty table."""
        if len(sizes) * len(self.sensors) > max(_MOST_SPARSE_CELLS, sum(sizes) / _LEAST_FILLED):
            raise InputError(
                f"each line has few of the {len(self.sensors):,} keys: write whole snapshots, "
                "or single readings with the keys time, sensor and value"
            )

    def _wanted(self, snapshot: Snapshot) -> Snapshot | None:
        """Without the sensors that are ignored."""
        if snapshot.sender and snapshot.sender != self._sender:
            if self._sender:
                raise InputError(
                    "the messages are of several devices: give "
                    f"--device-field {quote(snapshot.sender[0])}"
                )
            self._sender = snapshot.sender
        sensors, kept = self._layouts.get(snapshot.sensors) or self._meet(snapshot.sensors)
        if len(sensors) == len(kept):
            return snapshot
        values = [*compress(snapshot.values, kept)]
        return snapshot._replace(sensors=sensors, values=values) if sensors else None

    def _meet(self, names: tuple[str, ...]) -> tuple[tuple[str, ...], list[bool]]:
        for name in names:
            if name not in self._places and name not in self.ignored:
                if self._context.is_ignored(name):
                    self.ignored[name] = IGNORED
                else:
                    self._places[name] = len(self._places)
        check_width(len(self._places) + len(self.ignored))
        if len(self._layouts) * len(names) > _CELLS_A_BATCH:  # a deadband gives ever new ones
            self._layouts.clear()
        kept = [name in self._places for name in names]
        self._layouts[names] = layout = tuple(compress(names, kept)), kept
        return layout

    def _is_by_sensor(self, read_ahead: Callable[[], Iterable[list[Item]]]) -> bool:
        """Whether each sensor's messages stand together, and time starts again with the next."""
        first = self._first
        changes = sum(a.sensors != b.sensors for a, b in pairwise(first))
        if not first[0].partial or changes * _SHORTEST_GROUP > len(first):
            return False
        probes = chain(first, chain.from_iterable(map(self._probe, read_ahead())))
        return any(
            NO_TIME != b.time < a.time and set(a.sensors).isdisjoint(b.sensors)
            for a, b in pairwise(probes)
        )

    def _probe(self, items: list[Item]) -> Iterator[Snapshot]:
        for _, text in items[:: max(len(items) // _PROBES_A_CHUNK, 1)]:
            try:
                yield from self._format.decode(text, None)[:1]
            except Rejected:
                continue

    def _live(self, batches: Iterable[list[Snapshot]]) -> Iterator[list[Snapshot]]:
        for batch in batches:
            if self._context.options.timezone and self._clock.is_local:
                timed = [k for k, one in enumerate(batch) if one.time != NO_TIME]
                times = np.array([batch[k].time for k in timed], np.int64)
                series = np.array([self._places[batch[k].sensors[0]] for k in timed], np.int64)
                for k, time in zip(
                    timed, self._context.local.convert(times, series)[0], strict=True
                ):
                    batch[k] = batch[k]._replace(time=int(time))
            size = _CELLS_A_BATCH // len(self.sensors)
            yield from (batch[start : start + size] for start in range(0, len(batch), size))

    def _sorted(self, batches: Iterable[list[Snapshot]]) -> Iterator[list[Snapshot]]:
        notes = self._context.notes
        notes.add("The messages are not in time order, and were sorted.")
        self._readings = readings = Readings()
        for batch in batches:
            timed = [one for one in batch if one.time != NO_TIME]
            if untimed := len(batch) - len(timed):
                first = "A message has no time, and was left out."
                notes.fault("messages without a time were left out", first, untimed)
            readings.add(
                np.array([one.time for one in timed for _ in one.sensors], np.int64),
                np.array([self._places[name] for one in timed for name in one.sensors], np.int64),
                np.array([value for one in timed for value in one.values], float),
            )
        local = self._context.local if self._clock.is_local else None
        readings.sort(local, backwards=self._backwards)
        yield from readings.parts(self.sensors, np.arange(len(self.sensors)))


def _find_time(probes: list[Snapshot]) -> tuple[str, str | None] | None:
    """Where messages have no time: a field that would be a table's, with its stated unit."""
    if not probes or any(one.time != NO_TIME for one in probes):
        return None
    rows = [dict(zip(one.sensors, one.values, strict=True)) for one in probes]
    names = list(filter(is_time_name, rows[0]))
    columns = [np.array([row.get(name) for row in rows], float) for name in names]
    for index in find_time_columns(names, [*map(pa.array, columns)]):
        return names[index], stated_unit(names[index], columns[index])
    return None
