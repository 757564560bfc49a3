"""`run` and `replay` give the same events for the same messages, whatever their shape."""

import json
from contextlib import closing

import numpy as np
import pytest
from kafka import KafkaProducer

from connectors.kafka.embedded import embedded_broker
from tests.support.brokers import Run, new_topic
from tests.support.cli import linkwatch
from tests.support.plants import columns, firing
from tests.support.shapes import SHAPES, kepware, sparkplug
from tests.support.waiting import wait_for

pytestmark = pytest.mark.slow

SIZES = "--window", 20, "--baseline", 200, "--delta", 1e-5
ROWS, FAULT, START = 460, 330, 1_767_225_600_000


def by_exception(k, ms, row):
    moved = {name: x for name, x in row.items() if abs(x - 50) > 0.3}
    return sparkplug(k, ms, moved)


def own_clocks(k, ms, row):
    return [
        one for j, name in enumerate(row) for one in kepware(k, ms + 290 * j, {name: row[name]})
    ]


def renamed(k, ms, row):
    return [{"time": ms, "n": k, **{n + "2" * (n == "b" and k > 40): x for n, x in row.items()}}]


FEEDS = SHAPES | {feed.__name__: feed for feed in (by_exception, own_clocks, renamed)}


def messages(feed):
    named = columns(ROWS, "abc")
    named["b"][FAULT : FAULT + 3] += 40
    rows = (
        dict(zip(named, row, strict=True))
        for row in np.transpose([*named.values()]).round(4).tolist()
    )
    bodies = (body for k, row in enumerate(rows) for body in FEEDS[feed](k, START + 1000 * k, row))
    return [json.dumps(body).encode() for body in bodies]


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    """The events of one service that reads every feed as a stream of its own."""
    topic, folder, end = new_topic(), tmp_path_factory.mktemp("shapes"), START / 1000 + ROWS - 4
    with embedded_broker() as broker:
        sent = [(feed.encode(), message) for feed in FEEDS for message in messages(feed)]
        with closing(KafkaProducer(bootstrap_servers=broker, linger_ms=5)) as producer:
            for key, message in sent:
                producer.send(topic, message, key)
            producer.flush()
        flags = "--bootstrap-servers", broker, "--topic", topic, "--from-beginning"
        with Run(folder, *flags, *SIZES) as run:
            wait_for(
                lambda: sum(t >= end for t in run.values("data_timestamp_seconds")) == len(FEEDS)
            )
            assert not any(run.values("messages_rejected_total"))
            return run.stop()


def alike(events):
    """Without what the stream's name goes into."""
    return [{k: v for k, v in e.items() if k not in ("stream", "id", "episode")} for e in events]


@pytest.mark.parametrize("feed", FEEDS)
def test_run_and_replay_agree(served, feed, tmp_path):
    (path := tmp_path / "feed.jsonl").write_bytes(b"\n".join(messages(feed)))
    replayed = linkwatch("replay", path, *SIZES, "--json").events
    ((row, sensor),) = firing(replayed)
    assert (FAULT - 10 < row <= FAULT, sensor[0]) == (True, "b")
    assert alike(event for event in served if event["stream"] == feed) == alike(replayed)
