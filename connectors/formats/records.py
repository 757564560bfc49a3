"""Sensors in a record of named fields, as JSON and Avro messages hold them."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from types import NoneType
from typing import Any

from connectors.block import Block
from connectors.formats.snapshot import Rejected, Snapshot, checked, iso_time, rows_of

MAX_NESTING = 8
_TIME_FIELDS = ("time", "timestamp", "ts")
_NO_VALUE = {"", "nan", "null", "none", "na", "n/a"}
_SENDER = re.compile(
    r"(?i)(?:pmu|device|sensor|station|meter|machine|node|asset|point|tag|signal|measurement"
    r"|metric)([_-]?(?:id|name|tag))?"
)


@dataclass(frozen=True)
class Fields:
    """Which fields mean what. Inner objects give dotted names, here and for the sensors."""

    time: str | None = None
    device: tuple[str, ...] = ()
    """Their values go before each sensor's name."""
    sensor: tuple[str, ...] = ()
    """Their values name the record's one sensor, whose reading is in ``value``."""
    value: str = "value"
    quality: str | None = None
    good: tuple[str, ...] = ()
    """Any other quality makes the record's values missing."""

    def read(self, record: Any) -> Snapshot:
        if not isinstance(record, dict):
            raise Rejected("malformed", "it is not an object with named fields")
        plain = dict not in set(map(type, record.values())) and "".join(record).isascii()
        flat = dict(record if plain else _flattened(record, "", 0))
        time = self._take_time(flat)
        good = self.quality is None or self._is_good(flat.pop(self.quality, None))
        device, sender = _take_names(flat, self.device) if self.device else "", None
        if self.sensor:
            if self.value not in flat:
                raise Rejected("malformed", f"it has no field {self.value!r}: give --value-field")
            name, value = _take_names(flat, self.sensor), flat[self.value]
            values = {name: value if type(value) is float else numbers({name: value}).get(name)}
        else:
            sender = None if self.device else _sender(flat)
            if isinstance(record.get("values"), dict):
                inner = ((name.partition("values."), item) for name, item in flat.items())
                flat = {name: item for (before, _, name), item in inner if not before}
            values = numbers(flat)
        if not values or (time is None and all(value is None for value in values.values())):
            raise Rejected("malformed", "it holds no sensor values")
        if not good:
            values = dict.fromkeys(values)
        if device:
            values = {f"{device}.{name}": value for name, value in values.items()}
        return checked(time, values, sender)

    def write(self, block: Block) -> Iterator[dict[str, Any]]:
        """A record for each row, device or sensor. A device is a name up to its last dot."""
        for time, values in rows_of(block, timed=bool(self.device or self.sensor)):
            stamp = {self.time or "time": iso_time(time)}
            if self.sensor:
                for name, value in values.items():
                    yield {**stamp, self.sensor[0]: name, self.value: value}
            elif self.device:
                devices: dict[str, dict[str, float | None]] = {}
                for name, value in values.items():
                    device, _, channel = name.rpartition(".")
                    devices.setdefault(device, {})[channel] = value
                for device, channels in devices.items():
                    yield {**stamp, self.device[0]: device, "values": channels}
            else:
                yield {**stamp, "values": values}

    def _is_good(self, quality: Any) -> bool:
        good = str(quality).lower().removesuffix(".0") in map(str.lower, self.good)
        if quality is None and not good:
            advice = "if that means good, add none to --good-quality"
            raise Rejected("malformed", f"it has no field {self.quality!r}: {advice}")
        return good

    def _take_time(self, flat: dict[str, Any]) -> Any:
        if self.time and self.time not in flat:
            raise Rejected("bad_time", f"it has no field {self.time!r}, which --time-field names")
        for name in (self.time,) if self.time else _TIME_FIELDS:
            if name in flat:
                time = flat.pop(name)
                return time.isoformat() if isinstance(time, date) else time
        return None


def numbers(fields: dict[str, Any]) -> dict[str, float | None]:
    """Lists, and text that is no number, are no readings and are left out."""
    if set(map(type, fields.values())) <= {float, NoneType}:
        return fields
    found: dict[str, float | None] = {}
    for name, value in fields.items():
        if value is None or (isinstance(value, str) and value.strip().lower() in _NO_VALUE):
            found[name] = None
            continue
        try:
            found[name] = float(value)
        except OverflowError:
            found[name] = math.inf
        except (ValueError, TypeError):
            continue
    return found


def encodable(value: Any) -> str:
    """JSON can spell half a surrogate pair, which nothing can store or show."""
    text = str(value)
    return text if text.isascii() else text.encode(errors="replace").decode()


def _flattened(record: dict[str, Any], prefix: str, depth: int) -> Iterator[tuple[str, Any]]:
    if depth > MAX_NESTING:
        raise Rejected("too_large", f"it nests deeper than {MAX_NESTING} objects")
    for key, value in record.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{encodable(key)}.", depth + 1)
        else:
            yield prefix + encodable(key), value


def _take_names(flat: dict[str, Any], fields: tuple[str, ...]) -> str:
    names = [flat.pop(field) for field in fields if flat.get(field) is not None]
    if not names:
        raise Rejected("malformed", f"it has no field {fields[0]!r} to name its sensors by")
    return encodable(".".join(filter(None, map(str, names))))


def _sender(flat: dict[str, Any]) -> tuple[str, str] | None:
    if set(map(type, flat.values())).isdisjoint((str, int)):
        return None
    for name, value in flat.items():
        match = isinstance(value, str | int) and _SENDER.fullmatch(name)
        if match and (match[1] or not numbers({name: value})):
            return name, encodable(value)[:100]
    return None
