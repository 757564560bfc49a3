"""Resident memory of `linkwatch run` over 10 million rows with recurring incidents.

It reads from Apache Kafka, writes checkpoints and alarms, and is scraped and viewed all along.
"""

import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from benchmarks.page import fill, hardware, table
from connectors.block import Block
from connectors.formats.packed import PACKED
from detector.simulation import ring, trajectory
from tests.support.brokers import OLD, ApacheKafka, Run, old_client, produce
from tests.support.prometheus import samples
from tests.support.streams import names
from tests.support.waiting import wait_for

ROWS, WARM_UP, SAMPLE_EVERY, BLOCK, SENSORS = 10_000_000, 1_000_000, 100_000, 10_000, 20
REST_EVERY, REST_SECONDS = 500_000, 5


def resident(run: Run) -> float:
    (sample,) = samples(run.get("/metrics")[1], "process_resident_memory_bytes")
    return sample.value / 1e6


def spread(megabytes: Sequence[float]) -> tuple[str, str]:
    low, high = min(megabytes), max(megabytes)
    return f"{low:.1f} to {high:.1f} MB", f"{high / low - 1:.1%}"


def soak(broker: str, run: Run, rows: int) -> tuple[list[float], list[float]]:
    """Megabytes just after each batch, and at rest. A link is cut in every third block."""
    rng, cut, busy, rested = np.random.default_rng(0), ring(SENSORS), [], []
    cut[3, 4] = cut[4, 3] = 0
    pieces = [trajectory(links, BLOCK, rng) for links in (ring(SENSORS), ring(SENSORS), cut)]
    for start in range(0, rows, SAMPLE_EVERY):
        messages = []
        for first in range(start, start + SAMPLE_EVERY, BLOCK):
            times = np.arange(first, first + BLOCK) * 10**9 // 30
            block = Block(tuple(names(SENSORS)), pieces[first // BLOCK % 3], times)
            messages += [message.value for message in PACKED.encode(block)]
        produce(broker, "soak", messages, **OLD)
        goal = [start + SAMPLE_EVERY]
        wait_for(lambda goal=goal: run.values("snapshots_total") == goal, pause=0.3)
        run.get("/api/status")
        if start >= WARM_UP:
            busy.append(resident(run))
            if goal[0] % REST_EVERY == 0:
                time.sleep(REST_SECONDS)
                rested.append(resident(run))
    return busy, rested


def main(rows: int = ROWS) -> None:
    with tempfile.TemporaryDirectory() as name, ApacheKafka(folder := Path(name)) as kafka:
        flags = "--bootstrap-servers", kafka.address, "--topic", "soak", "--from-beginning"
        flags += "--format", "packed", "--state-dir", folder / "state", "--alarm-topic", "alarms"
        with Run(folder, *flags, *old_client()) as run:
            busy, rested = soak(kafka.address, run, rows)
            events = len(run.stop())
    peaks = np.reshape(busy, (-1, WARM_UP // SAMPLE_EVERY)).max(axis=1).tolist()
    readings = {
        f"At rest, after every {REST_EVERY:,} rows": rested,
        f"The highest of each {WARM_UP:,} rows": peaks,
        f"All, just after every {SAMPLE_EVERY:,} rows": busy,
    }
    lines = [[name, *spread(found)] for name, found in readings.items()]
    text = table(["Readings after the first million rows", "Resident memory", "Range"], lines)
    text += f"\n\n{rows:,} rows gave {events:,} events. Measured on {hardware()}."
    print(text)
    fill("soak", text)


if __name__ == "__main__":
    main(*(int(millions) * 10**6 for millions in sys.argv[1:2]))
