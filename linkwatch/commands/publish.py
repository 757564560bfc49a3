"""`linkwatch publish`."""

import logging
from dataclasses import dataclass
from typing import Annotated

import typer

from linkwatch.connection import KafkaSettings
from linkwatch.reading import ReadingSettings
from linkwatch.settings import setting

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class PublishSettings:
    key: str | None = setting(None, "The message key, which names the stream.")
    speed: float = setting(
        0, "Play at this many times real time; 0 is as fast as possible.", at_least=0
    )


def publish(
    files: Annotated[list[str], typer.Argument(metavar="FILE", help="- is standard input.")],
    kafka: KafkaSettings,
    settings: PublishSettings,
    reading: ReadingSettings,
) -> None:
    """Put a recording onto a Kafka topic.

    Example:
        linkwatch publish pmu.csv --bootstrap-servers localhost:9092 --topic pmu
    """
    from connectors.kafka.clients import Clients
    from connectors.kafka.publisher import paced, publish_blocks
    from detector.angles import is_angle

    clients, recording = Clients(kafka.client_config()), reading.open(files)
    blocks = paced(recording.blocks(), settings.speed) if settings.speed else recording.blocks()
    rows = publish_blocks(clients, blocks, kafka.topic, settings.key or None, kafka.format)
    for note in recording.notes:
        _log.info("%s", note)
    angles = [name for name in recording.sensors if is_angle(name, recording.units.get(name))]
    if angles != list(filter(is_angle, recording.sensors)):
        flag = ",".join(angles) or "none"
        _log.warning("messages carry no units: give `linkwatch run` --angles '%s'", flag)
    _log.info("published %d rows to %s", rows, kafka.topic)
