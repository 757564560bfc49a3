"""A packet capture of C37.118 as a recording, with the rows of all its PMUs aligned by time."""

from collections import Counter
from collections.abc import Iterator
from ipaddress import ip_address
from typing import IO, Protocol

import numpy as np

from connectors.block import Block
from connectors.c37118.alignment import Alignment
from connectors.c37118.configuration import Configuration
from connectors.c37118.data import Rows
from connectors.c37118.flows import Flows
from connectors.c37118.frames import Frame, Kind
from connectors.c37118.names import numbered, sensors_of
from connectors.c37118.packets import ip_packets
from connectors.c37118.stream import Stream
from detector.arrays import Ints
from detector.errors import InputError

MOST_SOURCES = 2000
MOST_SENSORS = 50_000
_MOST_NOTES = 20


class Notes(Protocol):
    def add(self, sentence: str) -> None: ...


class _Source:
    """What one address sends under one ID code, over however many connections."""

    def __init__(self, address: bytes, id_code: int) -> None:
        self.label = f"ID code {id_code} at {ip_address(address)}"
        self.rejected: Counter[str] = Counter()
        self.causes: dict[str, str] = {}
        self.stream = Stream(self._reject)
        self.stations: dict[str, str] = {}
        """Its own name for each station, to the one that is unique in the capture."""
        self.configuration: Configuration | None = None
        self.columns: Ints = np.empty(0, np.int64)
        self.times: list[Ints] = []
        self.bad = self.unsynchronised = 0

    def _reject(self, reason: str, cause: str) -> None:
        self.rejected[reason] += 1
        self.causes.setdefault(reason, cause)

    def losses(self) -> Iterator[str]:
        for reason, count in self.rejected.items():
            some, which = ("A frame", "") if count == 1 else (f"{count:,} frames", "for example, ")
            yield f"{some} of {self.label} cannot be used: {which}{self.causes[reason]}."

    def remarks(self, times: Ints, shared: Ints | None) -> Iterator[str]:
        """``times`` are its distinct ones, and ``shared`` those that several sources have."""
        frames = sum(map(len, self.times))
        for count, what in (
            (frames - len(times), "repeat a time, and were left out"),
            (self.bad, "flag a PMU's data as bad: its values are missing there"),
            (self.unsynchronised, "flag a PMU's clock: its angles are missing there"),
        ):
            if count:
                yield f"Of the {frames:,} data frames of {self.label}, {count:,} {what}."
        if shared is not None and not np.isin(times, shared).any():
            yield f"No other source has any of the times of {self.label}."


class Capture:
    """Opening reads the whole file, and raises InputError if it holds no row."""

    def __init__(self, file: IO[bytes], notes: Notes) -> None:
        self.units: dict[str, str] = {}
        self.ignored: dict[str, str] = {}
        self._notes, self._table = notes, Alignment()
        self._sources: dict[tuple[bytes, int], _Source] = {}
        self._places: dict[str, int] = {}
        self._stations: set[str] = set()
        self._given = 0
        try:
            troubles = self._read(file)
        except BaseException:
            self.close()
            raise
        self.sensors = tuple(self._places)
        times = self._table.times()
        self.rows, self.first_time = len(times), int(times[0])
        self._describe(troubles)

    def blocks(self) -> Iterator[Block]:
        for times, values in self._table.blocks(len(self.sensors)):
            self._given += len(times)
            yield Block(self.sensors, values, times)

    def progress(self) -> float:
        return self._given / self.rows

    def close(self) -> None:
        self._table.close()

    def _read(self, file: IO[bytes]) -> list[str]:
        """Gives what could not be read, in sentences."""
        flows, troubles = Flows(), list[str]()
        for address, frame in flows.frames(ip_packets(file, troubles.append)):
            if frame.kind != Kind.COMMAND:
                source = self._source(address, frame)
                source.stream.push(frame)
                for rows in source.stream.take(whole_batches=True):
                    self._keep(source, rows)
        for source in self._sources.values():
            source.stream.stop_waiting()
            for rows in source.stream.take():
                self._keep(source, rows)
            troubles += source.losses()
        if flows.damaged:
            troubles.append(
                f"{flows.skipped:,} bytes between the frames are damaged or incomplete, and were "
                "left out."
            )
        if not self._places:
            advice = "It must include the configuration, which a client asks for as it connects."
            if any("no_configuration" in source.rejected for source in self._sources.values()):
                troubles.insert(0, advice)
            raise InputError(
                " ".join(["the capture holds no readable C37.118 data.", *troubles[:4]])
            )
        return troubles

    def _source(self, address: bytes, frame: Frame) -> _Source:
        if (key := (address, frame.id_code)) not in self._sources:
            if len(self._sources) == MOST_SOURCES:
                raise InputError(f"the capture is over the limit of {MOST_SOURCES:,} sources")
            self._sources[key] = _Source(*key)
        return self._sources[key]

    def _keep(self, source: _Source, rows: Rows) -> None:
        if rows.configuration is not source.configuration:
            if source.configuration:
                self._notes.add(f"The configuration of {source.label} changes.")
            source.configuration = rows.configuration
            source.columns = self._columns(source, rows.configuration)
        self._table.add(rows.times, source.columns, rows.values)
        source.times.append(rows.times)
        source.bad += int(rows.bad.any(axis=1).sum())
        source.unsynchronised += int(rows.unsynchronised.any(axis=1).sum())

    def _columns(self, source: _Source, configuration: Configuration) -> Ints:
        own = numbered(station.name for station in configuration.stations)
        new = [name for name in own if name not in source.stations]
        source.stations.update(zip(new, numbered(new, self._stations), strict=True))
        names = [source.stations[name] for name in own]
        self._stations.update(names)
        for name, station in zip(names, configuration.stations, strict=True):
            if station.digital_words:
                self.ignored[f"{name}.digital"] = "digital status words are not read"
        sensors = sensors_of(configuration.stations, names)
        self.units |= {name: unit for name, unit in sensors.items() if unit}
        columns = [self._places.setdefault(name, len(self._places)) for name in sensors]
        if len(self._places) > MOST_SENSORS:
            raise InputError(f"the capture is over the limit of {MOST_SENSORS:,} sensors")
        return np.array(columns)

    def _describe(self, troubles: list[str]) -> None:
        sources, tell = [one for one in self._sources.values() if one.times], self._notes.add
        alone = len(sources) == 1
        senders = sources[0].label if alone else f"{len(sources):,} sources, aligned by time"
        tell(f"This is a capture of IEEE C37.118, from {senders}.")
        own = [np.unique(np.concatenate(source.times)) for source in sources]
        times, counts = np.unique(np.concatenate(own), return_counts=True)
        for source, its in zip(sources, own, strict=True):
            troubles += source.remarks(its, None if alone else times[counts > 1])
        for sentence in troubles[:_MOST_NOTES]:
            tell(sentence)
        if len(troubles) > _MOST_NOTES:
            tell(f"There are {len(troubles) - _MOST_NOTES:,} more such remarks.")
        self._sources.clear()
