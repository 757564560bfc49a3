"""The bridge's buffer, in front of a real broker."""

import json

import numpy as np

from connectors.block import Block
from connectors.formats.json_snapshots import json_format
from connectors.kafka.clients import Clients
from connectors.kafka.embedded import embedded_broker, free_port
from connectors.kafka.spool import Spool
from connectors.kafka.writer import Writer
from tests.support.brokers import read_topic
from tests.support.waiting import wait_for


def spool_to(port, limit=2**20, **config):
    config |= {"bootstrap_servers": f"127.0.0.1:{port}", "bootstrap_timeout_ms": 500}
    return Spool(Writer(Clients(config), "t", 0), json_format(), None, limit)


def row(number, width=2):
    sensors = tuple(f"s{k}" for k in range(width))
    return Block(sensors, np.full((1, width), float(number)), np.array([number * 10**9]))


def numbers(address):
    return [json.loads(record.value)["values"]["s0"] for record in read_topic(address, "t")]


def test_without_a_broker_the_newest_rows_wait_within_the_bound_and_the_rest_are_counted():
    spool = spool_to(port := free_port(), limit=20_000)
    for number in range(100):
        spool.put(row(number))
        assert spool.size <= spool.limit
    spool.start()
    wait_for(lambda: spool.failures)
    assert "cannot write to the topic t" in spool.trouble
    with embedded_broker(port=port) as address:
        assert spool.close(60) == 0
        dropped = spool.dropped["buffer_full"]
        assert 0 < dropped < 90
        assert numbers(address) == list(range(dropped, 100))
    assert (spool.published, spool.size, spool.trouble) == (100 - dropped, 0, None)


def test_a_row_that_is_too_large_is_the_only_one_dropped():
    with embedded_broker() as address:
        spool = spool_to(address.partition(":")[2], max_request_size=2000)
        for number in range(5):
            spool.put(row(number, width=500 if number == 2 else 2))
        spool.start()
        assert spool.close(60) == 0
        assert numbers(address) == [0, 1, 3, 4]
    assert spool.dropped == {"buffer_full": 0, "too_large": 1}


def test_closing_says_how_many_rows_no_broker_took():
    spool = spool_to(free_port())
    spool.start()
    spool.put(row(0))
    assert spool.close(0.1) == 1
