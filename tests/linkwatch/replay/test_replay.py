import json
import os
import re
import subprocess
import sys

import numpy as np
import pytest

from detector.online import Detector
from tests.support.cli import COMMAND, linkwatch, linkwatch_process
from tests.support.prometheus import get, samples
from tests.support.streams import cut_ring, names
from tests.support.tables import read_scores, write_csv
from tests.support.waiting import wait_for

SIZES = ("--window", 400, "--baseline", 2000)
VALUES = cut_ring(6, 2600, 900).round(5)


@pytest.fixture(scope="module")
def ring(tmp_path_factory):
    return write_csv(tmp_path_factory.mktemp("replay") / "ring.csv", VALUES)


@pytest.fixture(scope="module")
def events(ring):
    found = linkwatch("replay", ring, *SIZES, "--json").events
    assert (found[0]["kind"], sorted(found[0]["sensors"][:2])) == ("coupling", ["s3", "s4"])
    return found


def test_events_and_scores_are_the_librarys(ring, events, tmp_path):
    linkwatch("replay", ring, *SIZES, "--scores", tmp_path / "scores.csv")
    lines = read_scores(tmp_path / "scores.csv")
    times = [line.partition(",")[0] for line in ring.read_text().splitlines()[1:]]
    expected = Detector(names(6), window=400, baseline=2000).process(VALUES, times)
    assert events == expected.events
    assert list(lines[0].items()) == [
        ("row", "0"),
        ("time", times[0]),
        ("score", ""),
        ("alarm", "0"),
    ]
    assert [(int(line["row"]), line["time"]) for line in lines] == list(enumerate(times))
    scores = [float(line["score"] or "nan") for line in lines]
    np.testing.assert_allclose(scores, expected.scores, rtol=1e-5)
    assert [line["alarm"] == "1" for line in lines] == expected.alarms.tolist()


def test_dropped_and_swapped_rows_keep_their_line_in_the_scores(ring, events, tmp_path):
    arrival = np.r_[:2100, 2099, 2101, 2100, 2102:3500]
    dirty = write_csv(tmp_path / "dirty.csv", VALUES[arrival], seconds=arrival / 30)
    result = linkwatch("replay", dirty, *SIZES, "--json", "--scores", tmp_path / "dirty.out")
    linkwatch("replay", ring, *SIZES, "--scores", tmp_path / "clean.out")
    assert result.events == events
    assert "1 row dropped as duplicates" in result.err
    clean = read_scores(tmp_path / "clean.out")
    expected = [clean[k] | {"row": str(row)} for row, k in enumerate(arrival)]
    assert read_scores(tmp_path / "dirty.out") == expected


def test_averaged_rows_keep_their_lines_and_never_look_ahead(ring, tmp_path):
    sizes = ("--window", 100, "--baseline", 500, "--average", "100ms")
    result = linkwatch("replay", ring, *sizes, "--scores", tmp_path / "out.csv")
    assert "3,500 rows of 6 sensors, averaged to 1,167" in result.err
    scored = [line["score"] != "" for line in read_scores(tmp_path / "out.csv")]
    assert scored == [False] * 1502 + [True] * 1998


def test_people_get_sentences_and_a_closing_summary(ring):
    status, out, err = linkwatch("replay", ring, *SIZES)
    assert status == 0
    assert re.match(r"2026-\S+ \(row [\d,]+\)  \w+ +Changed link: s[34] – s[34] ", out)
    assert "Judged 1,500 of 3,500 rows (42 %). Not judged: 2,000 in the warm-up." in err
    assert re.search("Still open at the end: .*s3 – s4", err)


def test_a_json_log_holds_nothing_else(ring):
    err = linkwatch("replay", ring, *SIZES, "--log-format", "json").err
    assert "Replayed" in " ".join(json.loads(line)["message"] for line in err.splitlines())


def test_a_short_pipe_gets_the_defaults_of_a_short_file(ring):
    piped = linkwatch_process("replay", "-", "--json", input=ring.read_text())
    assert "1,166 in the warm-up" in piped.err
    assert piped.events == linkwatch("replay", ring, "--json").events


def test_durations_equal_rows(ring):
    by_time = linkwatch("replay", ring, "--window", "15s", "--baseline", "1m", "--json")
    by_rows = linkwatch("replay", ring, "--window", 450, "--baseline", 1800, "--json")
    assert by_time.events == by_rows.events != []


