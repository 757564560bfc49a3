"""Keeps the values of the rows that the sequencer holds back."""

from collections import Counter
from typing import Any

import numpy as np

from connectors.ordering.rows import Numbered, widened
from connectors.ordering.sequencer import Sequencer
from detector.arrays import Floats, Ints

MOST_WAITING_ROWS = 20_000
MOST_WAITING_BYTES = 64 << 20
"""Past either limit the oldest row stops waiting, whatever the lateness."""


class Reorder:
    """Rows in order of arrival go in, and come out in order of time."""

    def __init__(self, width: int, lateness: int | None) -> None:
        self.width, self.received = width, 0
        self._sequencer = Sequencer(lateness, MOST_WAITING_ROWS)
        self._held: dict[int, tuple[Floats, int]] = {}
        self.widen(width)

    @property
    def counts(self) -> Counter[str]:
        return self._sequencer.counts

    @property
    def held(self) -> list[int]:
        """The places in the input of the rows that have neither gone nor been dropped."""
        return list(self._held)

    def push(self, values: Floats, times: Ints) -> Numbered:
        first, self.received = self.received, self.received + len(times)
        going = self._sequencer.push(times, self._digests(values), first)
        if going == list(range(first, self.received)) and not self._held:
            return Numbered(values, times, np.arange(first, self.received))
        return self._gather(going, values, times, first)

    def finish(self) -> Numbered:
        values, times, _ = Numbered.empty(self.width)
        return self._gather(self._sequencer.finish(), values, times, self.received)

    def widen(self, width: int) -> None:
        self.width = width
        self._held = {k: (widened(row, width), time) for k, (row, time) in self._held.items()}
        self._sequencer.capacity = min(MOST_WAITING_ROWS, MOST_WAITING_BYTES // (8 * width or 1))
        # Odd multiples of the golden ratio's bits, so that equal values in other columns differ.
        self._weights = (2 * np.arange(width, dtype=np.uint64) + 1) * np.uint64(0x9E3779B97F4A7C15)

    def state(self) -> dict[str, Any]:
        rows = [row for row, _ in self._held.values()]
        return {
            "received": self.received,
            "sequencer": self._sequencer.state(),
            "values": np.array(rows).reshape(len(rows), self.width),
            "times": np.array([time for _, time in self._held.values()], np.int64),
            "origins": np.array(self.held, np.int64),
        }

    def restore(self, tree: dict[str, Any]) -> None:
        self.received = tree["received"]
        self._sequencer.restore(tree["sequencer"])
        rows = zip(tree["values"].copy(), tree["times"].tolist(), strict=True)
        self._held = dict(zip(tree["origins"].tolist(), rows, strict=True))

    def _gather(self, going: list[int], values: Floats, times: Ints, first: int) -> Numbered:
        origins = np.array(going, np.int64)
        rows = Numbered(np.empty((len(going), self.width)), np.empty_like(origins), origins)
        new = origins >= first
        places = origins[new] - first
        rows.values[new], rows.times[new] = values[places], times[places]
        for k in np.flatnonzero(~new):
            rows.values[k], rows.times[k] = self._held[going[k]]
        self._held = {
            k: self._held[k] if k < first else (values[k - first].copy(), int(times[k - first]))
            for k in self._sequencer.held()
        }
        return rows

    def _digests(self, values: Floats) -> Ints:
        bits = np.ascontiguousarray(values, np.float64).view(np.uint64)
        # Whole numbers differ only in their high bits, which a product would push out.
        mixed = bits >> np.uint64(32)
        mixed ^= bits
        return (mixed @ self._weights).view(np.int64)
