"""Transactions, lost leaders, and topics that grow, shrink or are made anew."""

import time
from contextlib import closing

import pytest
from kafka import KafkaProducer, TopicPartition
from kafka.admin import ConfigResource

from tests.support.brokers import (
    QUICK,
    Run,
    administer,
    blamed,
    create_topic,
    produce,
    scatter,
    stretch,
)
from tests.support.waiting import wait_for

FLAGS = "--topic", "feed", *QUICK


def flags(broker, *more):
    return "--bootstrap-servers", broker, *FLAGS, *more


@pytest.mark.slow
@pytest.mark.parametrize("by", ["key", "topic"])
def test_an_aborted_transaction_raises_no_alarm_and_markers_are_no_lag(own_broker, tmp_path, by):
    produce(own_broker, "feed", stretch(0, 500))
    with closing(KafkaProducer(bootstrap_servers=own_broker, transactional_id="t")) as producer:
        producer.init_transactions()
        for spike, end in ((1, producer.abort_transaction), (2, producer.commit_transaction)):
            producer.begin_transaction()
            for message in stretch(500, 100, spike):
                producer.send("feed", message, b"default")
            producer.flush()
            end()
    more = "--from-beginning", "--retire-after", "100ms", "--stream-by", by
    with Run(tmp_path, *flags(own_broker, *more)) as run:
        wait_for(lambda: "is retired" in run.log, 20)
        assert run.values("consumer_lag_messages") == run.values("messages_lost_total") == [0]
        assert blamed(run.stop()) == {"s2"}


@pytest.mark.slow
def test_a_partition_without_a_leader_is_named_and_the_others_go_on(cluster, tmp_path):
    cluster.feed(stretch(0, 500, spike=1), 0, b"led")
    cluster.feed(stretch(0, 500, spike=2), 1, b"unled")
    cluster.lead("feed", 1, -1)
    with Run(tmp_path, *cluster.flags, *FLAGS, "--from-beginning") as run:
        run.wait_for_snapshots(500)
        run.wait_for_trouble("partition", "partition 1 of feed has no leader")
        assert blamed(run.events) == {"s1"}
        cluster.lead("feed", 1, 2)
        run.wait_for_snapshots(1000)
        run.wait_until_ready()
        assert blamed(run.stop()) == {"s1", "s2"}


def make_anew(broker, messages):
    with administer(broker) as admin:
        admin.delete_topics(["feed"])
    produce(broker, "feed", messages)


@pytest.mark.slow
def test_a_topic_that_is_made_anew_is_read_from_its_start_with_the_baseline(own_broker, tmp_path):
    produce(own_broker, "feed", stretch(0, 500))
    arguments = flags(own_broker, "--from-beginning", "--state-dir", tmp_path / "state")
    with Run(tmp_path, *arguments) as run:
        run.wait_for_snapshots(500)
        with run.frozen():
            make_anew(own_broker, stretch(500, 200, spike=1))
        wait_for(lambda: "s1" in blamed(run.events), 20)
        assert run.values("partition_resets_total") == [1]
        run.stop()
    # While the service is down, the next one grows past the stored offset.
    make_anew(own_broker, stretch(700, 150, spike=2) + stretch(850, 300))
    with Run(tmp_path, *arguments) as run:
        run.wait_for_snapshots(450)
        assert blamed(run.stop()) == {"s1", "s2"}
    assert run.log.count("was made anew") == 2
    assert run.log.count("watching, with") == 1


@pytest.mark.slow
def test_an_added_partition_is_read_from_its_start_and_a_key_may_move_there(own_broker, tmp_path):
    create_topic(own_broker, 1, "feed")

    def grow(partitions, messages, key):
        with administer(own_broker) as admin:
            admin.create_partitions({"feed": partitions})
        scatter(own_broker, "feed", [(partitions - 1, one) for one in messages], key)

    more = "--state-dir", tmp_path / "state", "--kafka-option", "metadata_max_age_ms=1000"
    with Run(tmp_path, *flags(own_broker, *more)) as run:
        run.wait_until_ready()
        produce(own_broker, "feed", stretch(0, 500), b"moving")
        run.wait_for_snapshots(500)
        with run.frozen():
            grow(2, stretch(500, 100, spike=1), b"moving")
        wait_for(lambda: "s1" in blamed(run.events), 20)
        run.stop()
    grow(3, stretch(0, 500, spike=2), b"new")
    with Run(tmp_path, *flags(own_broker, *more, "--group", "other")) as run:
        wait_for(lambda: "s2" in blamed(run.events), 20)
        run.stop()


@pytest.mark.slow
def test_the_state_topic_is_read_once_and_given_small_segments(own_broker, tmp_path):
    create_topic(own_broker, 4, "feed")
    create_topic(own_broker, 1, "state", {"cleanup.policy": "compact"})
    produce(own_broker, "state", [bytes(500_000)] * 10, b"feed-0/0000000001-0000000001/1")
    with Run(tmp_path, *flags(own_broker, "--state-topic", "state")) as run:
        run.wait_until_ready()
        run.stop()
    with administer(own_broker) as admin:
        configs = admin.describe_configs([ConfigResource("topic", "state")])["topic"]["state"]
    assert int(configs["segment.bytes"]["value"]) == 64 * 2**20
    assert run.log.count("MB of the topic state") == 1


@pytest.mark.slow
def test_offsets_that_retention_removed_are_reported(own_broker, tmp_path):
    produce(own_broker, "feed", stretch(0, 40))
    with Run(tmp_path, *flags(own_broker, "--from-beginning")) as run:
        run.wait_for_snapshots(40)
        with run.frozen(), administer(own_broker) as admin:
            time.sleep(1)  # the fetch that is under way must come back empty
            produce(own_broker, "feed", stretch(40, 100))
            admin.delete_records({TopicPartition("feed", 0): 100})
        wait_for(lambda: run.values("messages_lost_total") == [60], 20)
        assert "offsets 40 to 99" in run.log
