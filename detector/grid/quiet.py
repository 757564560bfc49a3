"""What is learned of a grid from quiet rows."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from detector.arrays import Floats
from detector.grid.channels import Channel
from detector.grid.jumps import Ambient
from detector.grid.phasors import Phasors, row_medians, wrap
from detector.grid.settling import LOOK_SECONDS, learn_wander
from detector.grid.trigger import Trigger
from detector.grid.window import learn_noise

_SLOWEST_STEP = 0.11
"""Seconds. At under 10 frames a second, a jump cannot be told from the swing that follows it."""
_LEAST_SECONDS, _MOST_SECONDS = 10, 240
_LOOSEST = np.radians(1.0)
"""The angles of one grid turn together: from frame to frame they part by far less than this."""


@dataclass
class Quiet:
    step: float
    phasors: Phasors
    trigger: Trigger
    noise: Sequence[Ambient]
    wander: float

    @property
    def look(self) -> int:
        """Rows over which slow changes are averaged."""
        return round(LOOK_SECONDS / self.step)


def learn_quiet(
    sensors: Sequence[str],
    channels: Mapping[str, Channel],
    units: Mapping[str, str],
    values: Floats,
    step: float,
) -> Quiet | str:
    """What the rows show, or why a grid's events cannot be told from them."""
    if step > _SLOWEST_STEP:
        return "it takes at least 10 frames a second"
    if len(values) * step < _LEAST_SECONDS:
        return f"it takes a baseline of at least {_LEAST_SECONDS} s"
    values = values[-round(_MOST_SECONDS / step) :]
    phasors = Phasors.of(sensors, channels, units, values)
    if not len(phasors.angles):
        return "no channel is known to be a voltage's angle (see --pmu-channels)"
    quiet = phasors.read(values)
    steps = wrap(np.diff(quiet[:, 0], axis=0))
    apart = np.abs(steps - row_medians(steps)[:, None])
    if np.isnan(apart).all() or np.nanmedian(apart) > _LOOSEST:
        return "the angles do not turn together, as a grid's voltages do"
    learned = Trigger.learn(quiet, step), learn_noise(quiet, step), learn_wander(quiet[:, 0], step)
    return Quiet(step, phasors, *learned)
