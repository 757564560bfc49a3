"""The client against a scripted PMU on loopback."""

import socket
import threading
from contextlib import contextmanager

import pytest

from connectors.c37118 import dialogue
from connectors.c37118.client import Client
from connectors.c37118.frames import Kind
from connectors.c37118.link import Route
from connectors.c37118.metrics import BridgeMetrics
from connectors.kafka.embedded import free_port
from tests.support.c37118 import POLAR, Pmu, configuration, data, ramp
from tests.support.pmus import CFG2, CFG3, OFF, ON, ScriptedPmu
from tests.support.waiting import wait_for

PMU = Pmu(form=POLAR)
ANSWERS = {CFG2: configuration(PMU)}


class Reader:
    def __init__(self, route, timeout=30, **options):
        self.blocks, self.metrics = [], BridgeMetrics(None)
        self.client = Client(route, 1, self.blocks.append, self.metrics, timeout=timeout, **options)

    def numbers(self, count):
        """Of the first ``count`` frames of a `ramp`."""
        wait_for(lambda: sum(map(len, self.blocks)) >= count, 30, 0.01)
        return [round(value) - 1000 for block in self.blocks for value in block.values[:, 0]]


@contextmanager
def reading(port, udp=False, udp_listen=None, **options):
    reader, stop = Reader(Route("127.0.0.1", port, udp, udp_listen), **options), threading.Event()
    thread = threading.Thread(target=reader.client.run, args=(stop.is_set,))
    thread.start()
    try:
        yield reader
    finally:
        stop.set()
        thread.join()


@pytest.fixture(autouse=True)
def impatient(monkeypatch):
    monkeypatch.setattr(dialogue, "SECONDS_APART", 0.15)
    monkeypatch.setattr(dialogue, "_SECONDS_OF_DOUBT", 0.6)


@pytest.mark.parametrize("udp", [False, True])
def test_it_asks_for_the_configuration_then_for_data_and_at_last_for_silence(udp):
    with ScriptedPmu(ANSWERS, udp=udp) as pmu:
        with reading(pmu.port, udp) as reader:
            assert set(pmu.wait_for(ON)) == {CFG2, ON}
            pmu.send(ramp(PMU, range(5)))
            assert reader.numbers(5) == [0, 1, 2, 3, 4]
            assert reader.client.trouble is None
        pmu.wait_for(OFF)
    assert reader.blocks[0].sensors[:2] == ("North.VA.mag", "North.VA.angle")


def test_data_may_come_by_udp_and_only_from_the_source():
    place = "127.0.0.1", free_port()
    with ScriptedPmu(ANSWERS) as pmu, reading(pmu.port, udp_listen=place) as reader:
        pmu.wait_for(ON)
        for host, frame in zip(("127.0.0.2", "127.0.0.1"), ramp(PMU, range(2)), strict=True):
            with socket.socket(type=socket.SOCK_DGRAM) as sender:
                sender.bind((host, 0))
                sender.sendto(frame, place)
        assert reader.numbers(1) == [1]
    assert reader.metrics.rejected["other_host"] == 1


def test_a_source_that_ignores_commands_is_read_once_its_configuration_comes():
    with ScriptedPmu({}, udp=True) as pmu, reading(pmu.port, udp=True) as reader:
        pmu.wait_for(CFG2)
        pmu.send(ramp(PMU, range(3)) + configuration(PMU) + ramp(PMU, [3]))
        assert reader.numbers(4) == [0, 1, 2, 3]


@pytest.mark.parametrize("kind", [None, Kind.CFG3])
def test_cfg3_is_asked_for_on_request_or_when_cfg2_does_not_come(kind):
    long = Pmu("A name of more than sixteen letters")
    answers = {CFG3: configuration(long, cfg3=True, fragments=3)}
    with ScriptedPmu(answers) as pmu, reading(pmu.port, kind=kind) as reader:
        assert (CFG2 in pmu.wait_for(CFG3)) == (kind is None)
        pmu.wait_for(ON)
        pmu.send(ramp(long, [0]))
        reader.numbers(1)
    assert reader.blocks[0].sensors[0] == f"{long.name}.VA.mag"


@pytest.mark.parametrize(
    ("new", "status"), [(Pmu(phasors=("VA", "VB", "VC")), 0), (Pmu(form=POLAR, step=0.1), 0x0400)]
)
def test_it_follows_a_change_of_configuration_and_loses_no_frame(new, status):
    with ScriptedPmu(ANSWERS) as pmu, reading(pmu.port) as reader:
        pmu.wait_for(ON)
        pmu.answers = {CFG2: configuration(new)}
        pmu.send(ramp(PMU, range(3)) + ramp(new, range(3, 6), status))
        assert reader.numbers(6) == [0, 1, 2, 3, 4, 5]
    assert len(reader.blocks[-1].sensors) == 2 * len(new.phasors) + 2
    assert (reader.metrics.configurations, reader.metrics.connections) == (2, 1)


def test_frames_that_still_fit_go_on_when_a_flagged_change_gets_no_answer():
    with ScriptedPmu(ANSWERS) as pmu, reading(pmu.port) as reader:
        pmu.wait_for(ON)
        pmu.answers = {}
        pmu.send(ramp(PMU, [0]) + ramp(PMU, [1], 0x0400))
        assert reader.numbers(2) == [0, 1]


@pytest.mark.parametrize("hangs_up", [True, False])
def test_it_connects_again_and_counts_the_frames_that_it_missed(hangs_up):
    with ScriptedPmu(ANSWERS) as pmu, reading(pmu.port, timeout=30 if hangs_up else 0.7) as reader:
        pmu.wait_for(ON)
        pmu.send(ramp(PMU, range(2)))
        reader.numbers(2)
        pmu.commands.clear()
        if hangs_up:
            pmu.hang_up()
        pmu.wait_for(CFG2)
        pmu.wait_for(ON)
        pmu.send([*ramp(PMU, [10]), data(10**7, PMU.measure())])
        assert reader.numbers(4)[:3] == [0, 1, 10]
    assert (reader.metrics.connections, reader.metrics.missed) == (2, 8)


def test_what_cannot_be_used_is_counted_and_named(caplog):
    good, other = ramp(PMU, range(3)), ramp(PMU, [9], id_code=8)
    with ScriptedPmu(ANSWERS) as pmu, reading(pmu.port) as reader:
        pmu.wait_for(ON)
        pmu.send([good[0], good[1][:-1] + b"?", *other, good[2], *ramp(PMU, [3], 0x2000)])
        assert reader.numbers(3) == [0, 2, 3]
        assert reader.metrics.pmus == {"good": 0, "bad_data": 0, "unsynchronised": 1}
    assert {k: n for k, n in reader.metrics.rejected.items() if n} == {"damaged": 1, "other_id": 1}
    assert reader.metrics.skipped_bytes == len(good[1])
    assert "it has the ID code 8: check --id-code" in caplog.text
