"""`linkwatch run` behind the embedded broker: its rates, its delay and many streams."""

import json
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import msgspec
import numpy as np
from kafka import KafkaConsumer, TopicPartition

from benchmarks.page import table
from benchmarks.speed.instances import new_topic, running
from benchmarks.speed.workload import (
    BASELINE,
    FRAMES_PER_SECOND,
    Feed,
    cpu_seconds,
    frame_times,
    verdict,
)
from connectors.block import Block
from connectors.embedded_broker import embedded_broker
from connectors.formats.registry import FORMATS


def _messages(feed: Feed, start: int, stop: int, form: str = "json") -> list[bytes]:
    block = Block(feed.sensors, feed.take(stop - start).round(5), frame_times(start, stop))
    return list(FORMATS[form].encode(block))


def _reader(broker: str, topic: str, start: int = 0) -> KafkaConsumer:
    consumer = KafkaConsumer(bootstrap_servers=broker, max_poll_records=5000)
    consumer.assign([TopicPartition(topic, 0)])
    consumer.seek(TopicPartition(topic, 0), start)
    return consumer


def _bare_rate(broker: str, topic: str, count: int, decode: Callable[[bytes], Any]) -> float:
    consumer = _reader(broker, topic, BASELINE)

    def drain(left: int) -> None:
        while left > 0:
            for records in consumer.poll(1000).values():
                left -= len(records)
                for record in records:
                    decode(record.value)

    seconds = cpu_seconds(drain, count)
    consumer.close()
    return count / seconds


def rates(quick: bool) -> str:
    """The embedded broker ignores fetch limits, so a backlog stays under 50 MB."""
    lines = []
    with embedded_broker() as broker:
        for form, count in (("json", 24_000), ("packed", 48_000)):
            feed, count = Feed(100), 3000 if quick else count
            with running(broker, "--format", form) as group:
                for start, rows in ((0, BASELINE), (BASELINE, count)):
                    messages = _messages(feed, start, start + rows, form)
                    cpu, _ = group.catch_up(((0, message) for message in messages), rows)
            lines.append([f"`run --format {form}`", f"{count / cpu:,.0f}", ""])
            if form != "json":
                continue
            for name, decode in (("json", json.loads), ("msgspec", msgspec.json.decode)):
                bare = _bare_rate(broker, group.topic, count, decode)
                share = count / cpu / bare
                outcome = f"{share:.0%}: {verdict(share >= 0.6)}"
                lines.append([f"Bare loop, decoding with `{name}`", f"{bare:,.0f}", outcome])
    return table(["Consumer", "Rows a CPU second", "`run`'s share of it (target 60%)"], lines)


def _delays(broker: str, streams: int, *flags: str) -> list[float]:
    """Seconds from sending the row that decides an alarm to reading it from the alarm topic."""
    warm, spike, frames, stagger = 300, 5, 45, 4
    feed, alarms = Feed(20), new_topic(broker)
    warm_up, live = _messages(feed, 0, warm), feed.take(frames)
    live[spike, 0] += 100
    messages = list(
        FORMATS["json"].encode(Block(feed.sensors, live, frame_times(warm, warm + frames)))
    )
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
    streams, warm, count, feed = 4 if quick else 200, 1200, 1200, Feed(20)
    # A message for each 10 s of a stream, the streams in turn.
    parts = [
        [m for k in range(start, stop, 300) for m in _messages(feed, k, k + 300, "packed")]
        for start, stop in ((0, warm), (warm, warm + count))
    ]
    flags, lines = ("--format", "packed", "--window", "600", "--baseline", "1200"), []
    with embedded_broker() as broker:
        for instances in (1, 2):
            with running(broker, *flags, instances=instances) as group:
                for part, rows in zip(parts, (warm, count), strict=True):
                    backlog = ((k, message) for message in part for k in range(streams))
                    _, wall = group.catch_up(backlog, streams * rows)
                memory = sum(process.memory_info().rss for process in group.processes)
            rate = streams * count / wall
            load = rate / streams / FRAMES_PER_SECOND
            lines.append([instances, streams, f"{rate:,.0f}", f"{load:.1f}", f"{memory / 1e9:.2f}"])
    return table(["Instances", "Streams", "Rows/s", "Times 30 frames/s", "Memory, GB"], lines)
