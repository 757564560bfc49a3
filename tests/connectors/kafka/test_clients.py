import threading
from contextlib import closing
from unittest.mock import patch

import pytest
from kafka import TopicPartition
from kafka.errors import KafkaError

from connectors.kafka.clients import Clients
from connectors.kafka.embedded import embedded_broker, free_port
from tests.support.brokers import create_topic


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
