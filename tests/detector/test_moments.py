import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from detector.model.moments import SlidingMoments
from detector.numerics import symmetric


@given(st.integers(0, 999), st.integers(1, 30), st.sampled_from([0, 0.01, 0.2]))
def test_sliding_sums_equal_the_naive_means_of_the_last_window(seed, hop, share):
    rng = np.random.default_rng(seed)
    y = rng.standard_normal((31 + 5 * hop, 3))
    y[rng.random(y.shape) < share] = np.nan
    sliding = SlidingMoments(y[:31], hop)
    for start in range(31, len(y), hop):
        sliding.slide(y[start : start + hop])
    now, before = y[-30:], y[-31:-1]
    power = np.nanmean(now**2, axis=0)
    for i, j in np.ndindex(3, 3):
        lagged = np.nanmean([now[:, i] * before[:, j], now[:, j] * before[:, i]])
        expected = 2 * lagged / np.sqrt(power[i] * power[j])
        assert np.isclose(sliding.moments.links(np.zeros(3))[symmetric.place(i, j)], expected)
