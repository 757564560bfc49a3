import threading
from contextlib import closing

from kafka.errors import NotEnoughReplicasError

from connectors.kafka.outbox import Outbox
from connectors.kafka.writer import Letter, WriteFailed
from tests.support.waiting import wait_for

LETTERS = [Letter(None, b"%d" % k) for k in range(10_100)]


class FailingTopic:
    """Takes seven letters, and then none until it is healed."""

    def __init__(self):
        self.taken, self.healed = [], threading.Event()

    def write(self, letters):
        room = len(letters) if self.healed.is_set() else 7 - len(self.taken)
        self.taken += letters[:room]
        if room < len(letters):
            raise WriteFailed("topic", NotEnoughReplicasError(), room)

    def close(self):
        pass


def failing(essential):
    topic, told = FailingTopic(), []
    outbox = Outbox(topic, bytes, told.append, essential=essential)
    for letter in LETTERS:
        outbox.add(letter)
    outbox.start()
    wait_for(lambda: told)
    assert "NotEnoughReplicas" in told[0]
    return outbox, topic


def test_events_wait_in_order_and_too_many_of_them_halt_the_reading():
    outbox, topic = failing(essential=True)
    with closing(outbox):
        assert (outbox.settled, outbox.full) == (7, True)
        topic.healed.set()
        wait_for(lambda: outbox.settled == outbox.added)
    assert (topic.taken, outbox.full) == (LETTERS, False)


def test_dead_letters_that_fail_hold_nothing_back():
    outbox, _ = failing(essential=False)
    with closing(outbox):
        assert (outbox.settled, outbox.full) == (outbox.added, False)
