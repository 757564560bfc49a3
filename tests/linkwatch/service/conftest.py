import pytest

from connectors.kafka.embedded import embedded_broker
from tests.support.brokers import ApacheKafka, any_broker
from tests.support.mock_cluster import MockCluster


@pytest.fixture
def broker():
    with any_broker() as address:
        yield address


@pytest.fixture
def own_broker():
    """For tests that name their topics, or change the cluster."""
    with embedded_broker() as address:
        yield address


@pytest.fixture
def cluster():
    with MockCluster() as mock:
        for topic in ("alarms", "state"):
            mock.create(topic)
        mock.create("feed", 2)
        yield mock


@pytest.fixture(scope="module")
def apache(tmp_path_factory):
    with ApacheKafka(tmp_path_factory.mktemp("kafka")) as kafka:
        yield kafka
