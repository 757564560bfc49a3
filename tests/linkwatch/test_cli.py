import json
import logging
import re
import subprocess
import sys
from importlib.metadata import version

import pytest

from linkwatch import cli
from linkwatch.settings.options import Command
from tests.support.cli import linkwatch, linkwatch_process

HEAVY = {"numpy", "scipy", "pyarrow", "kafka", "river", "jinja2", "prometheus_client", "rich"}


def only_command(monkeypatch, function):
    monkeypatch.setattr(cli, "commands", lambda: {"go": Command(function)})


def test_python_dash_m_tells_the_version():
    assert linkwatch_process("--version") == (0, f"linkwatch {version('linkwatch')}\n", "")


def test_help_loads_no_heavy_library():
    command = [sys.executable, "-X", "importtime", "-m", "linkwatch", "--help"]
    imports = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    loaded = {line.rpartition("|")[2].strip().partition(".")[0] for line in imports.splitlines()}
    assert "typer" in loaded
    assert not loaded & HEAVY


@pytest.mark.parametrize("name", cli.COMMANDS)
def test_help_has_an_example_for_each_command(name):
    for result in (linkwatch("--help"), linkwatch(name, "--help")):
        assert result.status == 0
        assert f"linkwatch {name}" in result.out.partition("Example")[2]


@pytest.mark.parametrize("name", cli.COMMANDS)
def test_help_lists_each_flag_once_and_shows_no_python(name):
    text, command = linkwatch(name, "--help").out, cli.commands()[name]
    flags = re.findall(r"^  --([\w-]+)", text, re.MULTILINE)
    assert sorted(flags) == sorted([*command.names, "config"])
    assert not re.search(r"[{}]|<\w+[\[>]|\.{4}", text)
    first = command.function.__doc__.split("\n\n")[0]
    assert " ".join(first.split()) in " ".join(linkwatch("--help").out.split())


def test_help_starts_with_the_common_flags_and_groups_the_others():
    sections = dict(re.findall(r"^(\w[\w ]*):\n((?:  .*\n)+)", linkwatch("run", "-h").out, re.M))
    assert next(iter(sections)) == "Common"
    assert "--bootstrap-servers" in sections["Common"]
    assert "--window" in sections["Detection"]
    assert "Usage: linkwatch replay [FLAGS] FILE...\n" in linkwatch("replay", "-h").out


@pytest.mark.parametrize("arguments", [["replya"], ["replay"], ["replay", "a.csv", "--windw", "5"]])
def test_wrong_usage_exits_with_2(arguments):
    status, out, err = linkwatch(*arguments)
    assert (status, out) == (2, "")
    assert "Error" in err
    assert "Traceback" not in err


@pytest.mark.parametrize(
    ("error", "traceback"), [(OSError(28, "No space left"), False), (KeyError("bug"), True)]
)
def test_other_failures_exit_with_1_and_only_a_bug_shows_a_traceback(monkeypatch, error, traceback):
    def go():
        raise error

    only_command(monkeypatch, go)
    status, _, err = linkwatch("go")
    assert (status, "Traceback" in err) == (1, traceback)


def test_a_log_record_is_one_line_whatever_it_quotes(monkeypatch):
    def go():
        logging.getLogger("linkwatch.x").warning("%s", "Süd\n\x1b[2J", extra={"stream": "a"})
        logging.getLogger("kafka.x").debug("a library's credentials")

    only_command(monkeypatch, go)
    assert linkwatch("go", "--log-level", "debug").err.split(" ", 1)[1] == (
        "warning: Süd\\n\\x1b[2J\n"
    )
    line = json.loads(linkwatch("go", "--log-format", "json").err)
    assert (line["level"], line["message"], line["stream"]) == ("warning", "Süd\n\x1b[2J", "a")
    assert linkwatch("go", "--log-level", "error").err == ""
