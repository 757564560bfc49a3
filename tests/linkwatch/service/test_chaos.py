"""Two instances on three brokers, under a seeded mix of faults, give the undisturbed events."""

import os
import time
from contextlib import ExitStack

import numpy as np
import pytest

from tests.support.brokers import Run, snapshots
from tests.support.mock_cluster import (
    NOT_AUTHORIZED,
    NOT_ENOUGH_REPLICAS,
    NOT_LEADER,
    PROGRAM,
    MockCluster,
)
from tests.support.streams import distinct, spiky, uninterrupted
from tests.support.waiting import wait_for

SEEDS = [int(seed) for seed in os.environ.get("LINKWATCH_CHAOS_SEEDS", "0").split()]
PARTITIONS, ROUNDS, ROWS = 4, 8, 250


class Chaos:
    """Each fault begins with rows under way, and returns what heals it."""

    def __init__(self, cluster, folder, stack, rng):
        self.cluster, self.folder, self.stack, self.rng = cluster, folder, stack, rng
        self.runs = [self.start(0), self.start(1)]

    def start(self, number):
        flags = "--topic", "feed", "--alarm-topic", "alarms", "--state-topic", "state"
        flags += "--from-beginning", "--window", 50, "--baseline", 400
        flags += "--checkpoint-every", "500ms", "--kafka-option", "max_poll_records=20"
        run = Run(self.folder, *self.cluster.flags, *flags, name=f"run{number}", program=PROGRAM)
        return self.stack.enter_context(run)

    def write_errors(self):
        errors = [NOT_ENOUGH_REPLICAS, NOT_LEADER, NOT_AUTHORIZED]
        self.cluster.fail_writes(int(self.rng.choice(errors)))
        return self.cluster.heal_writes

    def leader_loss(self):
        places = [("alarms", 0), ("state", 0), ("feed", int(self.rng.integers(PARTITIONS)))]
        lost = [places[k] for k in self.rng.permutation(3)[:2]]
        for place in lost:
            self.cluster.lead(*place, -1)
        return lambda: [self.cluster.lead(*p, int(self.rng.integers(1, 4))) for p in lost]

    def kill(self):
        return self._replace(lambda process: process.kill())

    def rebalance(self):
        return self._replace(lambda process: process.terminate())

    def _replace(self, end):
        number = int(self.rng.integers(2))
        end(process := self.runs[number].process)

        def heal():
            process.wait(60)
            self.runs[number] = self.start(number)

        return heal


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS)
def test_the_alarm_topic_gets_the_events_of_an_uninterrupted_run(tmp_path, seed):
    rng = np.random.default_rng(seed)
    streams = {f"pmu{k}": spiky(ROUNDS * ROWS, k) for k in range(PARTITIONS)}
    expected = distinct(e for name, rows in streams.items() for e in uninterrupted(rows, name))
    with MockCluster() as cluster, ExitStack() as stack:
        for topic, partitions in (("feed", PARTITIONS), ("alarms", 1), ("state", 1)):
            cluster.create(topic, partitions)
        chaos = Chaos(cluster, tmp_path, stack, rng)
        topics, instances = [chaos.write_errors, chaos.leader_loss], [chaos.kill, chaos.rebalance]
        # Every pair of a cluster's fault and an instance's, and each of the four alone.
        rounds = [[a, b] for a in topics for b in instances] + [[f] for f in topics + instances]
        for turn, pick in enumerate(rng.permutation(ROUNDS)):
            wait_for(lambda: all(run.get("/healthz")[0] == 200 for run in chaos.runs))
            wait_for(lambda: any(run.get("/readyz")[0] == 200 for run in chaos.runs))
            with chaos.runs[0].frozen(), chaos.runs[1].frozen():
                for partition, (name, rows) in enumerate(streams.items()):
                    cluster.feed(snapshots(rows)[turn * ROWS :][:ROWS], partition, name.encode())
                heals = [fault() for fault in rounds[pick] if fault in topics]
            time.sleep(rng.uniform(0, 0.6))
            heals += [fault() for fault in rounds[pick] if fault in instances]
            time.sleep(rng.uniform(0.5, 1.5))
            for heal in heals:
                heal()
        wait_for(lambda: expected <= distinct(cluster.alarms()), pause=1)
        for run in chaos.runs:
            run.wait_until_ready()
        for run in chaos.runs:
            run.stop()
        delivered = cluster.alarms()
    assert distinct(delivered) == expected
    logs = "".join(run.log for run in chaos.runs)
    assert "cannot write to the topic" in logs
    assert "restored partition" in logs
