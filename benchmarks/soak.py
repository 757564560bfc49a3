"""Resident memory of the service's streams over 10 million rows with recurring incidents.

The rows go through the decoder, the pipeline, the page's recorder, the metrics and the
checkpoint store. No broker takes part: the embedded one cannot hold this many.
"""

import tempfile
from pathlib import Path
from types import SimpleNamespace

import numpy as np
from prometheus_client import CollectorRegistry

from connectors.block import Block
from connectors.checkpoints.folder import FolderStore
from connectors.checkpoints.series import Series
from connectors.formats import packed
from connectors.metrics import Metrics
from detector.simulation import ring, trajectory
from linkwatch.service.streams import Streams
from linkwatch.settings import DetectionSettings
from linkwatch.settings.service import ServiceSettings

ROWS, BLOCK, SENSORS = 10_000_000, 10_000, 20


def main() -> None:
    registry, rng = CollectorRegistry(), np.random.default_rng(0)
    streams = Streams(DetectionSettings(), ServiceSettings(), "packed", Metrics(registry), print)
    names, cut = tuple(f"s{k}" for k in range(SENSORS)), ring(SENSORS)
    cut[3, 4] = cut[4, 3] = 0
    pieces = [trajectory(links, BLOCK, rng) for links in [ring(SENSORS)] * 2 + [cut]]
    resident, events = [], 0
    with tempfile.TemporaryDirectory() as folder:
        series = Series(FolderStore(Path(folder)), "soak-0")
        series.claim()
        for k in range(ROWS // BLOCK):
            block = Block(names, pieces[k % 3], np.arange(k * BLOCK, (k + 1) * BLOCK) * 10**9 // 30)
            records = [SimpleNamespace(key=None, value=value) for value in packed.encode(block)]
            events += len(streams.process(0, records))
            if k % 10 == 9:
                series.save(streams.state(0))
                resident.append(registry.get_sample_value("process_resident_memory_bytes") / 2**20)
    settled = resident[len(resident) // 10 :]
    print(
        f"{ROWS:,} rows, {events:,} events. Resident memory after the first million: "
        f"{min(settled):.1f} to {max(settled):.1f} MB ({max(settled) / min(settled) - 1:.1%})"
    )


if __name__ == "__main__":
    main()
