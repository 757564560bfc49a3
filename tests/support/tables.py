"""Small CSV recordings."""

import csv

import numpy as np

from tests.support.streams import names


def write_csv(path, values, *, sensors=None, seconds=None):
    """By default at 30 rows a second from 2026; with ``seconds=False``, without a time column."""
    header, rows = list(sensors or names(values.shape[1])), np.round(values, 5).tolist()
    if seconds is not False:
        seconds = np.arange(len(values)) / 30 if seconds is None else seconds
        times = np.datetime64("2026-01-01", "ms") + np.round(seconds * 1000).astype(int)
        header = ["time", *header]
        rows = ([f"{time}Z", *row] for time, row in zip(times, rows, strict=True))
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([header, *rows])
    return path


def read_scores(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))
