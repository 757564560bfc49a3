"""`linkwatch bridge` as a process, between a PMU and a broker."""

import json
import subprocess

import numpy as np
import pytest

from connectors.kafka.embedded import embedded_broker, free_port
from tests.support.brokers import OLD, ApacheKafka, Run, old_client, read_topic
from tests.support.c37118 import Pmu, configuration, data
from tests.support.cli import COMMAND, linkwatch
from tests.support.pmus import BUSES, CFG2, OFF, ON, ROWS, TRIP, Pyc37, ScriptedPmu, grid_rows
from tests.support.prometheus import check_metrics
from tests.support.waiting import wait_for


class Bridge(Run):
    def __init__(self, folder, port, *flags):
        self.port, self._out, self._log = free_port(), folder / "bridge.out", folder / "bridge.log"
        flags = f"127.0.0.1:{port}", "--topic", "pmu", "--listen", self.port, *flags
        with self._out.open("w") as out, self._log.open("w") as log:
            command = [*COMMAND, "bridge", *map(str, flags)]
            self.process = subprocess.Popen(command, stdout=out, stderr=log)


def wait_until(bridge, name, count):
    wait_for(lambda: sum(bridge.values(f"bridge_{name}")) >= count)


def test_a_concentrators_frame_is_one_snapshot_and_bad_data_are_null(tmp_path):
    north, south = Pmu(phasors=("VA",)), Pmu("South", phasors=())
    with (
        embedded_broker() as address,
        ScriptedPmu({CFG2: configuration(north, south)}) as pmu,
        Bridge(
            tmp_path, pmu.port, "--id-code", 1, "--bootstrap-servers", address, "--key", "west"
        ) as bridge,
    ):
        pmu.wait_for(ON)
        assert "no data have come" in bridge.get("/readyz")[1]
        pmu.send([data(1, north.measure([230]), south.measure([], status=0x8000))])
        wait_until(bridge, "snapshots_published_total", 1)
        assert (bridge.get("/readyz")[0], bridge.get("/healthz")[0]) == (200, 200)
        metrics = bridge.get("/metrics")[1]
        assert bridge.stop() == []
        pmu.wait_for(OFF)
        (record,) = read_topic(address, "pmu")
    assert record.key == b"west"
    assert json.loads(record.value) == {
        "time": "2026-01-01T00:00:00.020Z",
        "values": {
            **{"North.VA.mag": 230, "North.VA.angle": 0, "North.freq": 60.125, "North.rocof": 0.25},
            **{"South.freq": None, "South.rocof": None},
        },
    }
    assert 'linkwatch_bridge_pmus{state="bad_data"} 1.0' in metrics
    check_metrics(metrics)


@pytest.mark.parametrize("source", ["pmu", "4712", ":4712", "pmu:0", "pmu:70000"])
def test_the_source_needs_a_host_and_a_port(source):
    result = linkwatch("bridge", source, "--id-code", 1, "--topic", "pmu")
    assert result.status == 2
    assert "must be HOST:PORT" in result.err


@pytest.mark.slow
def test_every_frame_of_pyc37_reaches_run_through_a_restart_of_it_and_of_kafka(tmp_path):
    port = free_port()
    with ApacheKafka(tmp_path) as kafka:
        flags = "--bootstrap-servers", kafka.address, *old_client()
        sizes = "--window", 300, "--baseline", 2000, "--from-beginning"
        with (
            Bridge(tmp_path, port, "--id-code", 7, "--source-timeout", "2m", *flags) as bridge,
            Run(tmp_path, "--topic", "pmu", *flags, *sizes) as run,
        ):
            with Pyc37(port) as server:
                server.send(0, 800)
                run.wait_for_snapshots(800)
            wait_for(lambda: bridge.values("bridge_source_connected") == [0])
            with Pyc37(port) as server:
                server.send(800, 1600)
                wait_until(bridge, "snapshots_published_total", 1600)
                kafka.kill()
                server.send(1600, 2200)
                wait_until(bridge, "write_failures_total", 1)
                assert "cannot write to the topic pmu" in bridge.get("/readyz")[1]
                assert bridge.values("bridge_buffer_bytes")[0] > 0
                kafka.start()
                wait_until(bridge, "snapshots_published_total", 2200)
                server.send(2200, ROWS)
                wait_until(bridge, "snapshots_published_total", ROWS)
            assert bridge.values("bridge_connections_total")[0] >= 2
            assert sum(bridge.values("bridge_snapshots_dropped_total")) == 0
            bridge.stop()
            run.wait_for_snapshots(ROWS)
            first = wait_for(lambda: run.events)[0]
            run.stop()
        records = read_topic(kafka.address, "pmu", **OLD)
    assert TRIP <= first["row"] <= TRIP + 50
    snapshots = {one["time"]: one["values"] for one in (json.loads(r.value) for r in records)}
    assert list(snapshots) == sorted(snapshots)
    names = [f"bus{k}.{what}" for k in range(BUSES) for what in ("V1.mag", "V1.angle", "freq")]
    values = [[snapshot[name] for name in names] for snapshot in snapshots.values()]
    np.testing.assert_allclose(values, grid_rows().reshape(ROWS, -1), atol=2e-5)
