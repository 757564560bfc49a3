"""The kinds of value that a setting can have, beyond Python's own."""

import math
import re
from dataclasses import dataclass, field
from typing import NamedTuple

_SECONDS = {"ms": 1e-3, "s": 1, "m": 60, "min": 60, "h": 3600, "d": 86400, "w": 604800}
_TERM = r"([0-9]+(?:\.[0-9]*)?|\.[0-9]+)\s*(ms|min|[smhdw])\s*"
_LONGEST_SECONDS = 100 * 365 * 86400
_MOST_ROWS = 10**12


@dataclass(frozen=True)
class Duration:
    """A length of time, written ``250ms``, ``20s``, ``1h30m``, ``7d``, or as bare seconds."""

    seconds: float

    @classmethod
    def parse(cls, text: str) -> "Duration":
        text = text.strip()
        if len(text) < 100 and re.fullmatch(f"(?:{_TERM})+", text):
            seconds = sum(float(n) * _SECONDS[unit] for n, unit in re.findall(_TERM, text))
        else:
            try:
                seconds = float(text)
            except ValueError:
                seconds = math.nan
        if not 0 <= seconds <= _LONGEST_SECONDS:
            raise ValueError("must be a duration of up to 100 years, such as 500ms, 20s, 5m or 24h")
        return cls(seconds)

    @property
    def nanoseconds(self) -> int:
        return round(self.seconds * 1e9)

    def __str__(self) -> str:
        for unit in "dhm":
            if self.seconds and self.seconds % _SECONDS[unit] == 0:
                return f"{self.seconds / _SECONDS[unit]:.0f}{unit}"
        return f"{self.seconds:.9f}".rstrip("0").rstrip(".") + "s"


def rows_or_duration(text: str) -> int | Duration:
    """A bare number counts rows; with a unit it is a duration."""
    try:
        size = Duration.parse(text) if text.rstrip()[-1:].isalpha() else whole_number(text)
    except ValueError:
        size = 0
    if not 0 < (size.seconds if isinstance(size, Duration) else size) <= _MOST_ROWS:
        raise ValueError("must be a positive whole number of rows, or a duration such as 20s")
    return size


def whole_number(text: str) -> int:
    """Also takes ``4e5`` and ``400_000``."""
    try:
        return int(text)
    except ValueError:
        try:
            if float(text).is_integer():
                return int(float(text))
        except ValueError:
            pass
    raise ValueError("must be a whole number")


class Address(NamedTuple):
    """Where to listen: ``HOST:PORT``, ``[::1]:PORT``, ``:PORT`` (everywhere) or ``PORT``."""

    host: str
    port: int

    @classmethod
    def parse(cls, text: str) -> "Address":
        host, colon, port = text.strip().rpartition(":")
        if not re.fullmatch("[0-9]{1,5}", port) or int(port) > 65535 or "/" in host:
            raise ValueError("must be HOST:PORT, such as 127.0.0.1:9464")
        return cls(host.strip("[]") or ("0.0.0.0" if colon else "127.0.0.1"), int(port))

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


@dataclass(frozen=True)
class Secret:
    """A password. Printing it, or the settings that hold it, shows stars."""

    value: str = field(repr=False)

    @classmethod
    def parse(cls, text: str) -> "Secret":
        return cls(text)

    def __str__(self) -> str:
        return "***"
