"""`linkwatch publish`."""

import logging
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated

import typer

from detector.errors import InputError
from linkwatch.settings import setting
from linkwatch.settings.kafka import KafkaSettings
from linkwatch.settings.messages import MessageSettings
from linkwatch.settings.reading import ReadingSettings

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class PublishSettings:
    key: str | None = setting(None, "The message key, which names the stream.")
    speed: float = setting(
        0, "Play at this many times real time; 0 is as fast as possible.", at_least=0
    )
    rate: float | None = setting(
        None,
        "Rows a second, for a recording without times: its rows are stamped from now on.",
        metavar="HZ",
        at_least=1e-3,
        at_most=1e6,
    )


def publish(
    files: Annotated[list[str], typer.Argument(metavar="FILE", help="- is standard input.")],
    kafka: KafkaSettings,
    messages: MessageSettings,
    settings: PublishSettings,
    reading: ReadingSettings,
) -> None:
    """Put a recording onto a Kafka topic.

    Example:
        linkwatch publish pmu.csv --bootstrap-servers localhost:9092 --topic pmu
    """
    from connectors.kafka.clients import Clients
    from connectors.kafka.publisher import publish_blocks
    from connectors.pace import paced, stamped

    clients, recording = Clients(kafka.client_config()), reading.open(files)
    if messages.format == "openpdc" and settings.key:
        raise InputError("--format openpdc keeps the time and the ID in the key: give no --key")
    if messages.format == "openpdc" and not messages.id_map:
        _log.warning("the sensors are numbered from 1: give --id-map NEW.csv to keep their names")
    format, blocks = messages.open(kafka.topic, recording.sensors), recording.blocks()
    if settings.rate:
        blocks = stamped(blocks, settings.rate, time.time_ns())
    if settings.speed:
        blocks = paced(blocks, settings.speed, None)
    rows = publish_blocks(clients, blocks, kafka.topic, settings.key or None, format)
    for note in recording.notes:
        _log.info("%s", note)
    _warn_of_units(recording.sensors, recording.units)
    _log.info("published %d rows to %s", rows, kafka.topic)


def _warn_of_units(sensors: Sequence[str], units: Mapping[str, str]) -> None:
    from detector.cleaning.angles import find_angles
    from detector.grid.channels import find_channels

    known, guessed = find_channels(sensors, units), find_channels(sensors)
    angles = find_angles(sensors, units, known)
    if angles != find_angles(sensors, {}, guessed):
        flag = ",".join(angles) or "none"
        _log.warning("messages carry no units: give `linkwatch run` --angles '%s'", flag)
    if rules := [f"{name}={one.role}" for name, one in known.items() if one != guessed.get(name)]:
        flag = ",".join(rules)
        _log.warning("messages carry no units: give `linkwatch run` --pmu-channels '%s'", flag)
