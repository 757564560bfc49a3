"""`replay` against its two unavoidable parts, and what `--help` loads."""

import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil
import pyarrow as pa
from pyarrow import csv

from benchmarks.page import table
from benchmarks.speed.workload import COMMAND, Feed, cpu_seconds, frame_times
from detector.online import Detector

_HEAVY = {"jinja2", "kafka", "numpy", "prometheus_client", "pyarrow", "river", "scipy"}


def _run(*command: str) -> tuple[float, float]:
    """The command's CPU seconds, and the most megabytes that it was seen to hold."""
    before, most = resource.getrusage(resource.RUSAGE_CHILDREN), 0
    process = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    while process.poll() is None:
        most = max(most, process.memory_info().rss)
        time.sleep(0.02)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime, most / 1e6


def commands(quick: bool) -> str:
    feed, count = Feed(100), 15_000 if quick else 1_000_000
    rows, times = feed.take(count).round(5), frame_times(0, count)
    columns = pa.table(
        [pa.array(times // 1000, pa.timestamp("us")), *rows.T], ["time", *feed.sensors]
    )
    with tempfile.TemporaryDirectory() as folder:
        path = str(Path(folder, "ring.csv"))
        csv.write_csv(columns[: count // 10], path)
        short, short_memory = _run(*COMMAND, "replay", path, "--json")
        csv.write_csv(columns, path)
        read = cpu_seconds(csv.read_csv, path)
        replay, memory = _run(*COMMAND, "replay", path, "--json")
    detect = cpu_seconds(Detector(feed.sensors).update, rows, times)
    ratio = replay / (read + detect)

    seconds, _ = _run(*COMMAND, "--help")
    traced = [sys.executable, "-X", "importtime", *COMMAND[1:], "--help"]
    imports = subprocess.run(traced, check=True, capture_output=True, text=True).stderr
    heavy = sorted(_HEAVY & {line.rpartition("|")[2].strip() for line in imports.splitlines()})
    lines = [
        [
            f"`replay` of a CSV, {count:,} rows of 100 sensors, with start-up",
            f"{replay:.2f} s: {ratio:.2f}× pyarrow's {read:.2f} s plus detection's {detect:.2f} s",
        ],
        [
            "The same, beside its first tenth",
            f"{replay / short:.1f}× the time; {memory:,.0f} MB against {short_memory:,.0f} MB",
        ],
        [
            "`linkwatch --help`",
            f"{seconds:.2f} s; heavy libraries: {', '.join(heavy) or 'none'}",
        ],
    ]
    return table(["Command", "Measured"], lines)
