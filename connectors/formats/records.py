"""Sensors in a record of named fields, as JSON and Avro messages and JSON files hold them."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from operator import attrgetter
from types import NoneType
from typing import Any, NamedTuple

from connectors.block import Block
from connectors.formats import cells, industrial, roles
from connectors.formats.cells import ABSENT, Record, plain, pop
from connectors.formats.envelopes import Envelope, doubtful_fields, open_envelope
from connectors.formats.gathering import Gathering, Remarks
from connectors.formats.industrial import Reading
from connectors.formats.snapshot import MAX_NESTING, Rejected, Snapshot, iso_time, parse, rows_of
from connectors.timestamps import parse_time

GOOD = ("good", "ok", "true", "0", "192")


_READING_KEYS = 32
"""An object with more fields than this is no single reading."""
_BORROWED, _OWN, _GIVEN = range(3)
"""A time is an envelope's or a header's, an object's own, or the one that --time-field names."""


class _Scope(NamedTuple):
    """What an object takes from those around it."""

    device: str | None = None
    """The start of the names that --device-field gives; None until it is found."""
    path: str = ""
    time: Any = None
    rank: int = _BORROWED
    good: bool | None = None
    """What --quality-field says; None until it is found."""
    depth: int = 0
    listed: bool = False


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

    def read(self, body: Any) -> list[Snapshot]:
        """The snapshots in a message. There may be none, as in a keep-alive."""
        return self._read_all(body, _Scope())

    def notes(self) -> list[str]:
        """What has been left out or taken for granted, since the last call. Each is said once."""
        return self.remarks.take()

    def is_telling(self, path: tuple[str, ...]) -> bool:
        """Whether this field, even as a number, may bear on the names or quality of others."""
        given = (*self.device, *self.sensor, self.quality)
        if any(".".join(path[k:]) in given for k in range(len(path))):
            return True
        return roles.is_telling(path[-1]) or any(plain(key) in roles.LABELS for key in path[:-1])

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

    def _read_all(self, body: Any, scope: _Scope) -> list[Snapshot]:
        if not isinstance(body, list) or (not self.sensor and industrial.recognise(body)):
            return self._read(body, scope)
        found = [one for item in body for one in self._read(item, scope._replace(listed=True))]
        return sorted(found, key=attrgetter("time")) if all(s.partial for s in found) else found

    def _read(self, body: Any, scope: _Scope) -> list[Snapshot]:
        found = Gathering(self.clock or parse_time, self.remarks)
        if (
            isinstance(body, dict | list)
            and not self.sensor
            and (known := industrial.recognise(body))
        ):
            self._gather(*known, scope, found)
        elif not isinstance(body, dict):
            raise Rejected("malformed", "it is not an object with named fields")
        elif envelope := open_envelope(body):
            return self._read_inside(body, envelope, scope)
        else:
            self._walk(body, scope, found)
            if found.empty and not found.partial:
                raise Rejected("malformed", "it holds no sensor values")
        return found.snapshots()

    def _read_inside(self, body: Record, envelope: Envelope, scope: _Scope) -> list[Snapshot]:
        self.remarks.product(envelope.product, f"what is in {envelope.key!r}")
        for key in doubtful_fields(envelope):
            self.remarks.say(
                f"the field {key[:100]!r} is text, and is not watched. If it is a decimal, send "
                "the schema with it, or set decimal.format=NUMERIC or decimal.handling.mode=double"
            )
        inner, content = self._inside(envelope.key), envelope.content
        scope = scope._replace(time=scope.time or envelope.time, depth=_deeper(scope))
        outer = {key: cell for key, cell in body.items() if key != envelope.key}
        if self.time and (time := pop(outer, self.time)) is not ABSENT:
            scope = scope._replace(time=time, rank=_GIVEN)
            inner = replace(inner, time=None)
        scope = self._of_device(outer, scope)
        if isinstance(content, str):
            content = parse(content.encode(errors="replace"))
        return [] if content is None else inner._read_all(content, scope)

    def _inside(self, key: str) -> "Fields":
        """A field may be named with or without its envelope's."""

        def inner(path: Any) -> Any:
            return path and path.removeprefix(f"{key}.")

        paths: Record = {name: inner(getattr(self, name)) for name in ("time", "value", "quality")}
        paths |= {name: tuple(map(inner, getattr(self, name))) for name in ("device", "sensor")}
        return replace(self, **paths)

    def _gather(
        self, product: str, readings: Iterable[Reading], scope: _Scope, found: Gathering
    ) -> None:
        self.remarks.product(product, "the value of each reading")
        found.partial = True
        for fields, time in readings:
            found.add(scope.device or "", fields, scope.time if time is None else time)
            if product == "Sparkplug B" and any(industrial.ALIAS in name for name in fields):
                self.remarks.say(
                    "Sparkplug metrics come with an alias and no name, and are named by that "
                    "number. If several nodes share the stream, have the gateway add the names"
                )

    def _walk(self, record: Record, scope: _Scope, found: Gathering) -> None:
        """The one flattener: every number in an object, by its dotted name and its time."""
        record, root = dict(record), not found.entered
        found.entered = True
        scope = self._of_device(record, scope)
        found.partial |= scope.device is not None
        if self.quality and (quality := pop(record, self.quality)) is not ABSENT:
            scope = scope._replace(good=None if quality is None else self._is_good(quality))
        keys = {plain(key): key for key in record} if len(record) <= _READING_KEYS else {}
        value_key = roles.value_key_of(record, keys)
        scope = self._timed(record, scope, own=root or scope.listed or bool(value_key))
        if self.sensor:
            return self._walk_named(record, scope, found)
        lists = any(
            roles.is_list_of_objects(record.get(keys[key])) for key in keys.keys() & roles.LISTS
        )
        name = ""
        if lists or (scope.listed and not root) or (value_key and (root or scope.listed)):
            name = self._take_name(record, keys, scope, is_reading=bool(value_key))
        if value_key and (name or not root) and not self._take_quality(record, keys):
            record[value_key] = None
        if name:
            found.partial = True
            if value_key:
                self._add({name: record.pop(value_key)}, scope, found)
            scope = scope._replace(path=f"{scope.path}{name}.")
        elif root and not self.device:
            found.sender = roles.sender_of(record)
        if isinstance(record.get("values"), dict) and (root or scope.listed):
            values = record.pop("values")
            self.remarks.left_out(record, scope.path, "beside 'values'")
            record = values
        self._add(record, scope, found)

    def _walk_named(self, record: Record, scope: _Scope, found: Gathering) -> None:
        """With --sensor-field: this object is one reading, or has lists of them."""
        if name := _take_names(record, self.sensor):
            if (cell := pop(record, self.value)) is ABSENT:
                raise Rejected("malformed", f"it has no field {self.value!r}: give --value-field")
            found.partial = True
            if cells.number(cell) is ABSENT:
                self.remarks.left_out({name: cell}, "", "not a plain number")
                cell = None
            self._add({name: cell}, scope, found)
        elif lists := [key for key, cell in record.items() if roles.is_list_of_objects(cell)]:
            for item in [item for key in lists for item in record.pop(key)]:
                self._walk(item, scope._replace(depth=_deeper(scope), listed=True), found)
        else:
            raise _lacks(self.sensor[0])
        self.remarks.left_out(record, "", "beside the field that --value-field names")

    def _add(self, record: Record, scope: _Scope, found: Gathering) -> None:
        inner = {}
        if not set(map(type, record.values())) <= {float, NoneType}:
            inner = {key: cell for key, cell in record.items() if isinstance(cell, dict | list)}
            record = {key: cell for key, cell in record.items() if key not in inner}
        prefix, good = (scope.device or "") + scope.path, scope.good is not False
        if record and found.add(prefix, record, scope.time, good=good):
            self._check_flags(scope)
        for key, cell in inner.items():
            below = scope._replace(path=f"{scope.path}{key}.", depth=_deeper(scope), listed=False)
            if isinstance(cell, dict):
                self._walk(cell, below, found)
            elif roles.is_list_of_objects(cell) and all(map(self._can_be_placed, cell)):
                path, found.partial = scope.path if plain(key) in roles.LISTS else below.path, True
                for item in cell:
                    self._walk(item, below._replace(path=path, listed=True), found)
            else:
                self.remarks.left_out({key: cell}, scope.path, "a list without names or times")

    def _check_flags(self, scope: _Scope) -> None:
        """Called where readings are found, since a list's items may hold what the flags name."""
        if self.time and scope.rank != _GIVEN:
            raise Rejected("bad_time", f"it has no field {self.time!r}, which --time-field names")
        if self.device and scope.device is None:
            raise _lacks(self.device[0])
        if self.quality and scope.good is None and not self._is_good(None):
            advice = "if that means good, add none to --good-quality"
            raise Rejected("malformed", f"it has no field {self.quality!r}: {advice}")

    def _of_device(self, record: Record, scope: _Scope) -> _Scope:
        if (device := _take_names(record, self.device)) is None:
            return scope
        return scope._replace(device=(scope.device or "") + (device and f"{device}."))

    def _timed(self, record: Record, scope: _Scope, *, own: bool) -> _Scope:
        """Take an object's times out of it. They are its ``own``, or count only for want of any."""
        if self.time and (time := pop(record, self.time)) is not ABSENT:
            scope = scope._replace(time=time, rank=_GIVEN)
        free = not self.time and scope.rank < (_GIVEN if own else _OWN)
        keys = cells.time_keys(record, trusting=own and free)
        if free and keys:
            time = record.pop(keys.pop(0))
            scope = scope if time is None else scope._replace(time=time, rank=_OWN)
        elif free and scope.time is None:
            scope = scope._replace(time=roles.nested_time(record))
        self.remarks.left_out({key: record.pop(key) for key in keys}, scope.path, "a second time")
        return scope

    def _take_name(
        self, record: Record, keys: dict[str, str], scope: _Scope, *, is_reading: bool
    ) -> str:
        """The name that a reading, or an item of a list, gives itself."""
        texts = {name: key for name, key in keys.items() if isinstance(record.get(key), str)}
        fields = sorted(key for key in record if roles.names_a_sender(key, record[key]))
        fields += [texts[name] for name in roles.NAMES if name in texts][:1]
        # An id is as often that of the message, or of a table's row.
        if isinstance(record.get(key := keys.get("id", "id")), str | int):
            if fields:
                self.remarks.left_out({key: record.pop(key)}, "", "an id")
            elif scope.listed if "id" in texts else scope.listed and scope.depth > 0:
                fields = [key]
            elif "id" in texts and is_reading:
                self.remarks.say("if the field 'id' names the sensor, give --sensor-field id")
        names = [str(record.pop(key)) for key in fields]
        for name in roles.LABELS if is_reading and names else ():
            if isinstance(record.get(keys.get(name, "")), dict):
                labels = record.pop(keys[name])
                names += [str(labels[label]) for label in sorted(labels) if label != "__name__"]
        return ".".join(filter(None, names))

    def _take_quality(self, record: Record, keys: dict[str, str]) -> bool:
        """Whether a reading does not flag itself as bad."""
        key = next((keys[key] for key in roles.QUALITIES if keys.get(key) in record), None)
        if key is None or (quality := record.pop(key)) is None or self._is_good(quality):
            return True
        if str(quality).lower().startswith("good"):
            return True
        self.remarks.say(
            f"readings whose {key!r} is {quality!r:.40} are missing: see --good-quality"
        )
        return False

    def _is_good(self, quality: Any) -> bool:
        return str(quality).lower().removesuffix(".0") in map(str.lower, self.good)

    def _can_be_placed(self, item: Record) -> bool:
        """Whether an item of a list has a name or a time, and not just its place in the list."""
        given = filter(None, (self.time, *self.device))
        return (
            any(
                plain(key) in (*roles.NAMES, "id") or roles.names_a_sender(key, item[key])
                for key in item
            )
            or bool(cells.time_keys(item))
            or any(pop(dict(item), path) is not ABSENT for path in given)
        )


def _deeper(scope: _Scope) -> int:
    if scope.depth >= MAX_NESTING:
        raise Rejected("too_large", f"it nests deeper than {MAX_NESTING} objects")
    return scope.depth + 1


def _take_names(record: Record, fields: tuple[str, ...]) -> str | None:
    names = [name for path in fields if (name := pop(record, path)) not in (None, ABSENT)]
    return ".".join(filter(None, map(str, names))) if names else None


def _lacks(path: str) -> Rejected:
    return Rejected("malformed", f"it has no field {path!r} to name its sensors by")
