import pytest

from tests.support.brokers import ApacheKafka, any_broker


@pytest.fixture
def broker():
    with any_broker() as address:
        yield address


@pytest.fixture(scope="module")
def apache(tmp_path_factory):
    with ApacheKafka(tmp_path_factory.mktemp("kafka")) as kafka:
        yield kafka
