from dataclasses import replace

import pytest
from prometheus_client import CollectorRegistry, generate_latest

from connectors.metrics import Metrics
from connectors.stream_metrics import HOLD_SECONDS
from detector.events import KINDS, Event, Pair
from detector.online import Detector
from detector.status import Fit, Status
from tests.support.prometheus import check_metrics, samples
from tests.support.streams import cut_ring, names

QUIET = Status(100, 1.0, 0.2, "moments", Fit(0.5, 0.5, 0.6), 0, 0, {}, [])


class Scraped:
    def __init__(self):
        self.now, self.registry = 1000.0, CollectorRegistry()
        self.metrics = Metrics(self.registry, reasons=["malformed"], clock=lambda: self.now)

    @property
    def text(self):
        return generate_latest(self.registry).decode()

    def observe(self, status, events=(), stream="grid", received=100):
        self.metrics.observe(stream, status, events, counts={"received": received})

    def values(self, name, **labels):
        return [sample.value for sample in samples(self.text, f"linkwatch_{name}", **labels)]


@pytest.fixture
def scraped():
    return Scraped()


def event(a="s3", b="s4", state="firing", **fields):
    pair = Pair(a=a, b=b, change=-0.3, epsilon=0.2)
    story = {"episode": "e", "severity": "warning", "diagnosis": {"type": "link", "at": [a, b]}}
    story |= {"id": "i", **fields}
    return Event(kind="coupling", state=state, sensors=[a, b], pairs=[pair], **story)


def alarming(latest):
    return replace(QUIET, incidents={"coupling": latest}, pairs=latest.pairs, open_events=[latest])


def test_known_series_start_at_zero(scraped):
    scraped.observe(None)
    assert scraped.values("messages_rejected_total", reason="malformed") == [0]
    assert scraped.values("incidents_total") == scraped.values("incident_active") == [0] * 4
    assert scraped.values("warmup_ratio") == [0]
    assert scraped.values("score") == []


def test_a_cleared_pair_disappears(scraped):
    scraped.observe(alarming(event()), [event()])
    assert scraped.values("pair_change", a="s3", b="s4") == [-0.3]
    assert scraped.values("pair_epsilon", a="s3", b="s4") == [0.2]
    assert scraped.values("incident_active", kind="coupling") == [1]
    scraped.observe(QUIET, [event(state="resolved")])
    assert scraped.values("pair_change") == scraped.values("pair_epsilon") == []
    assert scraped.values("incident_active", kind="coupling") == [0]
    assert scraped.values("incidents_total", kind="coupling") == [1]


def test_an_incident_between_two_scrapes_keeps_its_names_for_a_while(scraped):
    scraped.observe(QUIET, [event(), event(state="resolved")])
    scraped.now += HOLD_SECONDS - 1
    assert scraped.values("incident_recent", kind="coupling", sensors="s3, s4") == [1]
    scraped.now += 2
    assert scraped.values("incident_recent") == []


def test_an_episode_is_one_series_with_its_best_diagnosis_and_worst_severity(scraped):
    def shown():
        return [one.labels for one in samples(scraped.text, "linkwatch_episode_recent")]

    spike = Event(
        event(id="j", severity="critical", diagnosis={"type": "spike", "at": ["s3"]}),
        kind="residual",
    )
    scraped.observe(alarming(event()), [spike, event(), Event(spike, state="resolved")])
    scraped.now += 10 * HOLD_SECONDS
    story = {"episode": "e", "severity": "critical", "diagnosis": "link", "at": "s3, s4"}
    assert shown() == [{"stream": "grid", **story}]
    scraped.observe(QUIET, [event(state="resolved")])
    scraped.now += HOLD_SECONDS - 1
    assert len(shown()) == 1
    scraped.now += 2
    # The return from an adopted change is its incident's second end, and pages nobody.
    scraped.observe(QUIET, [event(state="resolved")])
    assert shown() == []
    assert scraped.values("episodes_total") == [1]


def test_a_later_spike_does_not_replace_an_episodes_diagnosis(scraped):
    noise = Event(event(diagnosis={"type": "noise", "at": ["s3"]}), kind="noise")
    spike = Event(event(diagnosis={"type": "spike", "at": ["s5"]}), kind="residual", id="other")
    scraped.observe(alarming(noise), [noise, spike])
    (shown,) = samples(scraped.text, "linkwatch_episode_recent")
    assert (shown.labels["diagnosis"], shown.labels["at"]) == ("noise", "s3")


