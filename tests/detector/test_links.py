"""A changed link is named, and nothing else is called one."""

import numpy as np
import pytest

from tests.support.feeds import HOUR, endings, pages, smooth, watch

CHANGE = 6400
"""The default warm-up has 6,000 rows at a row a second."""


def ring(n=7):
    turn = np.roll(np.eye(n), 1, axis=0)
    return 0.2 * np.eye(n) + 0.3 * (turn + turn.T)


def chain(n=7):
    """Each sensor drives the next, and none drives back."""
    return 0.3 * np.eye(n) + 0.5 * np.eye(n, k=-1)


def relinked(links, to, source, value):
    """A symmetric system stays symmetric."""
    changed = links.copy()
    changed[to, source] = value
    if (links == links.T).all():
        changed[source, to] = value
    return changed


def driven(rng, *stretches):
    """For each (A, count) in turn, so many rows of x[t] = A x[t-1] + noise."""
    matrices = [links for links, count in stretches for _ in range(count)]
    rows = rng.standard_normal((len(matrices), len(matrices[0])))
    for t in range(1, len(rows)):
        rows[t] += matrices[t] @ rows[t - 1]
    return rows


def two_groups(rng, count):
    """s0 to s3 read one signal and s4 to s7 another: the signals, and each sensor's own noise."""
    signals = np.repeat(smooth(rng, count, 2, memory=0.8), 4, axis=1)
    return signals, 0.2 * rng.standard_normal((count, 8))


def couplings(events):
    return [event for event in events if event.kind == "coupling"]


def named_links(events):
    return {frozenset((event.pairs[0].a, event.pairs[0].b)) for event in couplings(events)}


FLAWS = {
    "clean": lambda rng, rows: rows,
    "spikes": lambda rng, rows: rows + 15 * (rng.random(rows.shape) < 0.001),
    "quantised": lambda rng, rows: rows.round(),
    "holes": lambda rng, rows: np.where(rng.random(rows.shape) < 0.1, np.nan, rows),
}


@pytest.mark.parametrize("system", [ring, chain])
@pytest.mark.parametrize(
    ("to", "source", "value", "flaw"),
    [(3, 2, 0, flaw) for flaw in FLAWS] + [(3, 2, -0.3, "clean"), (5, 1, 0.3, "clean")],
)
def test_a_lagged_link_that_is_lost_turned_or_new_is_named(system, to, source, value, flaw):
    rng, links = np.random.default_rng(1), system()
    rows = driven(rng, (links, CHANGE), (relinked(links, to, source, value), 1500))
    events = watch(FLAWS[flaw](rng, rows))

    assert named_links(events) == {frozenset((f"s{to}", f"s{source}"))}
    assert len(pages(couplings(events))) == 1
    assert endings(couplings(events)) == []
    first = couplings(events)[0]
    assert first.row > CHANGE
    assert first.pairs[0].measure == "lag"
    assert np.sign(first.pairs[0].change) == np.sign(value - links[to, source])


def test_a_lost_link_is_named_on_an_hourly_feed():
    links = chain()
    rows = driven(np.random.default_rng(2), (links, 1300), (relinked(links, 3, 2, 0), 900))
    events = watch(rows, HOUR, delta=1e-3)
    assert named_links(events) == {frozenset(("s2", "s3"))}
    assert endings(couplings(events)) == ["adopted"]


@pytest.mark.parametrize(
    ("step", "rows_cut", "told"), [(1, 900, ["recovered"]), (300, 1500, ["adopted", "recovered"])]
)
def test_a_mended_link_ends_its_one_episode(step, rows_cut, told):
    links = ring()
    stretches = (links, CHANGE), (relinked(links, 3, 2, 0), rows_cut), (links, 1500)
    events = watch(driven(np.random.default_rng(3), *stretches), step, delta=1e-3)
    assert len(pages(events)) == 1
    assert endings(couplings(events)) == told
    assert couplings(events)[-1].row > CHANGE + rows_cut


@pytest.mark.parametrize("flaw", FLAWS)
@pytest.mark.parametrize("turned", [False, True])
def test_a_sensor_that_leaves_its_partners_is_one_finding(turned, flaw):
    rng = np.random.default_rng(4)
    signals, noise = two_groups(rng, CHANGE + 600)
    signals[CHANGE:, 5] = -signals[CHANGE:, 5] if turned else smooth(rng, 600, 1, 0.8)[:, 0]
    found = couplings(watch(FLAWS[flaw](rng, 3 * (signals + noise))))

    assert [event.state for event in found].count("firing") == 1
    assert CHANGE < found[0].row < CHANGE + 250
    assert found[-1].diagnosis == {"type": "loose-sensor", "at": ["s5"]}
    assert found[-1].pairs[0].measure == "instant"
    assert endings(found) == []


@pytest.mark.parametrize("gain", [0.5, 2])
def test_a_changed_gain_is_a_link_of_its_sensor(gain):
    signals, noise = two_groups(np.random.default_rng(5), CHANGE + 900)
    rows = signals + noise
    rows[CHANGE:, 2] *= gain
    found = couplings(watch(rows))
    assert {(event.diagnosis["type"], event.sensors[0]) for event in found} == {("link", "s2")}
    assert found[0].pairs[0].current == pytest.approx(gain, rel=0.25)


def test_a_new_link_within_a_row_is_named():
    rows = smooth(np.random.default_rng(6), CHANGE + 900, 7)
    rows[CHANGE:, 4] = 0.8 * rows[CHANGE:, 4] + 0.6 * rows[CHANGE:, 1]
    events = watch(rows)
    assert named_links(events) == {frozenset(("s1", "s4"))}
    assert couplings(events)[0].pairs[0].measure == "instant"
    assert len(pages(events)) == 1


@pytest.mark.parametrize("factor", [0.2, 4])
def test_other_noise_in_a_sensor_without_partners_is_no_link(factor):
    rows = smooth(np.random.default_rng(7), CHANGE + 1000, 7)
    rows[CHANGE:, 3] *= factor
    events = watch(rows)
    assert not couplings(events)
    assert {event.sensors[0] for event in events if event.diagnosis["type"] == "noise"} == {"s3"}


def test_hundreds_of_links_at_once_are_no_link():
    rng = np.random.default_rng(8)
    rows = smooth(rng, CHANGE + 600, 30)
    rows[CHANGE:] = 0.7 * rows[CHANGE:] + 0.7 * smooth(rng, 600, 1)
    events = watch(rows)
    assert not couplings(events)
    assert "unexplained" in {event.diagnosis["type"] for event in events}


@pytest.mark.slow
def test_a_rings_cut_link_never_recovers():
    links = ring(10)
    stretches = (links, CHANGE), (relinked(links, 3, 2, 0), 4500)
    for seed in range(100):
        events = watch(driven(np.random.default_rng(seed), *stretches))
        told = [event for event in couplings(events) if set(event.sensors[:2]) == {"s2", "s3"}]
        assert endings(told) == ["adopted"], f"seed {seed}"
