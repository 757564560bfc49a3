import threading

import pytest
from kafka.errors import KafkaError

from connectors.kafka.clients import Clients
from connectors.kafka.embedded import free_port


@pytest.mark.parametrize("kind", ["consumer", "producer", "admin"])
def test_a_client_that_finds_no_broker_leaves_no_thread_behind(kind):
    clients = Clients({"bootstrap_servers": f"127.0.0.1:{free_port()}", "bootstrap_timeout_ms": 50})
    before = set(threading.enumerate())
    with pytest.raises(KafkaError):
        getattr(clients, kind)()
    assert set(threading.enumerate()) <= before
