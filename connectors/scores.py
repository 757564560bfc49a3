"""The scores file: ``row,time,score,alarm``, a line for each input row, in the input's order."""

from typing import NamedTuple, TextIO

import numpy as np

from connectors.block import Block
from detector.arrays import NO_TIME, Bools, Floats, Ints
from detector.status import Outcome


class Lines(NamedTuple):
    """The results of consecutive input rows, from the row ``first``."""

    first: int
    times: Ints
    scores: Floats
    alarms: Bools


class Scores:
    """A row with no score of its own, being dropped or averaged, repeats the line before it."""

    def __init__(self) -> None:
        self._written = 0
        self._times = np.empty(0, np.int64)
        # Place 0 holds the last line that was written. An alarm of -1 marks a row without result.
        self._scores, self._alarms = np.array([np.nan]), np.zeros(1, np.int8)

    def expect(self, block: Block) -> None:
        """Note input rows, before their results."""
        times = np.full(len(block), NO_TIME) if block.times is None else block.times
        self._times = np.concatenate([self._times, times])
        self._scores = np.concatenate([self._scores, np.full(len(block), np.nan)])
        self._alarms = np.concatenate([self._alarms, np.full(len(block), -1, np.int8)])

    def take(self, outcome: Outcome, origins: Ints, settled: int) -> Lines:
        """Take the results of the input rows ``origins``; give the lines before ``settled``."""
        places = origins - self._written + 1
        self._scores[places], self._alarms[places] = outcome.scores, outcome.alarms
        count = settled - self._written
        own = np.maximum.accumulate(np.arange(count + 1) * (self._alarms[: count + 1] >= 0))
        self._scores[: count + 1], self._alarms[: count + 1] = self._scores[own], self._alarms[own]
        done = slice(1, count + 1)
        lines = Lines(
            self._written, self._times[:count], self._scores[done], self._alarms[done] > 0
        )
        self._times, self._written = self._times[count:], settled
        self._scores, self._alarms = self._scores[count:], self._alarms[count:]
        return lines


class ScoreWriter:
    def __init__(self, file: TextIO) -> None:
        self._file = file
        file.write("row,time,score,alarm\n")

    def write(self, lines: Lines) -> None:
        columns = zip(_iso(lines.times), lines.scores.tolist(), lines.alarms.tolist(), strict=True)
        self._file.writelines(
            f"{row},{time},{score:.6g},{alarm:d}\n"
            if score == score
            else f"{row},{time},,{alarm:d}\n"
            for row, (time, score, alarm) in enumerate(columns, lines.first)
        )
        self._file.flush()


def _iso(times: Ints) -> list[str]:
    """As in events: UTC, to the nearest millisecond."""
    millis = (times // 1000 + 500) // 1000
    texts = np.datetime_as_string(millis.astype("datetime64[ms]"), timezone="UTC")
    return np.where(times == NO_TIME, "", texts).tolist()
