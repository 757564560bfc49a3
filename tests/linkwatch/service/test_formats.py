"""The same rows give the same events in every format, and however they are spread."""

import json
import time

import numpy as np
import pytest

from tests.support.brokers import (
    OLD,
    Run,
    create_topic,
    new_topic,
    old_client,
    scatter,
)
from tests.support.cli import linkwatch
from tests.support.streams import distinct, names, spiky
from tests.support.waiting import wait_for

SIZES = "--window", 50, "--baseline", 400
ROWS = 1800


@pytest.fixture(scope="module")
def recording(tmp_path_factory):
    """A file with holes and an empty row, its rows, and the events of its replay."""
    rows, path = spiky(ROWS), tmp_path_factory.mktemp("formats") / "feed.csv"
    rows[:-100][np.random.default_rng(0).random((ROWS - 100, 6)) < 0.02] = np.nan
    rows[700] = np.nan
    lines = [",".join([str(stamp(k)), *map(repr, row)]) for k, row in enumerate(rows.tolist())]
    path.write_text("\n".join([",".join(["time", *names(6)]), *lines]))
    events = linkwatch("replay", path, *SIZES, "--json").events
    assert len(events) > 10
    return path, rows, events


def stamp(row):
    return 1_700_000_000_000 + row * 1000 // 30


def measurements(rows):
    """One message a value, each up to a second late, on one of four partitions."""
    rng = np.random.default_rng(1)
    bodies = [
        {"time": stamp(row), "sensor": f"s{column}", "value": rows[row, column]}
        for row, column in np.ndindex(rows.shape)
        if not np.isnan(rows[row, column]) or (row, column) == (700, 0)
    ]
    bodies.sort(key=lambda body: body["time"] + rng.integers(1000))
    return [(int(rng.integers(4)), json.dumps(body).encode()) for body in bodies]


def flags(broker, topic, *more):
    return "--bootstrap-servers", broker, "--topic", topic, "--from-beginning", *SIZES, *more


def reach_the_end(*runs):
    last = [stamp(ROWS - 1) / 1000]
    wait_for(lambda: any(run.values("data_timestamp_seconds") == last for run in runs), 150)


@pytest.mark.parametrize(
    "form",
    [
        "--format telegraf",
        "--format influx",
        "--format openpdc --id-map ids.csv",
        "--format avro",
        "--device-field pmu",
        "--sensor-field tag --time-field at",
    ],
)
def test_what_publish_writes_gives_the_events_of_replay(
    broker, recording, tmp_path, monkeypatch, form
):
    (path, _, expected), topic = recording, new_topic()
    monkeypatch.chdir(tmp_path)
    target = "--bootstrap-servers", broker, "--topic", topic, *form.split()
    assert linkwatch("publish", path, *target).status == 0
    with Run(tmp_path, *flags(broker, topic, "--group", topic, *form.split())) as run:
        reach_the_end(run)
        assert run.values("snapshots_total") == [ROWS]
        assert run.stop() == expected


def test_shuffled_measurements_on_four_partitions_live_and_in_a_catch_up(
    broker, recording, tmp_path
):
    (_, rows, expected), topic = recording, create_topic(broker, 4)
    messages, arguments = measurements(rows), flags(broker, topic, "--sensor-field", "sensor")
    with Run(tmp_path, *arguments, "--group", f"{topic}-live", name="live") as live:
        wait_for(lambda: live.get("/readyz")[0] == 200)
        for start in range(0, len(messages), 900):
            scatter(broker, topic, messages[start : start + 900])
        with Run(tmp_path, *arguments, "--group", topic, name="late") as late:
            for run in (live, late):
                reach_the_end(run)
                assert not any(run.values("readings_dropped_total"))
                assert run.stop() == expected


@pytest.mark.slow
@pytest.mark.parametrize("store", ["--state-dir", "--state-topic"])
def test_a_standby_takes_over_the_whole_topic_with_its_half_made_rows(
    apache, recording, tmp_path, store
):
    (_, rows, expected), topic = recording, new_topic()
    messages, where = measurements(rows), tmp_path / "state" if "dir" in store else f"{topic}-state"
    more = store, where, "--group", topic, "--checkpoint-every", 0.2, "--sensor-field", "sensor"
    # Small fetches read the partitions unevenly.
    more += "--kafka-option", "max_partition_fetch_bytes=20000", *old_client()
    arguments = flags(apache.address, topic, *more)
    scatter(apache.address, topic, messages[:5003], **OLD)
    with Run(tmp_path, *arguments, name="a") as a:
        a.wait_for_snapshots(800)
        with Run(tmp_path, *arguments, name="b") as b:
            wait_for(lambda: b.get("/readyz")[0] == a.get("/readyz")[0] == 200)
            assert (a.values("streams"), b.values("streams")) == ([1], [0])
            scatter(apache.address, topic, messages[5003:8000], **OLD)
            time.sleep(1)
            a.process.kill()
            scatter(apache.address, topic, messages[8000:], **OLD)
            reach_the_end(b)
            assert distinct(a.events + b.stop()) == distinct(expected)
            assert "watching, with" not in b.log
