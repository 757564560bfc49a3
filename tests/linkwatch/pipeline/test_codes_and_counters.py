import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from connectors import archive
from detector.arrays import NO_TIME
from linkwatch.pipeline.codes import Codes
from linkwatch.pipeline.counters import Counters

NAN, SECOND = np.nan, 10**9
RISES = np.random.default_rng(0).poisson(50, 900).astype(float)
TOTAL = np.cumsum(RISES)


def codes(width=1, given=(), find=True):
    made = Codes(given, find=find)
    made.arrange(np.full(width, -1))
    return made


@pytest.mark.parametrize(
    ("values", "blanked"),
    [
        ([70, -9999, 71, 32767, -999], [1, 3, 4]),
        ([5, -99, 999, -8888, 9999.99, 1e20, 1000, 99.9], [1, 2, 3, 4, 5]),
        ([-9999, -9999, 70], [0, 1]),
        ([2000, 0, -999, float(np.float32(-999.9)), 2**31 - 1], [2, 3, 4]),
        ([9997, 9998, 9999, 10000], []),
        ([-20000, 20000, 32767, -32768, -9999], []),
        ([70, -9998, 1e6, np.inf, 1e300], []),
    ],
)
def test_a_usual_code_is_missing_only_far_outside_the_sensors_range(values, blanked):
    found, _ = codes().blank(np.array(values, float)[:, None])
    assert np.flatnonzero(np.isnan(found)).tolist() == blanked


def test_a_given_code_is_always_missing_and_finding_can_be_turned_off():
    values = np.array([[0.0], [-1], [-9999], [np.float32(-0.1)]])
    found, _ = codes(given=[-1, -0.1], find=False).blank(values)
    np.testing.assert_array_equal(found[:, 0], [0, NAN, -9999, NAN])


def converted(values, name="x", step=2 * SECOND):
    counters = Counters()
    counters.try_out(name)
    times = np.arange(len(values)) * step if step else np.full(len(values), NO_TIME)
    found, changes = counters.convert([name], np.array(values, float)[:, None], times)
    return found[:, 0], [(row, kind) for row, _, kind in changes]


@pytest.mark.parametrize(
    "total", [TOTAL, TOTAL % 2**14, TOTAL - (np.arange(900) > 500) * TOTAL[500]]
)
@pytest.mark.parametrize("step", [2 * SECOND, 0])
def test_a_counter_becomes_its_rate_whatever_its_resets_and_wraps(total, step):
    rates, changes = converted(total, step=step)
    assert changes == [(30, "counter")]
    kept = ~np.isnan(rates) & (np.arange(900) > 30)
    np.testing.assert_array_equal(rates[kept], RISES[kept] / (2 if step else 1))
    assert kept.sum() >= 900 - 31 - 2 * (np.diff(total) < 0).sum()


def test_a_meter_that_reads_0_for_a_moment_gives_no_spike():
    assert np.nanmax(converted(np.where(np.arange(900) == 400, 0, TOTAL))[0][31:]) < 50


@pytest.mark.parametrize(
    ("name", "values", "changes"),
    [
        ("n", np.arange(900) % 256, [(30, "sequence")]),
        ("header.seq", np.arange(0, 900, 3), [(8, "sequence")]),
        ("Energy [kWh]", TOTAL / 7, [(8, "counter")]),
        ("x", TOTAL / 7, [(300, "counter")]),
        ("noise", RISES, []),
        ("step", np.arange(900) // 800 * 500, []),
        ("flag", np.arange(900) // 3 % 2, []),
        ("swing", 5 + np.sin(np.arange(900) / 100), []),
        ("tank", 500 - abs(np.arange(0, 900, 2) - 400), [(30, "counter"), (203, "reading")]),
    ],
)
def test_what_counts_and_what_does_not(name, values, changes):
    found, said = converted(values, name)
    assert said == changes
    if not changes or changes[-1][1] == "reading":
        start = changes[-1][0] if changes else 0
        np.testing.assert_array_equal(found[start:], values[start:])


@settings(max_examples=20)
@given(st.integers(0, 99), st.lists(st.integers(1, 899), max_size=8, unique=True))
def test_batching_and_restarts_change_nothing(seed, cuts):
    rng, names = np.random.default_rng(seed), ["a", "b", "c", "d"]
    values = np.c_[TOTAL % 9000, np.arange(900), np.cumsum(RISES - 30 - np.arange(900) // 9), RISES]
    values[rng.random(values.shape) < 0.05] = rng.choice([NAN, -9999, 9999])

    def run(parts):
        blanker, counters, out, changes = codes(4), Counters(), [], []
        for name in names:
            counters.try_out(name)
        for rows in parts:
            found, new = counters.convert(names, blanker.blank(values[rows])[0], rows * SECOND)
            out.append(found)
            changes += [one._replace(row=rows[one.row]) for one in new]
            stored = archive.loads(archive.dumps([blanker.state(), counters.state()]))
            (blanker := codes(4)).restore(stored[0])
            (counters := Counters()).restore(stored[1])
        return np.vstack(out), changes

    np.testing.assert_equal(run(np.split(np.arange(900), sorted(cuts))), run([np.arange(900)]))
