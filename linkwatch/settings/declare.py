"""One declaration gives a setting its flag, variable, configuration key and validation."""

import math
import operator
from collections.abc import Callable
from dataclasses import MISSING, dataclass, field, fields
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, Literal, Union, get_args, get_origin, get_type_hints

from detector.errors import InputError
from linkwatch.settings.values import Address, Duration, Secret, whole_number

REQUIRED: Any = MISSING
_TRUE, _FALSE = ("1", "true", "yes", "on"), ("0", "false", "no", "off")
_METAVARS = {int: "N", float: "X", Path: "PATH", Duration: "DURATION", Address: "HOST:PORT"}
_BOUNDS = {
    "at_least": operator.ge,
    "above": operator.gt,
    "at_most": operator.le,
    "below": operator.lt,
}


def setting(
    default: Any,
    help: str,
    *,
    name: str | None = None,
    metavar: str | None = None,
    parse: Callable[[str], Any] | None = None,
    at_least: float | None = None,
    above: float | None = None,
    at_most: float | None = None,
    below: float | None = None,
    split: bool = True,
    private: bool = False,
) -> Any:
    """Declare a field of a frozen dataclass as a setting. ``default`` may be `REQUIRED`.

    The field's type says how its text is read: bool, int, float, str, Path, a Literal, a class
    with a ``parse`` class method (Duration, Address, Secret), any of these ``| None``, or
    ``tuple[X, ...]``, which may be repeated and, if ``split``, comma-separated. ``parse`` overrides
    the reading of one item and raises ValueError("must be ..."). ``name`` overrides the flag's
    name. A ``private`` value, like a Secret, is never shown in a message. A Secret ``x`` can also
    come from a file: ``--x-file``, ``LINKWATCH_X_FILE`` or the key ``x-file``.
    """
    bounds = {"at_least": at_least, "above": above, "at_most": at_most, "below": below}
    declared = {
        "help": help,
        "name": name,
        "metavar": metavar,
        "parse": parse,
        "split": split,
        "private": private,
        "bounds": {k: v for k, v in bounds.items() if v is not None},
    }
    return field(default=default, repr=not private, metadata={"setting": declared})


@dataclass(frozen=True)
class Setting:
    """A declared setting. Its ``name`` is the flag without dashes, and the configuration key."""

    attribute: str
    name: str
    default: Any
    help: str
    metavar: str
    kind: Any
    many: bool
    split: bool
    private: bool
    parse: Callable[[str], Any]
    bounds: dict[str, float]

    @property
    def flag(self) -> str:
        return f"--{self.name}"

    def read(self, given: Any, origin: str) -> Any:
        """Turn text or a TOML value into the setting's value. ``origin`` names where it stood."""
        if not self.many:
            return self._read_item(given, origin)
        if isinstance(given, str) and self.split:
            given = [part.strip() for part in given.split(",") if part.strip()]
        elif isinstance(given, str):
            given = given.splitlines()
        elif isinstance(given, dict):
            given = [f"{key}={_as_text(value)}" for key, value in given.items()]
        items = given if isinstance(given, list) else [given]
        return tuple(self._read_item(item, origin) for item in items)

    def _read_item(self, given: Any, origin: str) -> Any:
        try:
            if isinstance(given, list | dict):
                raise ValueError("must be a single value")
            value = self.parse(_as_text(given))
            size = value.seconds if isinstance(value, Duration) else value
            if not all(_BOUNDS[word](size, bound) for word, bound in self.bounds.items()):
                limits = (f"{word.replace('_', ' ')} {n:,}" for word, n in self.bounds.items())
                raise ValueError(f"must be {' and '.join(limits)}")
        except ValueError as error:
            shown = "" if self.private else f", not {given!r:.80}"
            raise InputError(f"{origin} {error}{shown}") from None
        return value


def is_group(annotation: object) -> bool:
    """Whether this is a dataclass of settings."""
    declared = getattr(annotation, "__dataclass_fields__", {})
    return any("setting" in one.metadata for one in declared.values())


def settings_of(group: type) -> tuple[Setting, ...]:
    hints = get_type_hints(group)
    return tuple(
        _describe(one.name, one.default, hints[one.name], one.metadata["setting"])
        for one in fields(group)
        if "setting" in one.metadata
    )


def describe(group: object) -> dict[str, Any]:
    """A group's values by name, fit for JSON and for showing: secrets are stars."""

    def plain(value: Any) -> Any:
        if type(value) is tuple:
            return [plain(item) for item in value]
        return value if value is None or isinstance(value, bool | int | float) else str(value)

    values = [(one, getattr(group, one.attribute)) for one in settings_of(type(group))]
    return {one.name: "***" if one.private and value else plain(value) for one, value in values}


def _describe(attribute: str, default: Any, kind: Any, declared: dict[str, Any]) -> Setting:
    if get_origin(kind) in (Union, UnionType):
        kind = next(option for option in get_args(kind) if option is not NoneType)
    if many := get_origin(kind) is tuple:
        kind = get_args(kind)[0]
    choices = "|".join(get_args(kind)) if get_origin(kind) is Literal else None
    return Setting(
        attribute=attribute,
        name=declared["name"] or attribute.rstrip("_").replace("_", "-"),
        default=default,
        help=declared["help"],
        metavar=declared["metavar"] or choices or _METAVARS.get(kind, "TEXT"),
        kind=kind,
        many=many,
        split=declared["split"],
        private=declared["private"] or kind is Secret,
        parse=declared["parse"] or _parser(kind),
        bounds=declared["bounds"],
    )


def _parser(kind: Any) -> Callable[[str], Any]:
    if get_origin(kind) is Literal:
        return lambda text: _choice(text, get_args(kind))
    plain: dict[type, Any] = {
        bool: _switch,
        int: whole_number,
        float: _number,
        str: str,
        Path: _path,
    }
    return plain.get(kind) or kind.parse


def _as_text(value: Any) -> str:
    return str(value).lower() if isinstance(value, bool) else str(value)


def _choice(text: str, choices: tuple[str, ...]) -> str:
    if text not in choices:
        raise ValueError(f"must be one of {', '.join(choices)}")
    return text


def _switch(text: str) -> bool:
    if text.lower() not in _TRUE + _FALSE:
        raise ValueError("must be true or false")
    return text.lower() in _TRUE


def _number(text: str) -> float:
    try:
        if math.isfinite(number := float(text)):
            return number
    except ValueError:
        pass
    raise ValueError("must be a number")


def _path(text: str) -> Path:
    if not text or "\0" in text:
        raise ValueError("must be a path")
    return Path(text)
