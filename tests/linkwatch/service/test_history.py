from hypothesis import given
from hypothesis import strategies as st

from detector.events import Event
from linkwatch.service.history import gather
from linkwatch.service.recent import RecentEvents
from tests.support.events import event
from tests.support.streams import spiky, uninterrupted

EVENTS = uninterrupted(spiky(1500))


def listed(events):
    return [episode.as_json() for episode in gather((one, None) for one in events)]


@given(st.lists(st.integers(0, len(EVENTS)), min_size=2, max_size=2).map(sorted))
def test_the_repeats_of_a_restart_change_no_episode(span):
    checkpoint, kill = span
    assert listed(EVENTS[:kill] + EVENTS[checkpoint:]) == listed(EVENTS)
    assert [one["episode"] for one in listed(EVENTS)] == [*{e.episode: 0 for e in EVENTS}]


def test_an_event_of_the_first_release_is_an_episode_alone():
    old = {k: v for k, v in EVENTS[0].items() if k not in ("episode", "severity", "diagnosis")}
    (episode,) = listed([Event(old), Event(old, state="resolved", reason="adopted", episode="e")])
    assert (episode["episode"], episode["reason"]) == (old["id"], "adopted")
    assert (episode["severity"], episode["diagnosis"]) == (None, None)


def test_an_open_incident_outlasts_many_that_have_ended():
    recent = RecentEvents([lasting := Event(EVENTS[0], id="lasting")])
    recent.add(
        Event(lasting, id=str(k), state=s) for k in range(99) for s in ("firing", "resolved")
    )
    assert recent.events[0].id == "lasting"
    assert len(recent.events) < 50


def test_a_change_that_was_adopted_is_not_listed_as_recovered():
    events = [event(110, "link", "a", "b"), event(120, "noise", "a")]
    events += [event(900, "link", "a", "b", state="adopted")]
    events += [event(950, "noise", "a", state="recovered")]
    (episode,) = listed(events)
    assert (episode["reason"], episode["end_row"]) == ("adopted", 950)


def test_an_episode_is_listed_by_its_cause_and_not_by_what_followed():
    dip = event(110, "short-circuit", "bus3", summary="the voltage dipped")
    after = [event(200, "short-circuit", "bus3", kind="noise"), event(400, "level", "bus5")]
    (episode,) = listed([dip, *after])
    assert (episode["diagnosis"], episode["summary"]) == (dip.diagnosis, dip.summary)


def test_an_episode_is_listed_although_the_ends_of_its_incidents_are_lost():
    (episode,) = listed(event(110 + k, "spike", "a", id=str(k)) for k in range(30))
    assert (episode["state"], len(episode["incidents"])) == ("firing", 30)
