"""Turns the settings groups in a command's signature into typer options."""

import inspect
import logging
import os
from collections.abc import Callable, Collection, Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

from linkwatch.settings.declare import REQUIRED, Setting, is_group, settings_of
from linkwatch.settings.groups import LogSettings
from linkwatch.settings.sources import Source, from_environment, from_file, load, names_of, variable

_CONFIG_HELP = "A TOML file of settings, named like the flags. A later file overrides an earlier."
_log = logging.getLogger(__name__)


class Command:
    """A function whose settings groups are filled from flags, variables and the file."""

    def __init__(self, function: Callable[..., None]) -> None:
        self.function = function
        parameters = inspect.signature(function, eval_str=True).parameters.values()
        self._groups = {p.name: p.annotation for p in parameters if is_group(p.annotation)}
        self._arguments = [p for p in parameters if p.name not in self._groups]
        groups = dict.fromkeys([*self._groups.values(), LogSettings])
        # Two groups may declare the same flag; both then get its value.
        self.settings = {one.name: one for group in groups for one in settings_of(group)}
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
            self.function(**{p.name: given[p.name] for p in self._arguments}, **groups)

        parameters = [p.replace(kind=p.KEYWORD_ONLY) for p in self._arguments]
        parameters += [option for one in self.settings.values() for option in _options(one)]
        parameters.append(_option("config", str, _CONFIG_HELP, "FILE.toml"))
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


def _options(setting: Setting) -> Iterator[inspect.Parameter]:
    help = setting.help
    if setting.default is REQUIRED:
        help += "  [required]"
    elif setting.kind is not bool and setting.default not in (None, (), ""):
        items = setting.default if setting.many else [setting.default]
        help += f"  [default: {','.join(map(str, items))}]"
    kind = bool if setting.kind is bool else str
    yield _option(setting.name, kind, help, setting.metavar)
    for name in names_of(setting)[1:]:
        help = f"Read {setting.flag} from a file, which keeps it out of the process list."
        yield _option(name, str, help, "PATH")


def _option(name: str, kind: Any, help: str, metavar: str) -> inspect.Parameter:
    """Every option collects its repeats, so that none is dropped unseen."""
    if kind is bool:
        opposite = name.removeprefix("no-") if name.startswith("no-") else f"no-{name}"
        option = typer.Option(f"--{name}/--{opposite}", help=help, show_default=False)
    else:
        option = typer.Option(f"--{name}", help=help, metavar=metavar, show_default=False)
    return inspect.Parameter(
        _parameter(name),
        inspect.Parameter.KEYWORD_ONLY,
        default=None,
        annotation=Annotated[list[kind] | None, option],
    )


def _parameter(name: str) -> str:
    return "flag_" + name.replace("-", "_")
