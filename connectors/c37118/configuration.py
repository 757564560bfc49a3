"""Configuration frames: what the data frames of a stream hold, and how it is scaled."""

import math
import struct
from dataclasses import dataclass
from typing import Any, NamedTuple

from connectors.c37118.frames import LARGEST_FRAME, OVERHEAD
from detector.errors import InputError

_NAME_BYTES = 16
_BITS_A_WORD = 16
_LOW_24_BITS = 0xFFFFFF
_CFG2_UNIT = 1e-5
"""Of a phasor's conversion factor, in volts or amperes a step."""


class Channel(NamedTuple):
    """A phasor or an analog value. A phasor's ``offset`` is added to its angle, in radians."""

    name: str
    scale: float = 1.0
    offset: float = 0.0
    unit: str = ""


@dataclass(frozen=True)
class Station:
    """One PMU's part of a data frame."""

    name: str
    polar: bool
    float_phasors: bool
    float_analogs: bool
    float_frequency: bool
    phasors: tuple[Channel, ...]
    analogs: tuple[Channel, ...]
    digital_words: int
    nominal_hz: int

    @property
    def words(self) -> int:
        """Its length in 16-bit words, of which a float takes two."""
        phasors = 2 * len(self.phasors) * (1 + self.float_phasors)
        analogs = len(self.analogs) * (1 + self.float_analogs)
        return 1 + phasors + 2 * (1 + self.float_frequency) + analogs + self.digital_words


@dataclass(frozen=True)
class Configuration:
    time_base: int
    """Ticks in a second."""
    stations: tuple[Station, ...]
    rate: float
    """Frames a second; 0 if the source does not say."""


def read_configuration(body: bytes, *, cfg3: bool) -> Configuration:
    """From a CFG-2 frame's body, or the joined bodies of CFG-3 frames. Raises InputError."""
    fields = _Fields(body, cfg3)
    time_base, count = fields.take("IH")
    if not time_base & _LOW_24_BITS or not count:
        raise InputError("it has no PMU" if not count else "its time base is 0")
    stations, size = [], OVERHEAD
    for _ in range(count):
        stations.append(_station(fields))
        if (size := size + 2 * stations[-1].words) > LARGEST_FRAME:
            raise InputError(f"it describes data frames of over {LARGEST_FRAME:,} bytes")
    (rate,) = fields.take("h")
    if fields.at < len(body):
        raise InputError(f"{len(body) - fields.at:,} bytes follow its last field")
    return Configuration(time_base & _LOW_24_BITS, tuple(stations), -1 / rate if rate < 0 else rate)


class _Fields:
    def __init__(self, body: bytes, cfg3: bool) -> None:
        self._body, self.cfg3, self.at = body, cfg3, 0

    def take(self, layout: str) -> tuple[Any, ...]:
        start, self.at = self.at, self.at + struct.calcsize(f">{layout}")
        if self.at > len(self._body):
            raise InputError("it ends before its last field")
        return struct.unpack_from(f">{layout}", self._body, start)

    def name(self) -> str:
        (raw,) = self.take(f"{self.take('B')[0] if self.cfg3 else _NAME_BYTES}s")
        raw = raw.lstrip(b"\0").partition(b"\0")[0]
        try:
            return raw.decode().strip()
        except UnicodeDecodeError:
            return raw.decode("latin-1").strip()


def _station(fields: _Fields) -> Station:
    name = fields.name()
    id_code, form, *counts = fields.take("H16xHHHH" if fields.cfg3 else "HHHHH")
    polar, float_phasors, float_analogs, float_frequency = (bool(form >> k & 1) for k in range(4))
    n_phasors, n_analogs, n_digitals = counts
    phasor_names = [fields.name() or f"phasor{k + 1}" for k in range(n_phasors)]
    analog_names = [fields.name() or f"analog{k + 1}" for k in range(n_analogs)]
    for _ in range(_BITS_A_WORD * n_digitals):
        fields.name()
    phasors = tuple(_phasor(fields, one, float_phasors) for one in phasor_names)
    analogs = tuple(_analog(fields, one) for one in analog_names)
    # The digitals' masks; and in CFG-3 the place, class, window and delay.
    fields.take(f"{4 * n_digitals + 21 * fields.cfg3}x")
    is_50_hz = fields.take("H2x")[0] & 1
    forms = polar, float_phasors, float_analogs, float_frequency
    return Station(
        name or f"PMU{id_code}", *forms, phasors, analogs, n_digitals, 50 if is_50_hz else 60
    )


def _phasor(fields: _Fields, name: str, is_float: bool) -> Channel:
    if fields.cfg3:
        kind, scale, angle = fields.take("2xBxff")
        return Channel(name, _finite(scale) or 1.0, -_finite(angle), "A" if kind & 8 else "V")
    (word,) = fields.take("I")
    scale = 1.0 if is_float else (word & _LOW_24_BITS) * _CFG2_UNIT
    return Channel(name, scale or 1.0, unit="A" if word >> 24 == 1 else "V")


def _analog(fields: _Fields, name: str) -> Channel:
    if fields.cfg3:
        scale, offset = fields.take("ff")
        return Channel(name, _finite(scale) or 1.0, _finite(offset))
    fields.take("4x")  # the standard leaves the meaning of this factor to each user
    return Channel(name)


def _finite(number: float) -> float:
    return number if math.isfinite(number) else 0.0
