"""Where the truth is known: false episodes on quiet streams, and a changed link of the ring."""

import numpy as np

from benchmarks.detection.watching import names, promised_by, raised_by
from benchmarks.detection.work import each
from benchmarks.page import table
from benchmarks.paper.systems import sparse_links
from detector.arrays import Floats
from detector.simulation import ring, trajectory
from linkwatch import Detector

_SENSORS, _WINDOWS, _DELTA = 20, 400, 0.02
_RINGS = {100: (20, (-1 / 3, 0, 0.2)), 1000: (4, (0,))}
"""By N: the seeds, and the values that the link goes to."""
_ONSETS, _HORIZON, _BLOCK = (7000, 7600), 3000, 150


def _lopsided(rng: np.random.Generator) -> Floats:
    links = rng.standard_normal((_SENSORS, _SENSORS))
    return 0.8 * links / np.abs(np.linalg.eigvals(links)).max()


_NOISES = {
    "Ring, Gaussian noise": (lambda _: ring(_SENSORS), lambda rng, size: rng.normal(size=size)),
    "Random walks": (lambda _: np.eye(_SENSORS), lambda rng, size: rng.normal(size=size)),
    "Ring, t(4) noise": (lambda _: ring(_SENSORS), lambda rng, size: rng.standard_t(4, size)),
    "Non-symmetric A, correlated noise": (
        _lopsided,
        lambda rng, size: rng.normal(size=size) + rng.normal(size=(size[0], 1)),
    ),
}


def _quiet_line(name: str) -> list[object]:
    rng, (links, draw) = np.random.default_rng(list(_NOISES).index(name)), _NOISES[name]
    detector = Detector(names(_SENSORS), delta=_DELTA)
    baseline, count = detector.settings.baseline, _WINDOWS * detector.settings.window
    noise = draw(rng, (baseline + count, _SENSORS))
    events, _, alarms = detector.process(trajectory(links(rng), len(noise), rng, noise=noise))
    episodes = sum(one.first for one in raised_by(events, 0))
    promised = count * promised_by(detector)
    return [name, episodes, f"{promised:.1f}", f"{alarms[baseline:].mean():.2%}"]


def noises(_: list[str]) -> str:
    head = ["Stream", "False episodes", "Promised", "Rows in alarm"]
    return table(head, each(_quiet_line, _NOISES))


def _ring_delays(n: int, seed: int) -> list[float]:
    """For each new value, rows to the first `coupling` event; infinite unless the link leads it."""
    rng, warm = np.random.default_rng([n, seed]), Detector(names(n))
    a, onset = int(rng.integers(n - 1)), int(rng.integers(*_ONSETS))
    noise = rng.normal(size=(onset, n))
    before = trajectory(sparse_links("ring", n), onset, rng, start=np.zeros(n), noise=noise)
    warm.update(before)
    delays = []
    for value in _RINGS[n][1]:
        links, detector, rows, found = ring(n), Detector.from_state(warm.state()), before, []
        links[a, a + 1] = links[a + 1, a] = value
        for _ in range(_HORIZON // _BLOCK):
            rows = trajectory(links, _BLOCK, rng, start=rows[-1])
            if found := [
                e for e in raised_by(detector.update(rows), onset) if e.kind == "coupling"
            ]:
                break
        right = found and set(found[0].columns[:2]) == {a, a + 1}
        delays.append(found[0].row if right else np.inf)
    return delays


def rings(_: list[str]) -> str:
    lines = []
    for n, (seeds, values) in _RINGS.items():
        by_value = np.transpose(each(_ring_delays, [n] * seeds, range(seeds)))
        for value, delays in zip(values, by_value, strict=True):
            named = delays[np.isfinite(delays)]
            rows = (f"{of(named):,.0f}" if len(named) else "" for of in (np.median, np.max))
            lines.append([f"{n:,}", f"{value:.2f}", f"{len(named)} of {seeds}", *rows])
    return table(["N", "From 0.33 to", "Named first", "Median rows", "Most rows"], lines)
