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


def test_inspect_and_replay_count_missing_values_and_coverage_alike(tmp_path):
    values = np.random.default_rng(0).normal(60, 1, size=(900, 4))
    values[:, 3] = np.nan
    values[400:405, 2] = np.nan, np.inf, 3e38, -9999, -1234
    values[500, :2] = 0, np.nan
    times = times_of(900)[np.r_[:700, 699, 701:900]]
    (path := tmp_path / "a.csv").write_text(as_csv(("p.freq", "p.vm", "t", "spare"), values, times))
    flags = ("--missing-values", -1234)
    (facts,) = linkwatch("inspect", path, "--json", *flags).events
    assert facts["missing_by_sensor"] == {"p.freq": 1, "p.vm": 1, "t": 5, "spare": 900}
    assert facts["ranges"]["t"][0] > 50
    assert (facts["coverage"]["watched"], list(facts["coverage"]["unwatched"])) == (3, ["spare"])
    told = linkwatch("replay", path, *flags).err
    assert f"had {facts['missing']} missing values" in told
    for text in (told, linkwatch("inspect", path, *flags).out):
        assert f"Judged {facts['coverage']['judged']} of 900 rows" in text
        assert "Watched 3 of 4 sensors (75 %). Not watched: spare" in text


def test_what_a_replay_would_refuse_is_read_all_the_same(feed, monkeypatch):
    monkeypatch.setattr("linkwatch.replay.opening.available_bytes", lambda: 1000)
    (facts,) = linkwatch("inspect", feed, "--json").events
    assert (facts["rows"], facts["coverage"]) == (900, None)
    assert "A replay would stop" in facts["warnings"][0]
    (quick,) = linkwatch("inspect", feed, "--json", "--no-coverage").events
    assert (quick["missing"], quick["gaps"], quick["coverage"]) == (3, 1, None)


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
