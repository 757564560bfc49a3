"""The public recordings, each as normal rows to learn from and labelled rows to score."""

import csv
import gzip
import os
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from datetime import datetime
from functools import cache, partial
from pathlib import Path

import numpy as np

from detector.arrays import Bools, Floats, Ints

FOLDER = Path(os.environ.get("LINKWATCH_DATA", "../shared/data"))
_SKAB_TRAINING = 400
_TEP_SECONDS, _TEP_ONSET, _TEP_FAULTS = 180, 160, 21
_SOME_MONDAY = np.datetime64("2024-01-01", "ns")


@dataclass(frozen=True)
class Run:
    name: str
    rows: Floats
    """The training rows, then the test rows."""
    times: Ints | None
    """Of all rows, in nanoseconds."""
    labels: Bools
    """Of the test rows."""
    culprits: list[tuple[int, int, set[int]]] = field(default_factory=list)
    """Each event's first and last test row, and its labelled columns."""

    @property
    def train(self) -> Floats:
        return self.rows[: -len(self.labels)]

    @property
    def test(self) -> Floats:
        return self.rows[-len(self.labels) :]

    @property
    def step(self) -> float | None:
        """Seconds a row."""
        return None if self.times is None else float(np.median(np.diff(self.times))) / 1e9


def _evenly(count: int, seconds: int) -> Ints:
    """For recordings whose source gives the rate, and no times."""
    return _SOME_MONDAY.astype(np.int64) + np.arange(count) * seconds * 10**9


def _nanoseconds(times: Iterable[object]) -> Ints:
    return np.array(list(times), "datetime64[ns]").astype(np.int64)


def _servers(folder: str, seconds: int) -> list[Run]:
    runs = []
    for path in sorted((FOLDER / folder).glob("*.npz")):
        culprits = []
        for line in path.with_suffix(".txt").read_text().split():
            span, columns = line.split(":")
            start, end = map(int, span.split("-"))
            culprits.append((start, end, {int(k) - 1 for k in columns.split(",")}))
        with np.load(path) as arrays:
            rows = np.vstack([arrays["train"], arrays["test"]], dtype=float)
            labels = arrays["test_label"].ravel() > 0
        runs.append(Run(path.stem, rows, _evenly(len(rows), seconds), labels, culprits))
    return runs


def _tennessee() -> list[Run]:
    """The normal run, then the faults."""
    train, runs = np.loadtxt(FOLDER / "tep/d00.dat").T, []
    for fault in range(_TEP_FAULTS + 1):
        test = np.loadtxt(FOLDER / f"tep/d{fault:02}_te.dat")
        labels = (np.arange(len(test)) >= _TEP_ONSET) & (fault > 0)
        rows = np.vstack([train, test])
        runs.append(Run(f"d{fault:02}", rows, _evenly(len(rows), _TEP_SECONDS), labels))
    return runs


def _pump(path: Path, training: int) -> Run:
    cells = np.loadtxt(path, str, delimiter=";", skiprows=1)
    rows, labelled = cells[:, 1:9].astype(float), cells[training:, 9:10].astype(float)
    name = f"{path.parent.name}/{path.stem}"
    return Run(name, rows, _nanoseconds(cells[:, 0]), labelled.any(axis=1))


def _skab() -> list[Run]:
    paths = sorted(path for path in FOLDER.glob("skab/*/*.csv") if path.stem.isdigit())
    return [_pump(path, _SKAB_TRAINING) for path in paths]


def _batadal() -> list[Run]:
    """The normal year, then both files with attacks, as one stream."""
    files = []
    for name in ("dataset03", "dataset04", "test_dataset"):
        with gzip.open(FOLDER / f"batadal/BATADAL_{name}.csv.gz", "rt") as text:
            files.append([line for line in csv.reader(text) if line][1:])
    lines = [line for file in files for line in file]
    times = _nanoseconds(datetime.strptime(line[0], "%d/%m/%y %H") for line in lines)
    labels = np.zeros(len(lines), bool)
    for event in csv.DictReader((FOLDER / "batadal/events.csv").read_text().splitlines()):
        span = (datetime.strptime(event[key], "%d/%m/%Y %H") for key in ("start", "end"))
        start, end = _nanoseconds(span)
        labels |= (start <= times) & (times <= end)
    rows = np.array([line[1:44] for line in lines], float)
    return [Run("C-Town", rows, times, labels[len(files[0]) :])]


def _tsb() -> list[Run]:
    runs = []
    for path in sorted(FOLDER.glob("tsb-ad-m/*.csv*")):
        name, rest = path.name.split("_tr_")
        cells, training = np.loadtxt(path, delimiter=",", skiprows=1), int(rest.split("_")[0])
        runs.append(Run(name, cells[:, :-1], None, cells[training:, -1] > 0))
    return runs


DATA_SETS: dict[str, Callable[[], list[Run]]] = {
    "ASD": partial(_servers, "asd", 300),
    "SMD": partial(_servers, "smd", 60),
    "BATADAL": _batadal,
    "TSB-AD-M": _tsb,
    "TEP": _tennessee,
    "SKAB": _skab,
}


@cache
def load(name: str) -> list[Run]:
    if not (runs := DATA_SETS[name]()):
        raise FileNotFoundError(f"{FOLDER} holds no recordings of {name}")
    return runs


def normal(name: str) -> list[Run]:
    """The data set's recordings that begin with a long stretch of normal rows."""
    if name == "SKAB":
        return [_pump(FOLDER / "skab/anomaly-free/anomaly-free.csv", _SKAB_TRAINING)]
    return load(name)
