'''The command line.

A command is the function ``NAME`` in ``linkwatch/commands/NAME.py``, and a line in `COMMANDS`::

    def replay(
        files: Annotated[list[str], typer.Argument(metavar="FILE...")],
        detection: DetectionSettings,
        output: OutputSettings,
    ) -> None:
        """Run the detector on a recording.

        Example:
            linkwatch replay pmu.csv --window 20s
        """
        from linkwatch.pipeline import Pipeline

A parameter typed as a settings group (`linkwatch.settings`) becomes that group's flags; any other
goes to typer as it is. ``--config`` and the log's flags are added to every command. The docstring
is the help, and ends in an example. ``--help`` imports every command module, so these import
numpy and anything heavier inside the function. A command logs through `logging`, raises
InputError for exit status 2, and ``typer.Exit(1)`` after logging any other failure.
'''

import inspect
import io
import logging
import os
import sys
from collections.abc import Sequence
from functools import partial
from importlib import import_module
from typing import Annotated

import typer

from detector.errors import InputError
from linkwatch.help import summary, with_sections
from linkwatch.logs import start_logging
from linkwatch.settings import LogSettings
from linkwatch.settings.options import Command
from linkwatch.shadowing import require_own

COMMANDS: list[str] = [
    "demo",
    "run",
    "control",
    "incidents",
    "replay",
    "publish",
    "bridge",
    "inspect",
    "estimate",
    "plan",
    "simulate",
]
_SERVICES = ("run", "bridge")
"""On a terminal only their log tells the time, which beside a recording's own would mislead."""

_HELP = """Says which link between which two sensors changed, by how much, and how sure it is.

Each flag is also a LINKWATCH_* variable and a key in --config FILE.toml.
"""
_log = logging.getLogger(__name__)


def commands() -> dict[str, Command]:
    modules = {name: import_module(f"linkwatch.commands.{name}") for name in COMMANDS}
    return {name: Command(getattr(module, name)) for name, module in modules.items()}


def application() -> typer.Typer:
    # No rich markup: help and usage errors quote users' text.
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    table = commands()
    known = {name: command.names for name, command in table.items()}
    firsts = []
    for name, command in table.items():
        text, _, example = inspect.cleandoc(command.function.__doc__ or "").partition("\nExample")
        app.command(
            name,
            cls=with_sections(name, command),
            help=text,
            short_help=summary(command),
            epilog=f"\b\nExample{example}" if example else None,
        )(command.callback(name, known, partial(start_logging, stamped=name in _SERVICES)))
        firsts += [line for line in example.splitlines() if f"linkwatch {name}" in line][:1]
    app.callback(help=_HELP, epilog="\n".join(["\b\nExamples:", *firsts]))(_root)
    return app


def main(arguments: Sequence[str] | None = None) -> None:
    """Exits with 0 when the job ran, 2 for bad input or settings, and 1 otherwise."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    start_logging(LogSettings())
    try:
        require_own("connectors")
    except ImportError as error:
        _log.error("%s", error)
        sys.exit(2)
    try:
        try:
            application()(arguments, prog_name="linkwatch")
        finally:
            sys.stdout.flush()
    except InputError as error:
        _log.error("%s", error)
        sys.exit(2)
    except BrokenPipeError:
        # The reader has left, as `head` does. Python would complain when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
    except OSError as error:
        _log.error("%s", error, exc_info=_log.isEnabledFor(logging.DEBUG))
        sys.exit(1)
    except MemoryError:
        _log.error("out of memory: `linkwatch plan` shows what the settings need")
        sys.exit(1)
    except Exception:
        _log.exception("stopped by an unexpected error")
        sys.exit(1)


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"linkwatch {version('linkwatch')}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool,
        typer.Option("--version", help="Show the version.", callback=_show_version, is_eager=True),
    ] = False,
) -> None:
    pass
