"""What the user says of a record's fields, as JSON and Avro messages and JSON files hold them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

from connectors.block import Block
from connectors.formats import roles
from connectors.formats.cells import Record, plain
from connectors.formats.gathering import Remarks
from connectors.formats.snapshot import iso_time, rows_of

GOOD = ("good", "ok", "true", "0", "192")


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
    good: tuple[str, ...] = GOOD
    """Any other quality makes the record's values missing."""
    clock: Callable[[Any], int] | None = None
    """Reads a time, in place of `parse_time`."""
    remarks: Remarks = field(default_factory=Remarks, compare=False, repr=False)

    def notes(self) -> list[str]:
        """What has been left out or taken for granted, since the last call. Each is said once."""
        return self.remarks.take()

    def is_telling(self, path: tuple[str, ...]) -> bool:
        """Whether this field, even as a number, may bear on the names or quality of others."""
        given = (*self.device, *self.sensor, self.quality)
        if any(".".join(path[k:]) in given for k in range(len(path))):
            return True
        return roles.is_telling(path[-1]) or any(plain(key) in roles.LABELS for key in path[:-1])

    def is_good(self, quality: Any) -> bool:
        return str(quality).lower().removesuffix(".0") in map(str.lower, self.good)

    def inside(self, key: str) -> "Fields":
        """A field may be named with or without its envelope's."""

        def inner(path: Any) -> Any:
            return path and path.removeprefix(f"{key}.")

        paths: Record = {name: inner(getattr(self, name)) for name in ("time", "value", "quality")}
        paths |= {name: tuple(map(inner, getattr(self, name))) for name in ("device", "sensor")}
        return replace(self, **paths)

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
