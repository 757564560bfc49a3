import json
import re
import threading
import time
from urllib.parse import urlencode

import pytest

from detector.online import Detector
from linkwatch.pages.recorder import Recorder
from linkwatch.pages.site import Site
from tests.support.pages import AWKWARD, SIZES, faulty_ring, recorded
from tests.support.streams import names


def get(site, route, **query):
    status, _, body = site.respond(f"/api/{route}?{urlencode(query)}")
    return status, json.loads(body)


@pytest.fixture(scope="module")
def site():
    rows = faulty_ring()
    warming = recorded(rows[:1500], stream="a", live=True)
    warming.lag = 12
    streams = [warming, Recorder("b", live=True), recorded(rows, stream=AWKWARD[2], live=True)]
    return Site(lambda: streams)


def test_streams_in_alarm_come_first(site):
    _, status = get(site, "status")
    lines = [(one["name"], one["warmup"], one["lag"]) for one in status["streams"]]
    assert lines == [(AWKWARD[2], 1, None), ("a", 0.5, 12), ("b", 0, None)]
    assert "coupling" in status["streams"][0]["open"]
    assert status["stream"]["name"] == AWKWARD[2]


def test_a_stream_that_is_not_judged_never_passes_for_a_quiet_one():
    rows, streams = faulty_ring()[:3400], []
    for name in ("ok", "partial", "idle", "paused", "unwatched", "silent"):
        detector, recorder = Detector(names(8), **SIZES), Recorder(name, live=True)
        recorder.process(detector, rows * (name != "unwatched"))
        if name == "partial":
            detector.add_sensors(["new"])
        elif name == "idle":
            recorder.fed_at = time.monotonic() - 600
        recorder.tell(detector.pause() if name == "paused" else [])
        recorder.tell(detector.feed_silent(60) if name == "silent" else [])
        streams.append(recorder)

    found = get(Site(lambda: streams), "status")[1]["streams"]
    assert [one["state"] for one in found] == [one["name"] for one in found]
    assert [one["name"] for one in found] == [one.stream for one in reversed(streams)]
    assert [one["watched"] for one in found] == [0, 0, 0, 8, 8, 8]
    assert found[3]["flags"] == [{"state": "idle", "text": "No rows for 10 min."}]


def test_an_episode_is_found_by_stream_and_id(site):
    wanted = get(site, "status")[1]["stream"]["episodes"][-1]
    assert wanted["title"] == "Changed link: s0 – s1"
    assert get(site, "episode", stream=AWKWARD[2], id=wanted["id"])[1]["sensors"] == ["s0", "s1"]
    assert get(site, "episode", stream="a", id=wanted["id"])[0] == 404


def test_a_stream_can_be_chosen_and_sought(site):
    _, status = get(site, "status", stream="b", find="A")
    assert status["stream"]["name"] == "b"
    assert [one["name"] for one in status["streams"]] == [AWKWARD[2], "a"]


def test_an_incident_is_found_by_stream_and_id(site):
    incidents = get(site, "status")[1]["stream"]["incidents"]
    wanted = next(one["id"] for one in incidents if one["kind"] == "coupling")
    pair = get(site, "incident", stream=AWKWARD[2], id=wanted)[1]["pairs"][0]
    assert (pair["a"], pair["b"]) == ("s0", "s1")
    assert get(site, "incident", stream="a", id=wanted)[0] == 404


def test_the_page_needs_only_what_the_site_serves(site):
    _, headers, page = site.respond("/")
    assert "default-src 'none'" in headers["Content-Security-Policy"]
    addresses = set(re.findall(r'(?:src|href)="([^"]+)"', page.decode())) - {"data:,"}
    assert len(addresses) > 2
    assert all(site.respond(f"/{address}")[0] == 200 for address in addresses)


@pytest.mark.parametrize("target", ["/metrics", "/static/", "/static/../site.py", "/api"])
def test_other_paths_are_not_answered(site, target):
    assert site.respond(target) is None


def test_viewers_are_answered_while_rows_arrive():
    rows, detector = faulty_ring(), Detector(names(8), **SIZES)
    recorder = Recorder("default", live=True)
    site = Site(lambda: [recorder])

    def feed():
        for start in range(0, len(rows), 10):
            recorder.process(detector, rows[start : start + 10])

    feeder = threading.Thread(target=feed)
    feeder.start()
    while feeder.is_alive():
        for episode in get(site, "status")[1]["stream"]["episodes"]:
            assert get(site, "episode", stream="default", id=episode["id"])[0] == 200
    assert get(site, "status")[1]["streams"][0]["rows"] == len(rows)
