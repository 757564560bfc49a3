"""librdkafka's mock cluster: several brokers of a current protocol, with errors on demand."""

import ctypes
import sys
from pathlib import Path

import confluent_kafka

from tests.support.brokers import alarms, scatter

PRODUCE = 0
UNKNOWN_TOPIC, NOT_LEADER, NOT_ENOUGH_REPLICAS, NOT_AUTHORIZED = 3, 6, 19, 29
CLIENT = {"api_version": (2, 3)}
"""What a client needs for this cluster."""

PROGRAM = [
    sys.executable,
    "-c",
    """
import time
from kafka.coordinator.assignors.range import RangePartitionAssignor as Assignor
from linkwatch.cli import main
assign = Assignor.assign.__func__
Assignor.assign = lambda *arguments: time.sleep(0.2) or assign(*arguments)
main()
""",
]
"""linkwatch for a group of several members. Unlike Kafka, the mock turns a member away that asks
for its assignment after the leader has sent it, so here the leader takes its time."""


def _library():
    package = Path(confluent_kafka.__file__).parent
    places = [*package.parent.glob("confluent_kafka.libs/librdkafka*")]
    library = ctypes.CDLL(str([*places, *package.glob(".dylibs/librdkafka*")][0]))
    for name in ("conf_new", "new", "mock_cluster_new"):
        getattr(library, f"rd_kafka_{name}").restype = ctypes.c_void_p
    library.rd_kafka_mock_cluster_bootstraps.restype = ctypes.c_char_p
    return library


class MockCluster:
    """On loopback. Its brokers are numbered from 1, and it keeps 5 MB of a partition."""

    def __init__(self, brokers=3):
        self._library = library = _library()
        config, said = ctypes.c_void_p(library.rd_kafka_conf_new()), ctypes.create_string_buffer(99)
        library.rd_kafka_conf_set(config, b"log_level", b"0", said, len(said))
        self._client = ctypes.c_void_p(library.rd_kafka_new(0, config, said, len(said)))
        self._cluster = ctypes.c_void_p(library.rd_kafka_mock_cluster_new(self._client, brokers))
        self.brokers = range(1, brokers + 1)
        self.address = self._call("cluster_bootstraps").decode().split(",")
        self._call("group_initial_rebalance_delay_ms", 0)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._call("cluster_destroy")
        self._library.rd_kafka_destroy(self._client)

    @property
    def flags(self):
        """For `linkwatch run`."""
        options = "api_version=2.3", "session_timeout_ms=3000", "heartbeat_interval_ms=500"
        pairs = [part for option in options for part in ("--kafka-option", option)]
        return "--bootstrap-servers", ",".join(self.address), *pairs

    def create(self, topic, partitions=1):
        assert self._call("topic_create", topic.encode(), partitions, len(self.brokers)) == 0

    def feed(self, messages, partition=0, key=b"default"):
        scatter(self.address, "feed", [(partition, one) for one in messages], key, **CLIENT)

    def alarms(self):
        return alarms(self.address, **CLIENT)

    def fail_writes(self, error, times=10_000):
        errors = (ctypes.c_int * times)(*[error] * times)
        self._call("push_request_errors_array", PRODUCE, ctypes.c_size_t(times), errors)

    def heal_writes(self):
        self._call("clear_request_errors", PRODUCE)

    def fail_topic(self, topic, error):
        """The error with which the topic's metadata is answered; 0 for none."""
        self._call("topic_set_error", topic.encode(), error)

    def lead(self, topic, partition, broker):
        """-1 leaves the partition without a leader."""
        assert self._call("partition_set_leader", topic.encode(), partition, broker) == 0

    def freeze(self, seconds):
        """Every answer takes so long."""
        for broker in self.brokers:
            self._call("broker_set_rtt", broker, int(1000 * seconds))

    def switch(self, on):
        for broker in self.brokers:
            self._call("broker_set_up" if on else "broker_set_down", broker)

    def _call(self, name, *arguments):
        return getattr(self._library, f"rd_kafka_mock_{name}")(self._cluster, *arguments)
