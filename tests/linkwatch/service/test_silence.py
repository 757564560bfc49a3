from linkwatch.service.silence import Silence


def limit_after(gaps, step=None):
    silence, now = Silence(0), 0
    for gap in gaps:
        silence.hear(now := now + gap)
    return silence.limit(len(gaps), step)


def test_the_default_limit_suits_the_feed():
    assert limit_after([0.03] * 100, step=0.03) == 60
    assert limit_after([3600] * 5, step=3600) == 36_000
    assert limit_after([900, 0.1, 0.1] * 3, step=1) > 2 * 900
    assert limit_after([3600]) > 2 * 3600


def test_outages_do_not_become_a_habit():
    assert limit_after([600, 1, 1, 600, 1], step=1) == 60
    assert limit_after(([600] + [10] * 2000) * 5) == 60
