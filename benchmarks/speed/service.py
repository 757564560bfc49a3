"""`linkwatch run` behind the embedded broker: its rates, its delay and many streams."""

import json
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from typing import Any

import msgspec
import numpy as np
from kafka import KafkaConsumer, TopicPartition

from benchmarks.page import table
from benchmarks.speed.instances import running
from benchmarks.speed.workload import (
    BASELINE,
    FRAMES_PER_SECOND,
    WINDOW,
    Feed,
    frame_times,
)
from connectors.block import Block
from connectors.kafka.embedded import embedded_broker
from linkwatch.settings.messages import MessageSettings
from tests.support.brokers import create_topic

_FORMS = {
    "json": MessageSettings(),
    "packed": MessageSettings("packed"),
    "measurements": MessageSettings(sensor_field=("sensor",)),
}


def _messages(feed: Feed, start: int, stop: int, form: str = "json") -> list[bytes]:
    block = Block(feed.sensors, feed.take(stop - start).round(5), frame_times(start, stop))
    return _encoded(block, form)


def _encoded(block: Block, form: str) -> list[bytes]:
    return [message.value for message in _FORMS[form].open("").encode(block)]


def _reader(broker: str, topic: str, start: int = 0) -> KafkaConsumer:
    consumer = KafkaConsumer(bootstrap_servers=broker, max_poll_records=5000)
    consumer.assign([TopicPartition(topic, 0)])
    consumer.seek(TopicPartition(topic, 0), start)
    return consumer


def _bare_seconds(consumer: KafkaConsumer, count: int, decode: Callable[[bytes], Any]) -> float:
    started = time.process_time()
    while count > 0:
        for records in consumer.poll(1000).values():
            count -= len(records)
            for record in records:
                decode(record.value)
    return time.process_time() - started


def _rate(broker: str, form: str, flags: str, rows: int, rounds: int) -> list[object]:
    """`run` and the bare loops take turns on the same messages, so a slow spell hits all alike."""
    feed, decoders = Feed(100), () if form == "packed" else (json.loads, msgspec.json.decode)
    seconds, sent = np.zeros(1 + len(decoders)), 0
    with running(broker, *flags.split()) as group:
        warm = BASELINE + WINDOW
        for start in [*range(0, warm, 1100), *range(warm, warm + rounds * rows, rows)]:
            count = rows if start >= warm else 1100
            messages = _messages(feed, start, start + count, form)
            cpu, _ = group.catch_up(((0, message) for message in messages), count)
            if start >= warm:
                seconds[0] += cpu
                for k, decode in enumerate(decoders, 1):
                    with closing(_reader(broker, group.topic, sent)) as consumer:
                        seconds[k] += _bare_seconds(consumer, len(messages), decode)
            sent += len(messages)
    ours, *bare = rounds * rows / seconds
    shares = [f"{rate:,.0f} ({ours / rate:.0%})" for rate in bare] or ["", ""]
    return [f"`{flags}`", f"{ours:,.0f}", *shares]


def rates(quick: bool) -> str:
    """The embedded broker ignores fetch limits, so each backlog stays under 50 MB."""
    cases = [
        ("json", "--format json", 18_000, 5),
        ("packed", "--format packed", 30_000, 4),
        ("measurements", "--sensor-field sensor", 1500, 2),
    ]
    with embedded_broker() as broker:
        lines = [_rate(broker, *case, 1 if quick else rounds) for *case, rounds in cases]
    bare = (f"Bare loop with `{name}` (`run`'s share)" for name in ("json", "msgspec"))
    return table(["Messages", "`run`, rows a CPU second", *bare], lines)


def _delays(broker: str, streams: int, *flags: str) -> list[float]:
    """Seconds from sending the row that decides an alarm to reading it from the alarm topic."""
    warm, spike, frames, stagger = 300, 5, 45, 4
    feed, alarms = Feed(20), create_topic(broker, 1)
    warm_up, live = _messages(feed, 0, warm), feed.take(frames)
    live[spike, 0] += 100
    messages = _encoded(Block(feed.sensors, live, frame_times(warm, warm + frames)), "json")
    sent: dict[tuple[str, int], float] = {}

    def listen() -> list[float]:
        consumer, found = _reader(broker, alarms), {}
        deadline = time.monotonic() + 60
        while len(found) < streams and time.monotonic() < deadline:
            for records in consumer.poll(1000).values():
                now = time.monotonic()
                for event in (json.loads(record.value) for record in records):
                    if (key := (event["stream"], event["row"])) in sent:
                        found.setdefault(event["stream"], now - sent[key])
        consumer.close()
        return list(found.values())

    sizes = "--window", "50", "--baseline", "200"
    with running(broker, *sizes, "--alarm-topic", alarms, *flags) as group:
        group.catch_up(((k, m) for k in range(streams) for m in warm_up), streams * warm)
        with ThreadPoolExecutor(1) as pool:
            heard, started = pool.submit(listen), time.monotonic() + 1
            for tick in range(stagger * streams + frames):
                time.sleep(max(0, started + tick / FRAMES_PER_SECOND - time.monotonic()))
                for stream in range(streams):
                    if 0 <= (frame := tick - stagger * stream) < frames:
                        sent[str(stream), warm + frame] = time.monotonic()
                        group.send(stream, messages[frame])
            return heard.result()


def delay(quick: bool) -> str:
    lines = []
    with embedded_broker() as broker:
        for name, flags in (("default", ()), ("`--lateness 0s`", ("--lateness", "0s"))):
            found = _delays(broker, 3 if quick else 100, *flags)
            times = (f"{1000 * seconds:,.0f} ms" for seconds in np.quantile(found, [0.5, 0.99]))
            lines.append([name, len(found), *times])
    return table(["Lateness", "Alarms", "Median", "99th percentile"], lines)


def fleet(quick: bool) -> str:
    """A JSON message for each frame, the streams in turn, in backlogs of ten seconds."""
    streams, count, feed = 4 if quick else 200, 10 * FRAMES_PER_SECOND, Feed(20)
    # A short baseline saves warm-up. It is refitted more often, so a row costs no less.
    flags, warm_rounds, rounds = ("--window", "600", "--baseline", "1200"), 4, 4
    parts = [_messages(feed, k * count, (k + 1) * count) for k in range(warm_rounds + rounds)]
    lines = []
    for instances in (1, 2):
        with embedded_broker() as broker, running(broker, *flags, instances=instances) as group:
            backlogs = (
                ((k, message) for message in part for k in range(streams)) for part in parts
            )
            seconds = [group.catch_up(backlog, streams * count) for backlog in backlogs]
            memory = sum(process.memory_info().rss for process in group.processes)
        rate = streams * count / np.mean(seconds[warm_rounds:], axis=0)[1]
        load = rate / streams / FRAMES_PER_SECOND
        lines.append([instances, streams, f"{rate:,.0f}", f"{load:.1f}", f"{memory / 1e9:.2f}"])
    return table(["Instances", "Streams", "Rows/s", "Times 30 frames/s", "Memory, GB"], lines)
