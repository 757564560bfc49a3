"""A command's help: its common flags first, and the others under the titles of their groups."""

import inspect
from collections.abc import Iterator
from typing import Any

from typer.core import TyperCommand

from linkwatch.settings.declare import REQUIRED, Setting, settings_of
from linkwatch.settings.options import Command, switch_flags
from linkwatch.settings.sources import names_of

_COMMON = {
    "run": "bootstrap-servers topic group format from-beginning alarm-topic state-dir listen "
    "false-alarm-every ignore json",
    "replay": "report scores json ignore false-alarm-every baseline window",
    "control": "for bootstrap-servers",
    "incidents": "since stream bootstrap-servers json",
    "inspect": "json ignore",
    "publish": "bootstrap-servers topic key speed format",
    "bridge": "id-code bootstrap-servers topic",
}
"""Beside the flags that a command requires."""
_TITLES = {
    "ClusterSettings": "Kafka",
    "FieldSettings": "Fields of JSON messages",
    "MessageSettings": "Message formats",
    "ReadingSettings": "Reading files",
    "LogSettings": "General",
    "OutputSettings": "General",
}
"""Any other group is called like its class."""
_GENERAL = [
    ("--config FILE.toml", "A TOML file of settings, named like the flags. The last file wins."),
    ("-h, --help", "Show this message and exit."),
]
_FLAG_COLUMN = 28

Rows = list[tuple[str, str]]


def with_sections(name: str, command: Command) -> type[TyperCommand]:
    """The class that typer makes this command of."""

    class Sectioned(TyperCommand):
        def collect_usage_pieces(self, ctx: Any) -> list[str]:
            return ["[FLAGS]", *(shown for shown, _ in _arguments(command))]

        def format_options(self, ctx: Any, formatter: Any) -> None:
            sections = {"Arguments": list(_arguments(command)), **_sections(name, command)}
            for title, rows in sections.items():
                if rows:
                    with formatter.section(title):
                        formatter.write_dl(rows, col_max=_FLAG_COLUMN)

    return Sectioned


def summary(command: Command) -> str:
    """The docstring's first paragraph, whole."""
    return " ".join(inspect.cleandoc(command.function.__doc__ or "").split("\n\n")[0].split())


def _arguments(command: Command) -> Iterator[tuple[str, str]]:
    for parameter in command.arguments:
        declared = parameter.annotation.__metadata__[0]
        many = getattr(parameter.annotation.__origin__, "__origin__", None) is list
        shown = (declared.metavar or parameter.name.upper()).removesuffix("...")
        yield shown + "..." * many, declared.help or ""


def _sections(name: str, command: Command) -> dict[str, Rows]:
    settings = command.settings
    required = [one.name for one in settings.values() if one.default is REQUIRED]
    common = dict.fromkeys([*required, *_COMMON.get(name, "").split()])
    sections = {
        "Common": [row for flag in common if flag in settings for row in _rows(settings[flag])]
    }
    shown = set(common)
    for group in command.groups:
        for declaring in reversed(group.__mro__[:-1]):
            title = _TITLES.get(declaring.__name__, declaring.__name__.removesuffix("Settings"))
            own = [one for one in settings_of(declaring) if one.name not in shown]
            sections.setdefault(title, []).extend(row for one in own for row in _rows(one))
            shown.update(one.name for one in own)
    sections["General"] = sections.pop("General", []) + _GENERAL
    return sections


def _rows(setting: Setting) -> Rows:
    help = setting.help
    if setting.kind is bool:
        return [(" / ".join(switch_flags(setting.name)), help)]
    if setting.default is REQUIRED:
        help += "  [required]"
    elif setting.default not in (None, (), ""):
        items = setting.default if setting.many else [setting.default]
        help += f"  [default: {','.join(map(str, items))}]"
    from_file = f"Read {setting.flag} from a file, which keeps it out of the process list."
    others = [(f"--{name} PATH", from_file) for name in names_of(setting)[1:]]
    return [(f"{setting.flag} {setting.metavar}", help), *others]
