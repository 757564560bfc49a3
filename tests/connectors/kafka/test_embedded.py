from importlib.util import find_spec

import pytest

from connectors.kafka.embedded import BrokerUnavailable, embedded_broker


def test_a_missing_wheel_is_said(monkeypatch):
    monkeypatch.setattr("connectors.kafka.embedded.find_spec", lambda name: None)
    with pytest.raises(BrokerUnavailable, match="no wheel"), embedded_broker():
        pass


@pytest.mark.skipif(not find_spec("noida_db"), reason="noida-db has no wheel for this platform")
def test_a_broker_that_does_not_start_is_quoted():
    with (
        pytest.raises(BrokerUnavailable, match=r"did not start: (?!no message)"),
        embedded_broker(arguments=["--kafka-port", "none"]),
    ):
        pass
