import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from linkwatch.pages.envelope import Envelope


@given(
    values=st.lists(st.floats(), min_size=1, max_size=200),
    batch=st.integers(1, 50),
    first=st.integers(0, 1000),
    widest=st.sampled_from([2, np.inf]),
)
def test_each_point_holds_the_extremes_of_its_rows(values, batch, first, widest):
    envelope = Envelope(8, widest)
    for start in range(0, len(values), batch):
        part = np.array(values[start : start + batch])
        rows = np.arange(len(part)) + first + start
        envelope = envelope.extended(first + start, rows * 10, part)

    assert len(envelope.rows) <= 8
    assert envelope.width <= widest
    assert widest == 2 or envelope.rows[0] == first
    assert envelope.times.tolist() == (envelope.rows * 10).tolist()
    ends = [*envelope.rows[1:], first + len(values)]
    for k, (start, end) in enumerate(zip(envelope.rows, ends, strict=True)):
        run = [value for value in values[start - first : end - first] if np.isfinite(value)]
        expected = min(run, default=np.nan), max(run, default=np.nan)
        np.testing.assert_equal((envelope.low[k], envelope.high[k]), expected)
