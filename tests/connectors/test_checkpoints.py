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
        yield (store := TopicStore(Clients({"bootstrap_servers": address}), new_topic()))
        store.close()


def claim(store, group="feed-0"):
    """A new owner's series, and what it found."""
    series = Series(store, group)
    return series, series.claim(store.entries([group])[group])


def test_a_former_owner_cannot_outrank_its_successor(store):
    former, found = claim(store)
    assert found is None
    former.save({"offset": 1})
    successor, found = claim(store)
    assert found == {"offset": 1}
    successor.save({"offset": 2})
    for offset in (3, 4, 5):
        former.save({"offset": offset})
    assert claim(store)[1] == {"offset": 2}
    assert claim(store, "feed-1")[1] is None


def test_a_large_state_comes_back_whole_and_only_two_are_kept(store):
    series, large = claim(store)[0], np.arange(CHUNK_BYTES / 3)
    for offset in range(3):
        series.save({"offset": offset, "rows": large})
    assert len(store.entries(["feed-0"])["feed-0"]) == 2
    saved = claim(store)[1]
    assert saved["offset"] == 2
    np.testing.assert_array_equal(saved["rows"], large)
