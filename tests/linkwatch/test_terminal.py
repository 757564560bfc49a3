import json

import pytest

from linkwatch.terminal import EventPrinter

EVENT = {
    "stream": "default",
    "kind": "coupling",
    "state": "firing",
    "row": 7249,
    "time": "2026-01-01T00:04:01.633Z",
    "summary": "link s3 - s4 fell from 0.33 to 0.09",
    "sensors": ["s3", "s4", "s9"],
    "pairs": [{"epsilon": 0.2213, "certified": True}],
}


def printed(capsys, json=False, **changes):
    EventPrinter(json).print([EVENT | changes])
    return capsys.readouterr().out


def test_an_event_reads_as_a_sentence(capsys):
    assert printed(capsys) == (
        "2026-01-01T00:04:01.633Z (row 7,249)  FIRING   coupling: link s3 - s4 fell from 0.33 to "
        "0.09 (threshold ±0.22, certified by Theorem 2). Next: s9.\n"
    )


def test_elapsed_seconds_are_not_shown_as_a_date(capsys):
    assert printed(capsys, time="1970-01-01T00:01:20.500Z").startswith("80.500 s (row 7,249)  ")
    assert printed(capsys, time=None).startswith("row 7,249  ")


@pytest.mark.parametrize("name", ["<b>T&P</b>", "</script>", 'a"b\\c', "Süd 1", "[red]:fire:"])
def test_names_stay_text(capsys, name):
    changes = {"stream": name, "summary": f"{name} is stuck", "sensors": [name]}
    assert f"coupling in {name}: {name} is stuck" in printed(capsys, **changes)
    assert json.loads(printed(capsys, json=True, **changes)) == EVENT | changes


@pytest.mark.parametrize("as_json", [False, True])
def test_control_characters_never_reach_the_terminal(capsys, as_json):
    name = "a\x1b[2J\r\n\x9b\u202e\udc80"
    line = printed(capsys, as_json, stream=name, summary=name, sensors=[f"b{name}"])
    assert line[:-1].isprintable()