def test_unwatched_sensors_are_counted_by_reason_and_go_back_to_zero(scraped):
    scraped.observe(replace(QUIET, unwatched={"a": "stuck", "b": "stuck", "c": "silent"}))
    assert scraped.values("sensors_unwatched", reason="stuck") == [2]
    scraped.observe(QUIET)
    assert scraped.values("sensors_unwatched") == [0, 0]


def test_a_restored_stream_keeps_paging_and_counts_from_zero(scraped):
    restored = replace(alarming(event()), missing_values=70)
    scraped.observe(restored, received=0)
    scraped.now += 10 * HOLD_SECONDS
    scraped.observe(replace(restored, missing_values=73), received=5)
    assert scraped.values("incident_recent", sensors="s3, s4") == [1]
    assert scraped.values("incidents_total", kind="coupling") == [0]
    assert scraped.values("missing_values_total") == [3]
    assert scraped.values("last_snapshot_timestamp_seconds") == [scraped.now]


def test_a_checkpoint_ages_only_while_data_waits_for_it(scraped):
    for _ in range(2):
        scraped.metrics.unsaved(("sensors", 0))
        scraped.now += 20
    assert scraped.values("checkpoint_age_seconds", topic="sensors", partition="0") == [40]
    scraped.metrics.saved(("sensors", 0))
    scraped.now += 500
    assert scraped.values("checkpoint_age_seconds") == [0]


def test_what_moves_to_another_instance_leaves_no_series(scraped):
    scraped.observe(alarming(event()), [event()])
    scraped.metrics.lag(("sensors", 0), 7)
    assert scraped.values("consumer_lag_messages") == [7]
    scraped.metrics.forget("grid")
    scraped.metrics.release(("sensors", 0))
    assert samples(scraped.text, stream="grid") == samples(scraped.text, topic="sensors") == []


@pytest.mark.parametrize("name", ["<b>T&P</b>", "</script>", 'a"b\\c', "Süd 1"])
def test_names_stay_text(scraped, name):
    scraped.observe(alarming(event(name, "~")), stream=name)
    assert scraped.values("pair_change", stream=name, a=name, b="~") == [-0.3]
    assert scraped.values("incident_recent", sensors=f"{name}, ~") == [1]
    check_metrics(scraped.text)


@pytest.mark.parametrize("control", ["\n", "\r", "\0", "\x1b", "\x85", "\u2028", "\u202e"])
def test_control_characters_in_names_are_spelled_out(scraped, control):
    scraped.observe(alarming(event(f"a{control}up 1", "~")), stream=f"s{control}")
    assert all(line.isprintable() for line in scraped.text.split("\n"))
    spelled = ascii(control)[1:-1]
    assert scraped.values("pair_change", stream=f"s{spelled}", a=f"a{spelled}up 1") == [-0.3]


def test_long_and_undecodable_names_are_clipped_but_kept_apart(scraped):
    for name in ("x" * 5000 + "1", "x" * 5000 + "2", "bad\udcff"):
        scraped.observe(QUIET, stream=name)
    streams = {sample.labels["stream"] for sample in samples(scraped.text, "linkwatch_score")}
    assert len(streams) == 3
    assert max(map(len, streams)) == 200


def test_a_storm_of_incidents_and_reasons_is_capped(scraped):
    storm = [
        Event(event(f"s{k}"), kind=kind, episode=f"e{k}") for k in range(1000) for kind in KINDS
    ]
    pairs = [one.pairs[0] for one in storm[::4]]
    scraped.observe(replace(QUIET, incidents={e.kind: e for e in storm[:4]}, pairs=pairs), storm)
    for k in range(1000):
        scraped.metrics.reject(f"reason{k}")
    assert len(samples(scraped.text, stream="grid")) <= 80
    assert len(samples(scraped.text)) < 200
    assert sum(scraped.values("messages_rejected_total")) == 1000


@pytest.mark.slow
def test_a_thousand_sensors_with_every_pair_alarming_export_few_series(scraped):
    rows = cut_ring(1000, 8000, 0)
    # A slow wave under all the sensors ties each to every other. A proved threshold lists them.
    rows[4000:] += 20 * cut_ring(6, 4000, 0, seed=1)[:, :1].cumsum(axis=0)
    detector = Detector(names(1000), window=4000, baseline=4000, freeze=True, threshold="sharp")
    events = detector.update(rows)
    scraped.observe(detector.status(), events, received=len(rows))
    assert max(event.pairs_total for event in events) >= 1000 * 999 // 2
    assert scraped.values("pair_change")
    assert len(samples(scraped.text)) < 200
    check_metrics(scraped.text)
