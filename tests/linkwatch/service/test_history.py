from hypothesis import given
from hypothesis import strategies as st

from detector.events import Event
from linkwatch.service.history import RecentEvents, gather
from tests.support.streams import spiky, uninterrupted

EVENTS = uninterrupted(spiky(1500))


def listed(events):
    return [episode.as_json() for episode in gather((event, None) for event in events)]


@given(st.lists(st.integers(0, len(EVENTS)), min_size=2, max_size=2).map(sorted))
def test_the_repeats_of_a_restart_change_no_episode(span):
    checkpoint, kill = span
    assert listed(EVENTS[:kill] + EVENTS[checkpoint:]) == listed(EVENTS)
    assert [one["episode"] for one in listed(EVENTS)] == [*{e.episode: 0 for e in EVENTS}]


def test_an_event_of_the_first_release_is_an_episode_alone():
    old = {k: v for k, v in EVENTS[0].items() if k not in ("episode", "severity", "diagnosis")}
    (episode,) = listed([Event(old), Event(old, state="resolved", reason="adopted", episode="e")])
    assert (episode["episode"], episode["reason"]) == (old["id"], "adopted")


def test_an_open_incident_outlasts_many_that_have_ended():
    recent = RecentEvents([lasting := Event(EVENTS[0], id="lasting")])
    recent.add(
        Event(lasting, id=str(k), state=s) for k in range(99) for s in ("firing", "resolved")
    )
    assert recent.events[0].id == "lasting"
    assert len(recent.events) < 50
