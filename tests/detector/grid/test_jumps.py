"""The fit of a jump, on steps whose truth is written down."""

import numpy as np
import pytest

from detector.grid.jumps import learn_ambient, measure

ROWS, AT, STARTS, STEP = 36, 20, range(14, 23), 1 / 30
NOISE = np.radians(0.005)
JUMPS = np.radians([0.7, 0.7, 0.6, 1.1, -2.1, -1.4, -2.0, -1.9, -1.0, -0.3])
LATE = np.arange(10) % 4 == 0


def measured(angles):
    rng = np.random.default_rng(0)
    quiet = learn_ambient(np.diff(rng.normal(0, NOISE, (3000, 10)), axis=0), ROWS + 1)
    noise = np.diff(rng.normal(0, NOISE, (2, ROWS + 1, 10)), axis=1)
    return measure(angles + noise[0], noise[1], (quiet, quiet), STARTS, STEP)


@pytest.mark.parametrize("share", [0.0, 0.3, 0.45])
def test_late_pmus_do_not_change_a_jump_that_a_fast_swing_follows(share):
    steps = np.zeros((ROWS, 10))
    steps[AT] = JUMPS
    steps[AT + 1 :] = share * np.outer(0.6 ** np.arange(ROWS - AT - 1), JUMPS)
    prompt = measured(steps).angles.sizes
    late = measured(np.where(LATE, np.roll(steps, 1, axis=0), steps)).angles.sizes
    assert late == pytest.approx(prompt, abs=np.radians(0.05))
    assert (late.argmin(), late.argmax()) == (JUMPS.argmin(), JUMPS.argmax())
