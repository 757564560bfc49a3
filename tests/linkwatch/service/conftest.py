import pytest

from tests.support.brokers import any_broker


@pytest.fixture
def broker():
    with any_broker() as address:
        yield address
