import json
import os
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from detector.errors import InputError
from linkwatch import cli
from linkwatch.settings import (
    REQUIRED,
    Address,
    DetectionSettings,
    Duration,
    Secret,
    describe,
    rows_or_duration,
    setting,
)
from linkwatch.settings.declare import settings_of
from linkwatch.settings.options import Command
from tests.support.cli import linkwatch


@dataclass(frozen=True)
class Login:
    user: str = setting(REQUIRED, "Who.")
    password: Secret | None = setting(None, "The word.")
    options: tuple[str, ...] = setting((), "More.", name="option", split=False, private=True)


@pytest.fixture
def seen(monkeypatch, tmp_path):
    """Replaces the commands with two that note their settings."""
    calls = []

    def watch(detection: DetectionSettings):
        calls.append(detection)

    def enter(login: Login):
        calls.append(login)

    monkeypatch.setattr(cli, "commands", lambda: {"watch": Command(watch), "enter": Command(enter)})
    monkeypatch.chdir(tmp_path)
    for name in [name for name in os.environ if name.startswith("LINKWATCH_")]:
        monkeypatch.delenv(name)
    return calls


def test_a_flag_beats_a_variable_which_beats_the_file(seen, monkeypatch):
    Path("a.toml").write_text('window = 100\nhop = 10\nadopt_after = "5m"\nfreeze = true')
    monkeypatch.setenv("LINKWATCH_CONFIG", "a.toml")
    monkeypatch.setenv("LINKWATCH_WINDOW", "200")
    monkeypatch.setenv("LINKWATCH_HOP", "20")
    monkeypatch.setenv("LINKWATCH_ADOPT_AFTER", "")
    assert linkwatch("watch", "--window", "300", "--no-freeze").status == 0
    assert seen == [DetectionSettings(window=300, hop=20, adopt_after=Duration(300))]


def test_one_file_serves_all_commands_and_a_commands_table_wins(seen):
    Path("a.toml").write_text('user = "a"\nhop = 1\nignore = ["x,y", "z"]\n[watch]\nhop = 2')
    linkwatch("watch", "--config", "a.toml")
    linkwatch("enter", "--config", "a.toml")
    assert seen == [DetectionSettings(hop=2, ignore=("x,y", "z")), Login("a")]


def test_no_repeated_flag_is_dropped_in_silence(seen):
    Path("a.toml").write_text("hop = 1\nrate = 5")
    Path("b.toml").write_text("hop = 2")
    twice = (
        "--window",
        10,
        "--window",
        20,
        "--freeze",
        "--no-freeze",
        "--delta",
        0.1,
        "--delta",
        0.1,
    )
    status, _, log = linkwatch("watch", *twice, "--config", "a.toml", "--config", "b.toml")
    assert (status, seen) == (0, [DetectionSettings(window=20, hop=2, rate=5, delta=0.1)])
    assert [line.split()[2] for line in log.splitlines()] == ["--window", "--freeze"]


def test_lists_may_be_repeated_and_only_some_split_at_commas(seen):
    linkwatch("watch", "--ignore", "a, b", "--ignore", "c")
    linkwatch("enter", "--user", "a", "--option", "k=1,2", "--option", "l=3")
    assert (seen[0].ignore, seen[1].options) == (("a", "b", "c"), ("k=1,2", "l=3"))


@pytest.mark.parametrize(
    ("arguments", "config", "message"),
    [
        ("watch --delta 1", "", "--delta must be above 0 and below 1, not '1'"),
        ("watch --delta nan", "", "--delta must be a number"),
        ("watch --window -5", "", "--window must be a positive whole number of rows"),
        ("watch --threshold best", "", "one of calibrated, sharp, theorem2"),
        ("watch --delta 0.1 --false-alarm-every 1h", "", "give only one"),
        ("watch", "windwo = 5", "'windwo' in a.toml is not a setting: did you mean window?"),
        ("watch", "window = [1]", "window in a.toml must be a single value"),
        ("watch", "freeze = 'maybe'", "freeze in a.toml must be true or false"),
        ("watch", "[watch]\nuser = 'a'", "'user' in [watch] of a.toml is not a setting"),
        ("watch", "window = ", "not valid TOML"),
        pytest.param("watch", "a = " + "[" * 100_000, "not valid TOML", id="deep"),
        pytest.param("watch", "#" * 2**21, "larger than 1 MiB", id="large"),
        ("enter", "", "--user is required"),
        ("enter --user a --password-file absent", "", "cannot read absent"),
    ],
)
def test_a_bad_setting_gives_one_line_that_names_its_place(seen, arguments, config, message):
    Path("a.toml").write_text(config)
    status, out, err = linkwatch(*arguments.split(), "--config", "a.toml")
    assert (status, out, seen, err.count("\n")) == (2, "", [], 1)
    assert message in err


def test_a_secret_comes_from_a_file_and_is_never_shown(seen, monkeypatch):
    Path("word").write_text("hunter2\n")
    monkeypatch.setenv("LINKWATCH_PASSWORD_FILE", "word")
    linkwatch("enter", "--user", "a", "--option", "token=hunter2")
    assert seen[0].password.value == "hunter2"
    Path("a.toml").write_text('password = ["hunter2"]')
    monkeypatch.delenv("LINKWATCH_PASSWORD_FILE")
    refused = linkwatch("enter", "--user", "a", "--config", "a.toml")
    assert refused.status == 2
    shown = [repr(seen[0]), f"{seen[0].password}", json.dumps(describe(seen[0])), refused.err]
    assert "hunter2" not in "".join(shown)


@pytest.mark.parametrize(
    ("text", "size"),
    [
        ("600", 600),
        ("4e5", 400_000),
        ("20s", Duration(20)),
        ("250ms", Duration(0.25)),
        ("1h30m", Duration(5400)),
        ("1.5 min", Duration(90)),
    ],
)
def test_sizes(text, size):
    assert rows_or_duration(text) == size == rows_or_duration(str(size))


@pytest.mark.parametrize(
    ("text", "address"),
    [("9464", "127.0.0.1:9464"), ("[::1]:1", "[::1]:1"), ("localhost:0", "localhost:0")],
)
def test_addresses(text, address):
    assert str(Address.parse(text)) == address


@given(st.text() | st.text("0123456789.e-_ smhdinf", max_size=12))
def test_any_text_gives_a_value_or_a_refusal_that_names_the_flag(text):
    for one in settings_of(DetectionSettings):
        try:
            outcome = one.read(text, one.flag)
        except InputError as error:
            outcome = error
        assert not isinstance(outcome, InputError) or str(outcome).startswith(f"{one.flag} must")
