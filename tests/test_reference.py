"""The reference and the page on settings say what the program does."""

import re
import shlex
from pathlib import Path

import pytest

from linkwatch import cli, story
from tests.support.cli import linkwatch
from tests.support.streams import cut_ring
from tests.support.tables import write_csv

DOCS = Path(__file__).parents[1] / "docs"
REFERENCE = (DOCS / "reference.md").read_text(encoding="utf-8")


@pytest.mark.slow
@pytest.mark.parametrize("page", ["reference.md", "settings.md"])
def test_the_examples_run_in_their_order(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = (DOCS / page).read_text(encoding="utf-8")
    for content, name in re.findall(r"```toml\n(# (\S+)\n.*?)```", text, re.S):
        Path(name).write_text(content)
    lines = "".join(re.findall(r"```sh\n(.*?)```", text, re.S)).splitlines()
    assert lines
    for line in lines:
        variables, _, arguments = line.partition("linkwatch ")
        with monkeypatch.context() as scope:
            for assignment in variables.split():
                scope.setenv(*assignment.split("="))
            status, out, err = linkwatch(*shlex.split(arguments))
        assert status == 0, f"{line}\n{err}"
        if arguments.startswith("replay ring.csv") and "--average" not in arguments:
            told = '"kind": "coupling"' if "--json" in arguments else "Changed link: s3 – s4"
            assert told in out, line


def test_the_reference_has_every_command_and_flag_and_no_other():
    assert set(re.findall(r"^\| `linkwatch (\w+)", REFERENCE, re.M)) == set(cli.COMMANDS)
    flags = {name for command in cli.commands().values() for name in command.settings}
    listed = set(re.findall(r"^\| `--([\w-]+)", REFERENCE, re.M))
    assert listed == flags, "run `python -m tests.support.reference`"


def test_the_reference_has_every_field_of_an_event(tmp_path):
    ring = write_csv(tmp_path / "ring.csv", cut_ring(6, 2600, 900))
    event = linkwatch("replay", ring, "--window", 400, "--baseline", 2000, "--json").events[0]
    assert [name for name in (*event, *event["pairs"][0]) if f"`{name}`" not in REFERENCE] == []


def test_the_reference_has_every_diagnosis_and_no_other():
    table = REFERENCE.partition("| Diagnosis |")[2].partition("\n\n")[0]
    firsts = "".join(re.findall(r"^\| (.*?) \|", table, re.M))
    assert set(re.findall(r"`(.*?)`", firsts)) == set(story._TELLINGS)
