import signal
import time
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from kafka import KafkaConsumer, TopicPartition

from tests.support.brokers import OLD, Run, new_topic, old_client, produce, snapshots
from tests.support.streams import cut_ring, distinct, spiky, uninterrupted
from tests.support.waiting import wait_for

SIZES = "--window", 50, "--baseline", 400


def flags(broker, topic, *more):
    return "--bootstrap-servers", broker, "--topic", topic, "--from-beginning", *SIZES, *more


def test_a_restart_goes_on_from_the_checkpoint_or_the_one_before(broker, tmp_path):
    topic, rows = new_topic(), spiky(1500)
    messages, state = snapshots(rows), ("--state-dir", tmp_path / "state")
    for k, expected in enumerate([500, 500, 1000]):
        produce(broker, topic, messages[500 * k :][:500])
        with Run(tmp_path, *flags(broker, topic, *state, "--group", f"{topic}{k}")) as run:
            run.wait_for_snapshots(expected)
            assert run.values("snapshots_total") == [expected]
            run.stop()
        if k == 1:
            newest = max((tmp_path / "state").glob("*/*.checkpoint"))
            newest.write_bytes(newest.read_bytes()[:-9])
    assert "is damaged" in run.log
    assert run.log.count("watching, with") == 1
    assert distinct(run.events) == distinct(uninterrupted(rows))


def test_a_disk_that_takes_nothing_does_not_stop_detection(broker, tmp_path):
    resource = pytest.importorskip("resource")
    topic, rows = new_topic(), np.hstack([spiky(900), cut_ring(40, 900, 0)])
    produce(broker, topic, snapshots(rows))

    def small_files_only():
        resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000))

    state = "--state-dir", tmp_path / "state", "--checkpoint-every", 0.1, "--group", topic
    with Run(tmp_path, *flags(broker, topic, *state), preexec_fn=small_files_only) as run:
        wait_for(lambda: sum(run.values("checkpoint_failures_total")))
        run.wait_for_snapshots(900)
        assert run.stop()
    assert not list(tmp_path.glob("state/*/*.part"))


def halt_when(process, condition):
    """Run the process in short steps. True if it is left halted where the condition holds."""
    for _ in range(60):
        process.send_signal(signal.SIGSTOP)
        time.sleep(0.02)  # what it has sent may still be on its way
        if condition():
            return True
        process.send_signal(signal.SIGCONT)
        time.sleep(0.002)
    return False


def half_written(broker, store):
    """Whether a folder holds a draft, or a topic ends in a chunk that no count covers yet."""
    if isinstance(store, Path):
        return any(store.glob("*/*.part"))
    with closing(KafkaConsumer(bootstrap_servers=broker, fetch_max_wait_ms=10)) as consumer:
        consumer.assign([partition := TopicPartition(store, 0)])
        consumer.seek(partition, consumer.end_offsets([partition])[partition] - 1)
        last = wait_for(lambda: consumer.poll(500))[partition][-1]
    return last.value is not None and not last.key.endswith(b"/0")


@pytest.mark.slow
@pytest.mark.parametrize("store", ["--state-dir", "--state-topic"])
def test_kills_at_random_moments_lose_no_event(broker, tmp_path, store):
    topic, rows, rng = new_topic(), spiky(500 + 21 * 200), np.random.default_rng(0)
    messages = snapshots(rows)
    where = tmp_path / "state" if store == "--state-dir" else f"{topic}-state"
    # With a checkpoint after every few rows, writing them is most of what the service does.
    busy = store, where, "--checkpoint-every", "1ms", "--kafka-option", "max_poll_records=5"
    produce(broker, topic, messages[:500])
    inside = 0
    for k in range(22):
        if k:
            produce(broker, topic, messages[300 + 200 * k :][:200])
        # This broker never evicts a killed member, so each life has a group of its own.
        with Run(tmp_path, *flags(broker, topic, *busy, "--group", f"{topic}{k}")) as run:
            if k in (0, 21):
                last = 1.7e9 + 499 + 200 * k
                wait_for(lambda last=last, run=run: run.values("data_timestamp_seconds") == [last])
                run.stop()
            else:
                run.wait_for_snapshots(1)
                time.sleep(rng.uniform(0, 0.3))
                if k % 3 == 0:
                    inside += halt_when(run.process, lambda: half_written(broker, where))
    assert inside
    assert distinct(run.events) == distinct(uninterrupted(rows))
    assert run.log.count("watching, with") == 1


@pytest.mark.slow
@pytest.mark.parametrize("store", ["--state-dir", "--state-topic"])
def test_two_instances_survive_a_killed_peer_and_a_killed_broker(apache, tmp_path, store):
    topic, streams = new_topic(), {f"pmu{k}": spiky(2000, k) for k in range(8)}
    where = tmp_path / "state" if store == "--state-dir" else f"{topic}-state"
    more = store, where, "--group", topic, "--checkpoint-every", 1, *old_client()
    arguments = flags(apache.address, topic, *more)

    def feed(part):
        for name, rows in streams.items():
            produce(
                apache.address, topic, snapshots(rows)[500 * part :][:500], name.encode(), **OLD
            )

    def reach(row, *runs):
        def times():
            each = [run.values("data_timestamp_seconds") for run in runs]
            return all(each) and [time for times in each for time in times]

        wait_for(lambda: times() == [1.7e9 + row - 1] * 8, 150)

    feed(0)
    with Run(tmp_path, *arguments, name="a") as a:
        with Run(tmp_path, *arguments, name="b") as b:
            reach(500, a, b)
            feed(1)
        reach(1000, a)
        with Run(tmp_path, *arguments, name="b") as b:
            feed(2)
            reach(1500, a, b)
            apache.kill()
            wait_for(lambda: a.get("/readyz")[0] == 503)
            time.sleep(4)
            apache.start()
            feed(3)
            reach(2000, a, b)
            events = a.stop() + b.stop()
    assert distinct(events) == distinct(e for n, r in streams.items() for e in uninterrupted(r, n))


@pytest.mark.slow
def test_mutual_tls(apache, tmp_path):
    topic = new_topic()
    produce(apache.address, topic, snapshots(spiky(100)), **OLD)
    tls = ["--security-protocol", "SSL", "--ssl-cafile", apache.certificate]
    tls += ["--ssl-certfile", apache.certificate, "--ssl-keyfile", apache.key, *old_client()]
    with Run(tmp_path, *flags(apache.tls_address, topic, *tls, "--group", topic)) as run:
        run.wait_for_snapshots(100)
        assert run.stop() == []
