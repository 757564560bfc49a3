import numpy as np
import pytest

from connectors.checkpoints.folder import FolderStore
from connectors.checkpoints.series import Series
from connectors.checkpoints.topic import CHUNK_BYTES, TopicStore
from connectors.kafka.clients import Clients
from tests.support.brokers import any_broker, new_topic


@pytest.fixture(params=["folder", "topic"])
def store(request, tmp_path):
    if request.param == "folder":
        yield FolderStore(tmp_path)
        return
    with any_broker() as address:
        clients = Clients({"bootstrap_servers": address})
        producer = clients.producer()
        yield TopicStore(clients, producer, new_topic())
        producer.close()


def test_a_former_owner_cannot_outrank_its_successor(store):
    former, successor = Series(store, "feed-0"), Series(store, "feed-0")
    assert former.claim() is None
    former.save({"offset": 1})
    assert successor.claim() == {"offset": 1}
    successor.save({"offset": 2})
    for offset in (3, 4, 5):
        former.save({"offset": offset})
    assert Series(store, "feed-0").claim() == {"offset": 2}
    assert Series(store, "feed-1").claim() is None


def test_a_large_state_comes_back_whole_and_only_two_are_kept(store):
    series, large = Series(store, "feed-0"), np.arange(CHUNK_BYTES / 3)
    series.claim()
    for offset in range(3):
        series.save({"offset": offset, "rows": large})
    assert len(store.entries("feed-0")) == 2
    saved = Series(store, "feed-0").claim()
    assert saved["offset"] == 2
    np.testing.assert_array_equal(saved["rows"], large)
