"""A line between two buses, as one coefficient of the least-squares estimate.

It finds a line that carried no flow, whose trip makes no angle jump.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from detector.alarms import findings
from detector.alarms.findings import Finding, Link
from detector.model.least_squares import LeastSquares, Line
from detector.rows import Rows
from detector.statistics.base import Scene
from detector.statistics.calibrator import CRITICAL, Calibrator
from detector.statistics.windowed import WindowTest

FEWEST_BUSES = 3
_MOST_WINDOWS = 40


@dataclass
class LineFit(WindowTest):
    name = "line"

    widening: float = 1.0
    """The variance of the fit in normal windows, as a multiple of the model's."""
    calibrator: Calibrator = field(default_factory=Calibrator)

    @classmethod
    def fit(cls, regression: LeastSquares, rows: Rows, window: int) -> "LineFit":
        step = max(window // 2, len(rows) // _MOST_WINDOWS)
        starts = range(0, max(len(rows) - window, 1), step)
        lines = [regression.compare(rows[k : k + window + 1])[1] for k in starts]
        halves = [_half_square(line) for line in lines if line] or [0.0]
        # A window that is part of the baseline lies closer to it than a new one will.
        inside = (len(rows) + window) / max(len(rows) - window, window)
        self = cls(widening=max(inside * float(np.median(halves)) / _chance(regression), 1.0))
        self.calibrator.observe([self._nats(regression, inside * half) for half in halves], step)
        return self

    def judge(self, scene: Scene) -> tuple[float, Callable[[], Finding]] | None:
        regression, settings = scene.paper.regression, scene.settings
        assert regression is not None
        change, line = regression.compare(scene.history.latest(settings.window + 1))
        if line is None:
            return None
        rate, half = scene.rates["lag"], _half_square(line)
        alarm, critical = (
            (self.calibrator.level(rate / rarer) + _chance(regression)) * self.widening
            for rarer in (1, CRITICAL)
        )
        if not settings.freeze:
            nats, level = (self._nats(regression, one) for one in (half, alarm))
            self.calibrator.observe([nats], settings.hop, level)
            self.calibrator.forget(rate, settings.baseline)

        def finding() -> Finding:
            then, epsilon = float(change.baseline[line[:2]]), math.sqrt(2 * alarm) * line.error
            link = Link(line.frequency, line.angle, "lag", then, then + line.change, epsilon)
            return replace(findings.changed_links(scene.names, [link]), critical=half >= critical)

        return math.sqrt(half / alarm), finding

    def _nats(self, regression: LeastSquares, half: float) -> float:
        return max(half / self.widening - _chance(regression), 0.5)


def _half_square(line: Line) -> float:
    return (line.change / line.error) ** 2 / 2


def _chance(regression: LeastSquares) -> float:
    """Half the square that the best of all possible lines usually reaches."""
    return math.log(math.comb(regression.buses.shape[1], 2))
