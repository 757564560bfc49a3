"""The public recordings, each as normal rows to learn from and labelled rows to score."""

import os
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from detector.arrays import Bools, Floats

FOLDER = Path(os.environ.get("LINKWATCH_DATA", "../shared/data"))


@dataclass(frozen=True)
class Run:
    train: Floats
    test: Floats
    labels: Bools
    culprits: list[tuple[int, int, set[int]]] = field(default_factory=list)
    """Each event's first row, last row and labelled columns."""


def servers(name: str) -> list[Run]:
    runs = []
    for path in sorted((FOLDER / name).glob("*.npz")):
        culprits = []
        for line in path.with_suffix(".txt").read_text().split():
            span, columns = line.split(":")
            start, end = map(int, span.split("-"))
            culprits.append((start, end, {int(k) - 1 for k in columns.split(",")}))
        with np.load(path) as arrays:
            runs.append(Run(arrays["train"], arrays["test"], arrays["test_label"] > 0, culprits))
    return runs


def tennessee() -> list[Run]:
    """The normal run, then the 21 faults."""
    train = np.loadtxt(FOLDER / "tep/d00.dat").T
    return [
        Run(train, np.loadtxt(FOLDER / f"tep/d{k:02}_te.dat"), (np.arange(960) >= 160) & (k > 0))
        for k in range(22)
    ]


def skab() -> list[Run]:
    paths = sorted(path for path in FOLDER.glob("skab/*/*.csv") if path.stem.isdigit())
    tables = [np.loadtxt(p, delimiter=";", skiprows=1, usecols=range(1, 10)) for p in paths]
    return [Run(table[:400, :8], table[400:, :8], table[400:, 8] > 0) for table in tables]


def skab_normal() -> Run:
    path = FOLDER / "skab/anomaly-free/anomaly-free.csv"
    table = np.loadtxt(path, delimiter=";", skiprows=1, usecols=range(1, 9))
    return Run(table[:400], table[400:], np.zeros(len(table) - 400, bool))
