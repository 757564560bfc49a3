"""Data frames as rows: volts, amperes, degrees and hertz, and NaN for what is flagged bad."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from connectors.c37118.configuration import Configuration, Station
from connectors.c37118.frames import Frame
from detector.arrays import Bools, Floats, Ints

_BAD_DATA = 0xC000
"""Status bits: an error of the PMU, its test mode, or data that a concentrator did not get."""
_NO_SYNC = 0x3000
"""Status bits: the PMU's clock is not synchronised, or its data were sorted by their arrival."""
_CHANGE = 0x0400
_CLOCK_FAILED = 0xF
_ABSENT = -(2**15)
_LARGEST_DEVIATION_HZ = 5.0
_MICROSECONDS = 10**6
_NEAR_SECONDS, _NEAR_FRAMES = 1e-3, 0.25
"""A stamp this near a reporting time stands for it: time bases round differently."""


@dataclass(frozen=True)
class Rows:
    configuration: Configuration
    times: Ints
    values: Floats
    bad: Bools
    """(rows, stations): none of its values can be used."""
    unsynchronised: Bools
    """(rows, stations): its angles cannot be used."""


class _Field(NamedTuple):
    role: str
    is_float: bool
    scale: float = 1.0
    offset: float = 0.0


class Decoder:
    """Reads the data frames of one configuration, all fields of many frames at once."""

    def __init__(self, configuration: Configuration) -> None:
        self.configuration = configuration
        fields: list[_Field] = []
        words, owners, statuses, start = [], [], [], 0
        for number, station in enumerate(configuration.stations):
            statuses.append(start)
            word, start = start + 1, start + station.words
            for field in _fields(station):
                fields.append(field)
                words.append(word)
                owners.append(number)
                word += 1 + field.is_float
        self.body_size = 2 * start
        self._words, self._owners, self._statuses = map(np.array, (words, owners, statuses))
        roles, is_float, self._scale, self._offset = map(np.array, zip(*fields, strict=True))
        self._floats = np.flatnonzero(is_float)
        self._unsigned = np.flatnonzero((roles == "magnitude") & ~is_float)
        self._real = np.flatnonzero(roles == "real")
        self._angles = np.flatnonzero((roles == "angle") | (roles == "imaginary"))
        self._hertz = np.flatnonzero((roles == "frequency") & is_float)
        nominal = np.array([station.nominal_hz for station in configuration.stations])
        self._nominal = nominal[self._owners[self._hertz]]
        self._has_sent = np.zeros((2, 1, len(self._hertz)), bool)
        self._change_bits = sum(_CHANGE << 16 * (start - 1 - word) for word in statuses)

    def change_flags(self, frame: Frame) -> int:
        """The stations' bits that announce a change of configuration."""
        return int.from_bytes(frame.body) & self._change_bits

    def decode(self, frames: Sequence[Frame]) -> Rows:
        """Each frame's body must have `body_size` bytes."""
        joined = b"".join(frame.body for frame in frames)
        words = np.frombuffer(joined, ">u2").reshape(len(frames), -1).astype(np.uint32)
        values = self._numbers(words)
        real, imaginary = values[:, self._real], values[:, self._real + 1]
        values[:, self._real] = np.hypot(real, imaginary)
        values[:, self._real + 1] = np.arctan2(imaginary, real)
        values = values * self._scale + self._offset
        angles = np.degrees(values[:, self._angles])
        angles = np.where(np.abs(angles) > 180, (angles + 180) % 360 - 180, angles)

        status = words[:, self._statuses]
        clock_failed = np.array([frame.time_quality & 15 == _CLOCK_FAILED for frame in frames])
        bad = (status & _BAD_DATA) > 0
        unsynchronised = (((status & _NO_SYNC) > 0) | clock_failed[:, None]) & ~bad
        angles[unsynchronised[:, self._owners[self._angles]]] = np.nan
        values[:, self._angles] = angles
        values[bad[:, self._owners]] = np.nan
        if len(self._hertz):
            values[:, self._hertz] = self._frequencies(values[:, self._hertz])
        times = np.array([self._time(frame) for frame in frames], np.int64)
        return Rows(self.configuration, times, values, bad, unsynchronised)

    def _numbers(self, words: np.ndarray) -> Floats:
        """Each field as it was sent, or NaN where it is marked absent."""
        high = words[:, self._words]
        values = high.astype(np.int16).astype(float)
        values[values == _ABSENT] = np.nan
        # A magnitude has no mark of its own: its angle carries it.
        absent = np.isnan(values[:, self._unsigned + 1])
        values[:, self._unsigned] = np.where(absent, np.nan, high[:, self._unsigned])
        bits = high[:, self._floats] << 16 | words[:, self._words[self._floats] + 1]
        floats = bits.view(np.float32)
        values[:, self._floats] = np.where(np.isfinite(floats), floats, np.nan)
        return values

    def _frequencies(self, sent: Floats) -> Floats:
        """A float is the frequency, and 0 is none; but some devices send the deviation."""
        whole = np.abs(sent) > _LARGEST_DEVIATION_HZ
        kinds = np.stack([whole, (np.abs(sent) > 0) & ~whole]) | self._has_sent
        kinds = np.logical_or.accumulate(kinds, axis=1)
        self._has_sent = kinds[:, -1:]
        deviation = kinds[1] & ~kinds[0]
        return np.where(deviation, sent + self._nominal, np.where(sent == 0, np.nan, sent))

    def _time(self, frame: Frame) -> int:
        fraction, rate = frame.fraction / self.configuration.time_base, self.configuration.rate
        if rate >= 1:
            nearest = round(fraction * rate) / rate
            if abs(nearest - fraction) <= min(_NEAR_SECONDS, _NEAR_FRAMES / rate):
                fraction = nearest
        return 1000 * (frame.second * _MICROSECONDS + round(fraction * _MICROSECONDS))


def _fields(station: Station) -> Iterator[_Field]:
    """In the order of the frame, which is that of the sensors. Angles are in radians."""
    is_float = station.float_phasors
    first, second = ("magnitude", "angle") if station.polar else ("real", "imaginary")
    radians_a_step = 1e-4 if station.polar and not is_float else 1.0
    for phasor in station.phasors:
        yield _Field(first, is_float, abs(phasor.scale))
        yield _Field(second, is_float, radians_a_step, phasor.offset + math.pi * (phasor.scale < 0))
    if station.float_frequency:
        yield from (_Field("frequency", True), _Field("rocof", True))
    else:
        yield from (
            _Field("frequency", False, 1e-3, station.nominal_hz),
            _Field("rocof", False, 1e-2),
        )
    for analog in station.analogs:
        yield _Field("analog", station.float_analogs, analog.scale, analog.offset)
