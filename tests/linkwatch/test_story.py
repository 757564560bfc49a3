import re
from pathlib import Path

import pytest

from linkwatch.story import stories
from tests.support.events import event


def told(*events):
    (story,) = stories(events)
    return story


def test_the_most_telling_diagnosis_speaks_whenever_it_comes():
    events = [event(100, "spike", "a"), event(150, "link", "a", "b"), event(160, "noise", "c")]
    assert told(*events).title == told(*events[::-1]).title == "Changed link: a – b"


def test_a_cause_keeps_its_own_summary_and_outlasts_its_incident():
    story = told(
        event(100, "spike", "x.angle"),
        event(112, "line-trip", "x", "y", summary="a line between or near x and y tripped"),
        event(130, "line-trip", "x", "y", kind="residual", state="updated"),
        event(500, "line-trip", "x", "y", state="recovered"),
        event(510, "level", "x.angle", state="updated"),
    )
    assert (story.title, story.named_at) == ("Line trip: near x – y", 112)
    assert story.lead.kind == "coupling"
    assert (story.closed, story.standing) == (None, "over, but the signals are not back to normal")


@pytest.mark.parametrize(
    ("first", "second", "reason"),
    [
        ("recovered", "recovered", "recovered"),
        ("adopted", "recovered", "adopted"),
        ("retired", "recovered", "retired"),
        ("updated", "recovered", None),
    ],
)
def test_it_is_back_to_normal_only_when_all_of_it_is(first, second, reason):
    link, level = ("link", "a", "b"), ("level", "a")
    ends = event(200, *link, state=first), event(300, *level, state=second)
    assert told(event(100, *link), event(110, *level), *ends).reason == reason


@pytest.mark.parametrize(
    ("other", "state", "standing"),
    [
        ("a", "updated", "still stands"),
        ("b", "updated", "over, but the signals are not back to normal"),
        ("b", "adopted", "over, and what remains is now taken as normal"),
        ("b", "recovered", "back to normal"),
    ],
)
def test_a_title_is_not_said_to_stand_for_another_sensors_sake(other, state, standing):
    ends = event(200, "level", "a", state="recovered"), event(300, "noise", other, state=state)
    story = told(event(100, "level", "a"), event(110, "noise", other), *ends)
    assert (story.title, story.standing) == ("Level shift: a", standing)


def test_a_sentence_starts_with_a_capital_unless_with_a_name():
    assert told(event(100, "spike", "n", summary="noise of n rose")).sentence == "Noise of n rose."
    assert told(event(100, "spike", "pH", summary="pH rose")).sentence == "pH rose."


def test_an_episode_that_keeps_coming_back_stays_small():
    events = [
        event(100 + 10 * k + 5 * (state != "firing"), "spike", "a", state=state, id=str(k))
        for k in range(100)
        for state in ("firing", "recovered")
    ]
    story = told(event(100, "noise", "a"), *events)
    assert len(story.incidents) <= 20
    assert story.closed is None


def test_every_diagnosis_of_the_reference_has_its_own_title():
    reference = (Path(__file__).parents[2] / "docs/reference.md").read_text("utf-8")
    table = reference.partition("| Diagnosis |")[2].partition("\n\n")[0]
    types = re.findall(r"`([a-z-]+)`", "".join(re.findall(r"(?m)^\| ([^|]+)", table)))
    assert len(types) >= 10
    assert len({told(event(100, one, "a", "b")).title.split(":")[0] for one in types}) == len(types)
