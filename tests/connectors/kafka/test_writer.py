"""Letters that a real broker refuses as too large, under the worst timing of the threads."""

from contextlib import closing

import pytest
from kafka import KafkaProducer
from kafka.admin import ConfigResource

from connectors.kafka import writer
from connectors.kafka.clients import Clients, discard
from connectors.kafka.outbox import Outbox
from connectors.kafka.writer import Letter, WriteFailed, Writer
from tests.support.brokers import administer, any_broker, create_topic, read_topic
from tests.support.waiting import wait_for


@pytest.fixture(scope="module")
def address():
    with any_broker() as address:
        yield address


@pytest.fixture(autouse=True)
def slow_to_give_up(monkeypatch):
    """The producer's thread sends all that it was given before the writer can stop it."""
    futures, send = [], KafkaProducer.send

    def noted(*arguments):
        futures.append(send(*arguments))
        return futures[-1]

    def late(producer):
        wait_for(lambda: all(future.is_done for future in futures))
        discard(producer)

    monkeypatch.setattr(KafkaProducer, "send", noted)
    monkeypatch.setattr(writer, "discard", late)


def values(address, topic):
    return [record.value for record in read_topic(address, topic)]


@pytest.mark.parametrize(
    ("size", "topic_limit", "client"),
    [(3000, 1500, {}), (200_000, 100_000, {}), (3000, 100_000, {"max_request_size": 1500})],
    ids=["small", "large", "refused-by-the-client"],
)
def test_letters_around_one_that_is_too_large_arrive_once_and_in_order(
    address, size, topic_limit, client
):
    topic = create_topic(address, 1, configs={"max.message.bytes": str(topic_limit)})
    bodies = [b"a", b"b", b"C" * size, b"d", b"E" * size, b"F" * size, b"g", b"h"]
    clients, told = Clients({"bootstrap_servers": address, **client}), []
    outbox = Outbox(Writer(clients, topic), lambda body: body[:2], told.append, essential=True)
    with closing(outbox):
        for body in bodies:
            outbox.add(Letter(b"key", body))
        outbox.start()
        wait_for(lambda: outbox.settled == outbox.added)
    assert values(address, topic) == [body[:2] for body in bodies]
    assert not any(told)


def test_the_letters_of_other_partitions_are_not_repeated(address):
    topic = create_topic(address, 4, configs={"max.message.bytes": "1500"})
    letters = [Letter(b"%d" % k, b"%d" % k * (3000 if k == 3 else 1)) for k in range(10)]
    one = Writer(Clients({"bootstrap_servers": address}), topic)
    with closing(one), pytest.raises(WriteFailed) as failure:
        one.write(letters)
    assert (failure.value.written, failure.value.too_large) == (3, True)
    assert sorted(values(address, topic)) == [b"0", b"1", b"2"]


def test_after_a_limit_is_lowered_the_letter_that_passes_it_is_the_one_blamed(address):
    topic, large = create_topic(address, 1), Letter(None, b"x" * 3000)
    with closing(Writer(Clients({"bootstrap_servers": address}), topic)) as one:
        one.write([large])
        with administer(address) as admin:
            lowered = ConfigResource("topic", topic, {"max.message.bytes": "1500"})
            admin.alter_configs([lowered])
        with pytest.raises(WriteFailed) as failure:
            one.write([Letter(None, b"a"), Letter(None, b"b"), large])
    assert (failure.value.written, failure.value.too_large) == (2, True)
    assert values(address, topic) == [large.value, b"a", b"b"]
