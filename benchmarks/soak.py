"""Resident memory of `linkwatch run` over 10 million rows with recurring incidents.

It reads from Apache Kafka, writes checkpoints and alarms, and is scraped and viewed all along.
"""

import tempfile
from pathlib import Path

import numpy as np

from benchmarks.page import fill, hardware
from connectors.block import Block
from connectors.formats.packed import PACKED
from detector.simulation import ring, trajectory
from tests.support.brokers import OLD, ApacheKafka, Run, old_client, produce
from tests.support.prometheus import samples
from tests.support.streams import names
from tests.support.waiting import wait_for

ROWS, WARM_UP, SAMPLE_EVERY, BLOCK, SENSORS = 10_000_000, 1_000_000, 100_000, 10_000, 20


def resident_megabytes(broker: str, run: Run) -> list[float]:
    """After each `SAMPLE_EVERY` rows. A link is cut in every third block."""
    rng, cut, resident = np.random.default_rng(0), ring(SENSORS), []
    cut[3, 4] = cut[4, 3] = 0
    pieces = [trajectory(links, BLOCK, rng) for links in (ring(SENSORS), ring(SENSORS), cut)]
    for start in range(0, ROWS, SAMPLE_EVERY):
        messages = []
        for first in range(start, start + SAMPLE_EVERY, BLOCK):
            times = np.arange(first, first + BLOCK) * 10**9 // 30
            block = Block(tuple(names(SENSORS)), pieces[first // BLOCK % 3], times)
            messages += [message.value for message in PACKED.encode(block)]
        produce(broker, "soak", messages, **OLD)
        goal = [start + SAMPLE_EVERY]
        wait_for(lambda goal=goal: run.values("snapshots_total") == goal, pause=0.3)
        run.get("/api/status")
        (sample,) = samples(run.get("/metrics")[1], "process_resident_memory_bytes")
        resident.append(sample.value / 1e6)
    return resident


def main() -> None:
    with tempfile.TemporaryDirectory() as name, ApacheKafka(folder := Path(name)) as kafka:
        flags = "--bootstrap-servers", kafka.address, "--topic", "soak", "--from-beginning"
        flags += "--format", "packed", "--state-dir", folder / "state", "--alarm-topic", "alarms"
        with Run(folder, *flags, *old_client()) as run:
            settled = resident_megabytes(kafka.address, run)[WARM_UP // SAMPLE_EVERY :]
            events = len(run.stop())
    text = (
        f"{ROWS:,} rows gave {events:,} events. After the first million, resident memory stayed "
        f"between {min(settled):.1f} and {max(settled):.1f} MB, a range of "
        f"{max(settled) / min(settled) - 1:.1%}. Measured on {hardware()}."
    )
    print(np.round(settled).astype(int).tolist(), text, sep="\n")
    fill("soak", text)


if __name__ == "__main__":
    main()
