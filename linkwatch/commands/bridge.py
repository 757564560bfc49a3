"""`linkwatch bridge`."""

import logging
import signal
from typing import Annotated

import typer

from detector.errors import InputError
from linkwatch.settings import Address
from linkwatch.settings.bridge import BridgeSettings
from linkwatch.settings.kafka import KafkaSettings

_log = logging.getLogger(__name__)


def bridge(
    source: Annotated[str, typer.Argument(metavar="HOST:PORT", help="The PMU or concentrator.")],
    settings: BridgeSettings,
    kafka: KafkaSettings,
) -> None:
    """Put a PMU's or a concentrator's IEEE C37.118 stream onto a Kafka topic.

    Example:
        linkwatch bridge pdc.example.org:4712 --id-code 1 --topic pmu
    """
    from linkwatch.bridge import Bridge

    bridge = Bridge(_address(source), settings, kafka)
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: bridge.stop())
    with bridge.serve() as server:
        _log.info("serving on %s/metrics", server.url)
        bridge.run()


def _address(source: str) -> Address:
    try:
        if source.rpartition(":")[0].strip("[] ") and (address := Address.parse(source)).port:
            return address
    except ValueError:
        pass
    raise InputError(f"the source must be HOST:PORT, such as 192.0.2.7:4712, not {source!r:.80}")
