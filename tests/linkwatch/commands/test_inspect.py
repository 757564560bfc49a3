import shlex

import numpy as np
import pytest

from tests.support.cli import linkwatch, linkwatch_process
from tests.support.files import FORMS, as_csv, times_of


@pytest.fixture
def feed(tmp_path):
    values = np.random.default_rng(0).normal(size=(900, 4))
    values[:, 2:] = 0
    values[7:10, 0] = np.nan
    times = times_of(900) + np.where(np.arange(900) < 500, 0, 60 * 10**9)
    path = tmp_path / "my feed.csv"
    path.write_text(as_csv(("freq", "bus.angle", "spare", "anomaly"), values, times))
    return path


def test_json_says_how_the_file_is_read(feed):
    (facts,) = linkwatch("inspect", feed, "--json", "--ignore", "spare").events
    expected = {
        "rows": 900,
        "sensors": ["freq", "bus.angle", "anomaly"],
        "ignored": {"spare": "named in --ignore"},
        "time_column": "time",
        "rate_hz": 25,
        "gaps": 1,
        "missing": 3,
        "missing_by_sensor": {"freq": 3},
        "angles": ["bus.angle"],
        "constant": ["anomaly"],
    }
    assert {key: facts[key] for key in expected} == expected


def test_the_suggested_command_runs(feed):
    _, *command = shlex.split(linkwatch("inspect", feed).out.splitlines()[-1])
    assert command[:4] == ["replay", str(feed), "--ignore", "anomaly"]
    assert linkwatch(*command).status == 0


def test_standard_input_with_times_cut_to_seconds():
    text = "time,a\n" + "".join(f"{1700000000 + row // 30},{row % 7}\n" for row in range(3000))
    (facts,) = linkwatch_process("inspect", "-", "--json", input=text).events
    assert (facts["rows"], facts["gaps"]) == (3000, 0)
    assert facts["rate_hz"] == pytest.approx(30, rel=0.02)


def test_names_cannot_drive_the_terminal_and_a_short_file_says_so(tmp_path):
    (path := tmp_path / "a.csv").write_text("\x1b[2Ja,<b>T&P</b>\n1,2\n")
    shown = linkwatch("inspect", path).out
    assert "\x1b" not in shown
    assert "<b>T&P</b>" in shown
    assert "Too short" in shown


def test_an_ambiguous_file_exits_with_the_flag_to_give(tmp_path):
    (path := tmp_path / "a.csv").write_text("time,a\n03/04/2025 10:00,1\n")
    result = linkwatch("inspect", path)
    assert (result.status, result.out) == (2, "")
    assert "--date-order" in result.err
    assert "2025-04-03" in linkwatch("inspect", path, "--date-order", "dmy").out


@pytest.mark.slow
def test_every_file_form_gives_the_same_events(tmp_path):
    values = np.random.default_rng(1).normal(size=(1500, 4))
    values[1100:, 2] += 12
    events = {}
    for form, write in FORMS.items():
        (path := tmp_path / form).write_bytes(write(tuple("abcd"), values, times_of(1500)))
        events[form] = linkwatch("replay", path, "--json").events
    assert events["csv"][0]["sensors"][0] == "c"
    assert [form for form in FORMS if events[form] != events["csv"]] == []
