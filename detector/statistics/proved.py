"""Entries of A that pass Theorem 2's ε, or the sharp one."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from detector.alarms import findings
from detector.alarms.findings import MOST_NAMED, Finding, Link
from detector.model.comparison import Comparison
from detector.model.thresholds import proved_epsilons
from detector.numerics import symmetric
from detector.settings import DEFAULT_DELTA
from detector.statistics.base import Scene
from detector.statistics.calibrator import CRITICAL
from detector.statistics.windowed import WindowTest


@dataclass
class ProvedLinks(WindowTest):
    name = "proved"

    def judge(self, scene: Scene) -> tuple[float, Callable[[], Finding]] | None:
        change = scene.paper.compare(scene.history)
        if not np.isfinite(change.error).any():
            return None
        return (peak := change.peak()), lambda: self._finding(scene, change, peak)

    def _finding(self, scene: Scene, change: Comparison, peak: float) -> Finding:
        strength, theorem2, links = change.deviations(), scene.paper.theorem2_epsilon(), []
        for place in findings.strongest(strength, 1, MOST_NAMED):
            then, now, epsilon = (float(matrix[place]) for matrix in change)
            certified = theorem2 is not None and abs(now - then) > theorem2
            i, j = map(int, symmetric.ends(place))
            links.append(Link(i, j, "lag", then, now, epsilon, theorem2, certified))
        settings, n = scene.settings, len(scene.names)
        rarer = replace(settings, delta=(settings.delta or DEFAULT_DELTA) / CRITICAL)
        rho = scene.paper.fit.rho if settings.rho is None else settings.rho
        usual, severe = (proved_epsilons(one, n, one.baseline, rho)[0] for one in (settings, rarer))
        return replace(
            findings.changed_links(scene.names, links, any_many=True),
            pairs_total=int((strength >= 1).sum()),
            critical=bool(peak * usual >= severe),
            onset=None if self.last_high is not None else _onset(scene, links[0]),
        )


def _onset(scene: Scene, link: Link) -> int:
    """The row from which the entry's pull most likely left its baseline."""
    history, scales = scene.history, scene.paper.scales
    rows = history.latest(history.end - history.oldest(history.end))
    pair = rows.differences(2)[:, [link.a, link.b]] / scales.increment[[link.a, link.b]]
    a, b = pair.clip(-4, 4).T
    pull = a[1:] * b[:-1] + b[1:] * a[:-1] - link.baseline * (a * a + b * b)[1:] / 2
    sums = np.cumsum(np.nan_to_num(pull[::-1]))
    lengths = np.arange(1, len(sums) + 1)
    return max(history.end - 1 - int(np.argmax(sums**2 / (lengths + len(sums) / 100))), 0)
