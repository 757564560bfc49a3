"""Where settings come from: flags, then variables, then the configuration file."""

import tomllib
from collections.abc import Collection, Iterable, Mapping
from difflib import get_close_matches
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

from detector.errors import InputError
from linkwatch.settings.declare import REQUIRED, Setting, settings_of
from linkwatch.settings.values import Secret

Source: TypeAlias = dict[str, tuple[Any, str]]
"""A setting's name, to what was given and how a message should call the place where it stood."""
_Group = TypeVar("_Group")
_MOST_BYTES = 1 << 20


def variable(name: str) -> str:
    return "LINKWATCH_" + name.upper().replace("-", "_")


def names_of(setting: Setting) -> list[str]:
    return [setting.name, f"{setting.name}-file"] if setting.kind is Secret else [setting.name]


def from_environment(names: Iterable[str], environment: Mapping[str, str]) -> Source:
    """An empty variable counts as unset, as compose files and unit files expect."""
    given = {name: environment.get(variable(name)) for name in names}
    return {name: (text, variable(name)) for name, text in given.items() if text}


def from_file(path: Path, command: str, known: Mapping[str, Collection[str]]) -> Source:
    """Top-level keys serve every command that has them; a ``[command]`` table overrides them."""
    try:
        keys = tomllib.loads(_read_text(path, "--config"))
    except (ValueError, RecursionError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"--config {path} is not valid TOML: {error}") from None
    tables = {name: keys.pop(name) for name in known if isinstance(keys.get(name), dict)}
    shared = checked(keys, set().union(*known.values()), str(path))
    own = {name: checked(keys, known[name], f"[{name}] of {path}") for name, keys in tables.items()}
    return shared | own.get(command, {})


def load(group: type[_Group], *sources: Source) -> _Group:
    """Build a group, taking each setting from the first source that has it."""
    values = {}
    for setting in settings_of(group):
        found = ((name, *one[name]) for one in sources for name in names_of(setting) if name in one)
        if first := next(found, None):
            name, given, origin = first
            if name != setting.name:
                given = _read_text(Path(str(given)), origin).rstrip("\r\n")
            values[setting.attribute] = setting.read(given, origin)
        elif setting.default is REQUIRED:
            raise InputError(
                f"{setting.flag} is required: give the flag, {variable(setting.name)}, "
                f"or the key {setting.name} in --config"
            )
    return group(**values)


def checked(keys: dict[str, Any], known: Collection[str], place: str) -> Source:
    source = {}
    for key, value in keys.items():
        if (name := key.replace("_", "-")) not in known:
            hints = get_close_matches(name[:80], known, n=1)
            hint = f": did you mean {hints[0]}?" if hints else ": keys are named like the flags"
            raise InputError(f"{key!r:.80} in {place} is not a setting{hint}")
        source[name] = (value, f"{key} in {place}")
    return source


def _read_text(path: Path, origin: str) -> str:
    try:
        with path.open("rb") as file:
            content = file.read(_MOST_BYTES + 1)
        if len(content) > _MOST_BYTES:
            raise InputError(f"{origin}: {path} is larger than 1 MiB")
        return content.decode("utf-8-sig")
    except OSError as error:
        raise InputError(f"{origin}: cannot read {path}: {error.strerror}") from None
    except UnicodeDecodeError:
        raise InputError(f"{origin}: {path} is not UTF-8 text") from None
