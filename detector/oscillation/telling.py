"""An oscillation as a finding: how fast, which way it is going, where, and from where."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from detector.alarms.findings import MOST_NAMED, Finding, score_of
from detector.arrays import Floats
from detector.grid.channels import FREQUENCY, Channel
from detector.oscillation.spectra import ALARM_RATIO
from detector.oscillation.track import Track

_MOST_PLACES = 5
_SLOWEST_HZ = 0.05
"""Slower ones are told by their period."""
_CRITICAL = 2.0
"""Multiples of the amplitude at the alarm level."""
_SAME_HZ = 0.02
_FREQUENCY_WEIGHT = 0.25
"""A grid's frequency swings everywhere at once, so it says less about the source."""


@dataclass
class Naming:
    sensors: list[str]
    places: list[str]
    """Each sensor's bus or substation, or else its own name."""
    hertz: Floats
    """The usual step of each PMU's frequency, and 0 for other sensors. Frequencies are the one
    quantity that compares directly between places."""

    @classmethod
    def of(cls, sensors: Sequence[str], channels: Mapping[str, Channel], steps: Floats) -> "Naming":
        places = [channels[name].place if name in channels else name for name in sensors]
        hertz = [name in channels and channels[name].quantity == FREQUENCY for name in sensors]
        return cls(list(sensors), places, np.where(hertz, steps, 0))

    def finding(
        self, track: Track, period: float, step: float | None, last: Finding | None
    ) -> Finding:
        """``period`` is in rows and ``step`` in seconds. What is no news stays as in ``last``."""
        order = np.argsort(-track.strengths, kind="stable")[: np.count_nonzero(track.strengths)]
        places = [self.places[k] for k in order]
        largest = places[int((track.strengths[order] * self.hertz[order] ** 2).argmax())]
        weights = np.where(self.hertz[order], _FREQUENCY_WEIGHT, 1)
        likeliest = places[int((track.strengths[order] * weights).argmax())]
        at = list(dict.fromkeys([likeliest, largest, *places]))[:_MOST_PLACES]
        hz = step and 1 / period / step
        if last and last.hz and hz and step and abs(hz / last.hz - 1) < _SAME_HZ:
            hz, period = last.hz, 1 / last.hz / step
        if last and last.at[0] == at[0] and largest in last.at:
            at = last.at
        source = "its likeliest source" if largest == at[0] else f"likeliest source {at[0]}"
        summary = f"{_name(period, step)}, {track.trend}, largest at {largest}, {source}"
        sensors = [self.sensors[k] for k in order[:MOST_NAMED]]
        evidence = (track.ratio / ALARM_RATIO) ** 0.5
        finding = Finding("residual", "oscillation", summary, sensors, at, hz=hz, explains=True)
        score, critical = float(score_of(evidence)), evidence >= _CRITICAL
        return replace(finding, score=score, critical=critical, onset=track.onset)


def _name(period: float, step: float | None) -> str:
    """
    >>> _name(26.5, 1 / 30), _name(20, 60), _name(12.5, None)[-9:]
    ('1.13 Hz oscillation', 'oscillation with a period of 20 min', '12.5 rows')
    """
    if not step:
        return f"oscillation with a period of {period:.3g} rows"
    seconds = period * step
    if 1 / seconds >= _SLOWEST_HZ:
        return f"{1 / seconds:.2f} Hz oscillation"
    size, unit = next(
        pair for pair in ((3600, "h"), (60, "min"), (1, "s")) if seconds >= 2 * pair[0]
    )
    return f"oscillation with a period of {seconds / size:.3g} {unit}"
