import json

import pytest

from linkwatch.terminal import EventPrinter
from tests.support.events import event

STORY = [
    event(100, "spike", "a"),
    event(108, "level", "a", state="updated"),
    event(130, "link", "a", "b", summary="link a - b fell", pairs=[{"certified": True}]),
    event(400, "level", "c", state="updated"),
    event(500, "noise", "d"),
    event(700, "link", "a", "e", state="updated"),
    event(900, "link", "a", "b", state="updated", severity="critical"),
    event(1100, "noise", "d", state="recovered"),
    event(1300, "level", "c", state="recovered"),
    event(3100, "link", "a", "b", state="adopted"),
    event(6100, "link", "a", "b", state="recovered"),
]


def printed(capsys, *batches, json=False):
    printer = EventPrinter(json)
    for batch in batches:
        printer.print(batch)
    return capsys.readouterr().out


def test_an_episode_reads_as_a_short_story(capsys):
    assert printed(capsys, STORY).replace("  [01234567]", "").splitlines() == [
        "2026-01-01T00:00:13.000Z (row 130)  WARNING  Changed link: a – b",
        "    Link a - b fell. Theorem 2 certifies it.",
        "    It began 3 s earlier, and the first alarm came at row 100. "
        "Check what connects a and b, and whether either was worked on.",
        "2026-01-01T00:01:30.000Z (row 900)  CRITICAL now critical: Changed link: a – b",
        "2026-01-01T00:05:10.000Z (row 3,100)  ADOPTED  Changed link: a – b, after 5 min: "
        "still stands, and is now taken as normal",
        "2026-01-01T00:10:10.000Z (row 6,100)  ENDED    Changed link: a – b, after 10 min: "
        "back to normal",
    ]


def test_a_live_alarm_does_not_wait_for_its_diagnosis(capsys):
    lines = printed(capsys, *([one] for one in STORY[:6])).splitlines()
    titles = [line.split("  ")[2] for line in lines if not line.startswith(" ")]
    assert titles == ["Spike: a", "now Level shift: a", "now Changed link: a – b"]


def test_an_end_without_its_beginning_claims_no_more_than_the_event(capsys):
    assert printed(capsys, STORY[7:8]).endswith("ENDED    what the noise test saw  [01234567]\n")


def test_json_has_every_event(capsys):
    assert list(map(json.loads, printed(capsys, STORY, json=True).splitlines())) == STORY


def test_elapsed_seconds_are_not_shown_as_a_date(capsys):
    for time, start in (("1970-01-01T00:01:20.500Z", "80.500 s (row 100)  "), (None, "row 100  ")):
        assert printed(capsys, [event(100, "spike", "a", time=time)]).startswith(start)


@pytest.mark.parametrize("name", ["<b>T&P</b>", 'a"b\\c', "Süd 1", "[red]:fire:", "{all}"])
def test_names_stay_text(capsys, name):
    text = printed(capsys, [event(100, "stuck", name, stream=name)])
    assert f"{name}: Stuck sensor: {name}" in text
    assert f"whether {name} froze" in text


@pytest.mark.parametrize("as_json", [False, True])
def test_control_characters_never_reach_the_terminal(capsys, as_json):
    name = "a\x1b[2J\r\n\x9b\u202e\udc80"
    text = printed(capsys, [event(100, "spike", name, stream=name, summary=name)], json=as_json)
    assert text.count("\n") == (1 if as_json else 3)
    assert text.replace("\n", "").isprintable()