def test_the_report_names_the_link(ring, events, tmp_path):
    report = tmp_path / "out.html"
    assert linkwatch("replay", ring, *SIZES, "--json", "--report", report).events == events
    assert events[0]["id"] in report.read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("values", "flags", "message"),
    [
        (VALUES[:600], ["--baseline", 600], "600 rows are too few.*try --baseline 200"),
        (VALUES[:20], [], "20 rows are too few.*a longer recording"),
        (VALUES[:300] * 0, [], "stood still"),
        (VALUES[:0], [], "rows"),
    ],
    ids=["long baseline", "tiny", "constant", "empty"],
)
def test_a_replay_that_watched_nothing_never_passes_for_quiet(tmp_path, values, flags, message):
    status, out, err = linkwatch("replay", write_csv(tmp_path / "a.csv", values), *flags)
    assert (status, out) == (2, "")
    assert re.search(message, err.splitlines()[-1])
    assert "No incidents" not in err


@pytest.mark.parametrize("hole", [np.s_[:0], np.s_[:, 2], np.s_[1000:1010]])
def test_no_incidents_is_said_only_where_all_was_watched(tmp_path, hole):
    values = VALUES[:1500].copy()
    values[hole] = np.nan
    err = linkwatch("replay", write_csv(tmp_path / "a.csv", values), "--ignore", "s5").err
    assert ("No incidents" in err) == (not np.isnan(values).any())


def test_rows_without_values_after_the_baseline_are_no_quiet_recording(tmp_path):
    values = np.where(np.c_[:1500] < 500, VALUES[:1500], np.nan)
    status, _, err = linkwatch("replay", write_csv(tmp_path / "a.csv", values))
    assert (status, "nothing was watched" in err) == (2, True)


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="other systems do not enforce the limit")
def test_a_table_too_wide_for_the_ulimit_is_refused(tmp_path):
    path = write_csv(tmp_path / "wide.csv", np.random.default_rng(0).normal(size=(6, 12_000)))
    limited = ["sh", "-c", 'ulimit -d 2000000 && exec "$@"', "sh", *COMMAND, "replay", path]
    done = subprocess.run(limited, capture_output=True, text=True, timeout=120)
    assert done.returncode == 2
    assert int(re.search(r"([\d,]+) MB are available", done.stderr)[1].replace(",", "")) < 2048


@pytest.mark.parametrize("flag", ["--scores", "--report", "--save-baseline"])
def test_an_output_that_cannot_or_must_not_be_written_is_refused_first(ring, tmp_path, flag):
    before = ring.read_bytes()
    (tmp_path / "alias").symlink_to(ring)
    for path in (ring, tmp_path / "alias", tmp_path, tmp_path / "absent" / "out"):
        status, out, err = linkwatch("replay", ring, flag, path)
        assert (status, out, err.count("\n")) == (2, "", 1)
        assert flag in err
    assert ring.read_bytes() == before


def test_a_bad_setting_leaves_earlier_scores_alone(ring, tmp_path):
    (scores := tmp_path / "scores.csv").write_text("earlier")
    assert linkwatch("replay", ring, "--window", 5, "--scores", scores).status == 2
    assert scores.read_text() == "earlier"


def test_a_reader_that_leaves_causes_no_traceback(ring):
    reading, writing = os.pipe()
    os.close(reading)
    command = [*COMMAND, "replay", ring, *map(str, SIZES)]
    done = subprocess.run(command, stdout=writing, stderr=subprocess.PIPE, text=True, timeout=120)
    os.close(writing)
    assert done.returncode == 1
    assert not re.search("Traceback|Broken", done.stderr)


def test_listen_serves_the_metrics_and_the_page_while_a_pipe_stays_open(ring, events):
    command = [*COMMAND, "replay", "-", *map(str, SIZES), "--json", "--listen", "127.0.0.1:0"]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen(command, text=True, **pipes) as child:
        child.stdin.write(ring.read_text())
        child.stdin.flush()
        url = re.search(r"http://127.0.0.1:\d+", child.stderr.readline())[0]
        assert json.loads(child.stdout.readline()) == events[0]

        def values(name, **labels):
            return [one.value for one in samples(get(f"{url}/metrics"), name, **labels)]

        wait_for(lambda: values("linkwatch_snapshots_total") == [3500], seconds=20)
        assert values("linkwatch_incident_active", kind="coupling") == [1]
        assert events[0]["id"] in get(f"{url}/api/status")
        child.communicate(timeout=60)
    assert child.returncode == 0


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
def test_a_long_replay_draws_a_bar_on_a_terminal(ring, events):
    screen, terminal = os.openpty()
    command = [*COMMAND, "replay", ring, *map(str, SIZES), "--json", "--speed", "70"]
    options = {"stdout": subprocess.PIPE, "stderr": terminal, "env": os.environ | {"TERM": "xterm"}}
    with subprocess.Popen(command, **options) as child, open(screen, "rb", buffering=0) as file:
        os.close(terminal)
        drawn = b""
        while b"Replayed" not in drawn:
            drawn += file.read(4096)
        assert [json.loads(line) for line in child.stdout] == events
        child.wait(timeout=60)
    assert re.search(rb"\d rows .*%", drawn)
