"""`replay` against its two unavoidable parts, and what `--help` loads."""

import resource
import subprocess
import sys
import tempfile
from pathlib import Path

import pyarrow as pa
from pyarrow import csv

from benchmarks.page import table
from benchmarks.speed.workload import COMMAND, Feed, cpu_seconds, frame_times, verdict
from detector.online import Detector

_HEAVY = {"jinja2", "kafka", "numpy", "prometheus_client", "pyarrow", "river", "scipy"}


def _run(*command: str) -> tuple[float, str]:
    """The command's CPU time and its standard error."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    done = subprocess.run(command, check=True, capture_output=True, text=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime, done.stderr


def commands(quick: bool) -> str:
    feed, count = Feed(100), 15_000 if quick else 300_000
    rows, times = feed.take(count).round(5), frame_times(0, count)
    columns = [pa.array(times // 1000, pa.timestamp("us")), *rows.T]
    with tempfile.TemporaryDirectory() as folder:
        path = str(Path(folder, "ring.csv"))
        csv.write_csv(pa.table(columns, ["time", *feed.sensors]), path)
        read = cpu_seconds(csv.read_csv, path)
        replay, _ = _run(*COMMAND, "replay", path, "--json")
    detect = cpu_seconds(Detector(feed.sensors).update, rows, times)
    ratio = replay / (read + detect)

    seconds, _ = _run(*COMMAND, "--help")
    _, imports = _run(sys.executable, "-X", "importtime", *COMMAND[1:], "--help")
    heavy = sorted(_HEAVY & {line.rpartition("|")[2].strip() for line in imports.splitlines()})
    lines = [
        [
            f"`replay` of a CSV, {count:,} rows of 100 sensors, with start-up",
            f"{replay:.2f} s: {ratio:.2f}× pyarrow's {read:.2f} s plus detection's {detect:.2f} s",
            "≤ 2×",
            verdict(ratio <= 2),
        ],
        [
            "`linkwatch --help`",
            f"{seconds:.2f} s; heavy libraries: {', '.join(heavy) or 'none'}",
            "none",
            verdict(not heavy),
        ],
    ]
    return table(["Command", "Measured", "Target", ""], lines)
