"""Turns the settings groups in a command's signature into typer options."""

import inspect
import logging
import os
from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

from linkwatch.settings.declare import is_group, settings_of
from linkwatch.settings.groups import LogSettings
from linkwatch.settings.sources import Source, from_environment, from_file, load, names_of, variable

_log = logging.getLogger(__name__)


class Command:
    """A function whose settings groups are filled from flags, variables and the file."""

    def __init__(self, function: Callable[..., None]) -> None:
        self.function = function
        parameters = inspect.signature(function, eval_str=True).parameters.values()
        self._groups = {p.name: p.annotation for p in parameters if is_group(p.annotation)}
        self.arguments = [p for p in parameters if p.name not in self._groups]
        self.groups = list(dict.fromkeys([*self._groups.values(), LogSettings]))
        # Two groups may declare the same flag; both then get its value.
        self.settings = {one.name: one for group in self.groups for one in settings_of(group)}
        self.names = [name for one in self.settings.values() for name in names_of(one)]

    def callback(
        self, name: str, known: Mapping[str, Collection[str]], start: Callable[[LogSettings], None]
    ) -> Callable[..., None]:
        """What typer calls. ``known`` holds every command's keys; ``start`` runs first."""

        def call(**given: Any) -> None:
            sources = [self._flags(given), from_environment(self.names, os.environ)]
            configs = given[_parameter("config")] or [os.environ.get(variable("config"))]
            sources += [from_file(Path(path), name, known) for path in reversed(configs) if path]
            start(load(LogSettings, *sources))
            for flag in self._overridden(given):
                _log.warning("%s is given more than once: only the last one counts", flag)
            groups = {key: load(group, *sources) for key, group in self._groups.items()}
            self.function(**{p.name: given[p.name] for p in self.arguments}, **groups)

        parameters = [p.replace(kind=p.KEYWORD_ONLY) for p in self.arguments]
        parameters += [
            _option(name, is_switch=one.kind is bool)
            for one in self.settings.values()
            for name in names_of(one)
        ]
        parameters.append(_option("config", is_switch=False))
        call.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        call.__annotations__ = {p.name: p.annotation for p in parameters}
        return call

    def _flags(self, given: dict[str, Any]) -> Source:
        source: Source = {}
        for name in self.names:
            if values := given[_parameter(name)]:
                value = values[-1]
                if self._takes_many(name):
                    value = ("," if self.settings[name].split else "\n").join(values)
                source[name] = (value, f"--{name}")
        return source

    def _overridden(self, given: dict[str, Any]) -> list[str]:
        """The flags that take one value, and were given several."""
        single = [name for name in self.names if not self._takes_many(name)]
        return [f"--{name}" for name in single if len(set(given[_parameter(name)] or ())) > 1]

    def _takes_many(self, name: str) -> bool:
        return name in self.settings and self.settings[name].many


def switch_flags(name: str) -> tuple[str, str]:
    """The flag of a setting that is true or false, and its opposite."""
    return f"--{name}", f"--{name.removeprefix('no-')}" if name.startswith(
        "no-"
    ) else f"--no-{name}"


def _option(name: str, *, is_switch: bool) -> inspect.Parameter:
    """Every option collects its repeats, so that none is dropped unseen."""
    kind: Any = bool if is_switch else str
    option = typer.Option("/".join(switch_flags(name)) if is_switch else f"--{name}")
    return inspect.Parameter(
        _parameter(name),
        inspect.Parameter.KEYWORD_ONLY,
        default=None,
        annotation=Annotated[list[kind] | None, option],
    )


def _parameter(name: str) -> str:
    return "flag_" + name.replace("-", "_")
