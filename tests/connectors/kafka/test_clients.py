import threading
import time
from contextlib import closing
from unittest.mock import patch

import pytest
from kafka import TopicPartition
from kafka.errors import KafkaError

from connectors.kafka.clients import Clients
from connectors.kafka.embedded import embedded_broker, free_port
from tests.support.brokers import administer, create_topic, scatter
from tests.support.waiting import wait_for


@pytest.mark.parametrize("kind", ["consumer", "producer", "admin"])
def test_a_client_that_finds_no_broker_leaves_no_thread_behind(kind):
    clients = Clients({"bootstrap_servers": f"127.0.0.1:{free_port()}", "bootstrap_timeout_ms": 50})
    before = set(threading.enumerate())
    with pytest.raises(KafkaError):
        getattr(clients, kind)()
    assert set(threading.enumerate()) <= before


def test_a_broker_that_holds_no_fetch_is_not_asked_without_a_break():
    with embedded_broker() as broker:
        clients = Clients({"bootstrap_servers": broker})
        with closing(clients.consumer()) as consumer:
            consumer.assign([TopicPartition(create_topic(broker, 1), 0)])
            fetcher = consumer._fetcher
            with patch.object(fetcher, "send_fetches", wraps=fetcher.send_fetches) as fetches:
                assert consumer.poll(500) == {}
    assert fetches.call_count <= 60


def test_a_rebalance_for_a_new_partition_is_finished_though_it_outlasts_its_poll():
    with embedded_broker() as broker:
        clients = Clients({"bootstrap_servers": broker, "metadata_max_age_ms": 100})
        with closing(clients.consumer(group_id="group")) as consumer:
            consumer.subscribe([topic := create_topic(broker, 1)])
            wait_for(lambda: consumer.poll(1000) or consumer.assignment())
            coordinator = consumer._coordinator
            join = coordinator._do_join_and_sync_async

            async def slow_join():
                assignment = await join()
                await coordinator._manager._net.sleep(0.3)
                return assignment

            with patch.object(coordinator, "_do_join_and_sync_async", slow_join):
                with administer(broker) as admin:
                    admin.create_partitions({topic: 2})
                wait_for(lambda: consumer.poll(50) or coordinator.rejoining)
            time.sleep(0.5)
            wait_for(lambda: consumer.poll(1000) or len(consumer.assignment()) == 2, 10)


def test_a_partition_that_was_paused_halfway_through_a_fetch_goes_on():
    with embedded_broker() as broker:
        topic = create_topic(broker, 2)
        first, second = (TopicPartition(topic, k) for k in (0, 1))
        scatter(broker, topic, [(0, b"?")] * 10)
        with closing(Clients({"bootstrap_servers": broker}).consumer()) as consumer:
            consumer.assign([first, second])
            wait_for(lambda: consumer.poll(1000, max_records=2))
            consumer.pause(first)
            scatter(broker, topic, [(1, b"?")])
            wait_for(lambda: consumer.poll(1000))
            # A fetch session sends nothing more of a quiet partition, and nor does a paused one.
            consumer.pause(second)
            consumer.resume(first)
            assert wait_for(lambda: consumer.poll(500), 5)[first][0].offset == 2
