"""The one flattener: every number in an object, by its dotted name and its time."""

from types import NoneType
from typing import Any, NamedTuple

from connectors.formats import cells, roles
from connectors.formats.cells import ABSENT, Record, plain, pop
from connectors.formats.gathering import Gathering
from connectors.formats.records import Fields
from connectors.formats.snapshot import MAX_NESTING, Rejected

_READING_KEYS = 32
"""An object with more fields than this is no single reading."""
_BORROWED, _OWN, GIVEN = range(3)
"""A time is an envelope's or a header's, an object's own, or the one that --time-field names."""


class Scope(NamedTuple):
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

    def deeper(self) -> int:
        if self.depth >= MAX_NESTING:
            raise Rejected("too_large", f"it nests deeper than {MAX_NESTING} objects")
        return self.depth + 1

    def of_device(self, record: Record, fields: Fields) -> "Scope":
        """Take the device's name out of an object, if it is there."""
        if (device := _take_names(record, fields.device)) is None:
            return self
        return self._replace(device=(self.device or "") + (device and f"{device}."))


class Flattener:
    """Adds what it finds in one message to ``found``."""

    def __init__(self, fields: Fields, found: Gathering) -> None:
        self._fields, self._found, self._remarks = fields, found, fields.remarks

    def walk(self, record: Record, scope: Scope, *, root: bool = False) -> None:
        """``root`` is the message's outermost object, but for lists and envelopes."""
        record = dict(record)
        scope = scope.of_device(record, self._fields)
        self._found.partial |= scope.device is not None
        if self._fields.quality and (quality := pop(record, self._fields.quality)) is not ABSENT:
            scope = scope._replace(good=None if quality is None else self._fields.is_good(quality))
        keys = {plain(key): key for key in record} if len(record) <= _READING_KEYS else {}
        value_key = roles.value_key_of(record, keys)
        scope = self._timed(record, scope, own=root or scope.listed or bool(value_key))
        if self._fields.sensor:
            return self._walk_named(record, scope)
        lists = any(
            roles.is_list_of_objects(record.get(keys[key])) for key in keys.keys() & roles.LISTS
        )
        name = ""
        if lists or (scope.listed and not root) or (value_key and (root or scope.listed)):
            name = self._take_name(record, keys, scope, is_reading=bool(value_key))
        if value_key and (name or not root) and not self._take_quality(record, keys):
            record[value_key] = None
        if name:
            self._found.partial = True
            if value_key:
                self._add({name: record.pop(value_key)}, scope)
            scope = scope._replace(path=f"{scope.path}{name}.")
        elif root and not self._fields.device:
            self._found.sender = roles.sender_of(record)
        if isinstance(record.get("values"), dict) and (root or scope.listed):
            values = record.pop("values")
            self._remarks.left_out(record, scope.path, "beside 'values'")
            record = values
        self._add(record, scope)

    def _walk_named(self, record: Record, scope: Scope) -> None:
        """With --sensor-field: this object is one reading, or has lists of them."""
        if name := _take_names(record, self._fields.sensor):
            if (cell := pop(record, self._fields.value)) is ABSENT:
                raise Rejected(
                    "malformed", f"it has no field {self._fields.value!r}: give --value-field"
                )
            self._found.partial = True
            value = self._found.number(name, cell)
            self._add({name: None if value is ABSENT else value}, scope)
        elif lists := [key for key, cell in record.items() if roles.is_list_of_objects(cell)]:
            for item in [item for key in lists for item in record.pop(key)]:
                self.walk(item, scope._replace(depth=scope.deeper(), listed=True))
        else:
            raise _lacks(self._fields.sensor[0])
        self._remarks.left_out(record, "", "beside the field that --value-field names")

    def _add(self, record: Record, scope: Scope) -> None:
        inner = {}
        if not set(map(type, record.values())) <= {float, NoneType}:
            inner = {key: cell for key, cell in record.items() if isinstance(cell, dict | list)}
            record = {key: cell for key, cell in record.items() if key not in inner}
        prefix, good = (scope.device or "") + scope.path, scope.good is not False
        if record and self._found.add(prefix, record, scope.time, good=good):
            self._check_flags(scope)
        for key, cell in inner.items():
            below = scope._replace(path=f"{scope.path}{key}.", depth=scope.deeper(), listed=False)
            if isinstance(cell, dict):
                self.walk(cell, below)
            elif roles.is_list_of_objects(cell) and all(map(self._can_be_placed, cell)):
                path, self._found.partial = (
                    scope.path if plain(key) in roles.LISTS else below.path,
                    True,
                )
                for item in cell:
                    self.walk(item, below._replace(path=path, listed=True))
            else:
                self._remarks.left_out({key: cell}, scope.path, "a list without names or times")

    def _check_flags(self, scope: Scope) -> None:
        """Called where readings are found, since a list's items may hold what the flags name."""
        if self._fields.time and scope.rank != GIVEN:
            raise Rejected(
                "bad_time", f"it has no field {self._fields.time!r}, which --time-field names"
            )
        if self._fields.device and scope.device is None:
            raise _lacks(self._fields.device[0])
        if self._fields.quality and scope.good is None and not self._fields.is_good(None):
            advice = "if that means good, add none to --good-quality"
            raise Rejected("malformed", f"it has no field {self._fields.quality!r}: {advice}")

    def _timed(self, record: Record, scope: Scope, *, own: bool) -> Scope:
        """Take an object's times out of it. They are its ``own``, or count only for want of any."""
        if self._fields.time and (time := pop(record, self._fields.time)) is not ABSENT:
            scope = scope._replace(time=time, rank=GIVEN)
        free = not self._fields.time and scope.rank < (GIVEN if own else _OWN)
        keys = cells.time_keys(record, trusting=own and free)
        if free and keys:
            time = record.pop(keys.pop(0))
            scope = scope if time is None else scope._replace(time=time, rank=_OWN)
        elif free and scope.time is None:
            scope = scope._replace(time=roles.nested_time(record))
        self._remarks.left_out({key: record.pop(key) for key in keys}, scope.path, "a second time")
        return scope

    def _take_name(
        self, record: Record, keys: dict[str, str], scope: Scope, *, is_reading: bool
    ) -> str:
        """The name that a reading, or an item of a list, gives itself."""
        texts = {name: key for name, key in keys.items() if isinstance(record.get(key), str)}
        naming = sorted(key for key in record if roles.names_a_sender(key, record[key]))
        naming += [texts[name] for name in roles.NAMES if name in texts][:1]
        # An id is as often that of the message, or of a table's row.
        if isinstance(record.get(key := keys.get("id", "id")), str | int):
            if naming:
                self._remarks.left_out({key: record.pop(key)}, "", "an id")
            elif scope.listed if "id" in texts else scope.listed and scope.depth > 0:
                naming = [key]
            elif "id" in texts and is_reading:
                self._remarks.say("if the field 'id' names the sensor, give --sensor-field id")
        names = [str(record.pop(key)) for key in naming]
        for name in roles.LABELS if is_reading and names else ():
            if isinstance(record.get(keys.get(name, "")), dict):
                labels = record.pop(keys[name])
                names += [str(labels[label]) for label in sorted(labels) if label != "__name__"]
        return ".".join(filter(None, names))

    def _take_quality(self, record: Record, keys: dict[str, str]) -> bool:
        """Whether a reading does not flag itself as bad."""
        key = next((keys[key] for key in roles.QUALITIES if keys.get(key) in record), None)
        if key is None or (quality := record.pop(key)) is None or self._fields.is_good(quality):
            return True
        if str(quality).lower().startswith("good"):
            return True
        self._remarks.say(
            f"readings whose {key!r} is {quality!r:.40} are missing: see --good-quality"
        )
        return False

    def _can_be_placed(self, item: Record) -> bool:
        """Whether an item of a list has a name or a time, and not just its place in the list."""
        given = filter(None, (self._fields.time, *self._fields.device))
        return (
            any(
                plain(key) in (*roles.NAMES, "id") or roles.names_a_sender(key, item[key])
                for key in item
            )
            or bool(cells.time_keys(item))
            or any(pop(dict(item), path) is not ABSENT for path in given)
        )


def _take_names(record: Record, fields: tuple[str, ...]) -> str | None:
    names = [name for path in fields if (name := pop(record, path)) not in (None, ABSENT)]
    return ".".join(filter(None, map(str, names))) if names else None


def _lacks(path: str) -> Rejected:
    return Rejected("malformed", f"it has no field {path!r} to name its sensors by")
