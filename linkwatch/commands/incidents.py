"""`linkwatch incidents`."""

import json
import logging
import time
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import TYPE_CHECKING, Any

from linkwatch.logs import printable
from linkwatch.settings import REQUIRED, Duration, OutputSettings, setting
from linkwatch.settings.kafka import ClusterSettings, topic_name

if TYPE_CHECKING:
    from linkwatch.service.history import Episode

_HEADS = ("START", "END", "STREAM", "SEVERITY", "DIAGNOSIS", "EPISODE", "SUMMARY")
_log = logging.getLogger(__name__)


def _moment(text: str) -> Duration | datetime:
    try:
        moment = datetime.fromisoformat(text)
        return moment.replace(tzinfo=moment.tzinfo or UTC)
    except ValueError:
        try:
            return Duration.parse(text)
        except ValueError:
            raise ValueError(
                "must be a duration or a time, such as 24h or 2026-01-31T08:00Z"
            ) from None


@dataclass(frozen=True)
class IncidentsSettings:
    alarm_topic: str = setting(
        REQUIRED, "The service's --alarm-topic.", metavar="NAME", parse=topic_name
    )
    since: Duration | datetime | None = setting(
        None,
        "Leave out what had ended by then: a duration back from now, or a time in the data.",
        metavar="DURATION|TIME",
        parse=_moment,
    )
    stream: str | None = setting(None, "Only this stream's episodes.", metavar="NAME")


def incidents(settings: IncidentsSettings, kafka: ClusterSettings, output: OutputSettings) -> None:
    """List the episodes on an alarm topic, oldest first.

    Example:
        linkwatch incidents --bootstrap-servers localhost:9092 --alarm-topic pmu-alarms --since 24h
    """
    from connectors.kafka.clients import Clients
    from detector.errors import InputError
    from linkwatch.service.alarm_topic import read_alarms
    from linkwatch.service.history import gather

    clients = Clients({"allow_auto_create_topics": False, **kafka.client_config()})
    alarms = read_alarms(clients, settings.alarm_topic)
    try:
        episodes = gather((event, written) for _, event, written in alarms)
    except FileNotFoundError as error:
        raise InputError(f"--alarm-topic: {error}") from error
    listed = [one.as_json() for one in episodes if _lasted(one, settings.since)]
    listed = [one for one in listed if settings.stream in (None, one["stream"])]
    listed.sort(key=lambda one: one["time"] or "")
    if not listed:
        _log.info("no such episode among the %d that the topic holds", len(episodes))
    elif output.json:
        print(*map(json.dumps, listed), sep="\n")
    else:
        _print_table([_HEADS, *map(_cells, listed)])


def _lasted(episode: "Episode", since: Duration | datetime | None) -> bool:
    """Whether it was open at any moment since then. An episode of unknown age is listed."""
    if since is None or episode.open:
        return True
    try:
        ended: float | None = datetime.fromisoformat(episode.last["time"] or "").timestamp()
    except ValueError:
        ended = None
    if isinstance(since, Duration):
        start, end = time.time() - since.seconds, episode.written or ended
    else:
        start, end = since.timestamp(), ended or episode.written
    return end is None or end >= start


def _cells(episode: dict[str, Any]) -> tuple[str, ...]:
    start, end = episode["time"] or f"row {episode['row']:,}", "still open"
    if episode["state"] == "resolved":
        end = (
            f"{episode['end_time'] or 'row ' + format(episode['end_row'], ',')} {episode['reason']}"
        )
    diagnosis = (episode["diagnosis"] or {}).get("type", "-")
    rest = episode["severity"] or "-", diagnosis, episode["episode"], episode["summary"]
    return tuple(map(printable, (start, end, episode["stream"], *rest)))


def _print_table(rows: list[tuple[str, ...]]) -> None:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        print("  ".join(map(str.ljust, row, widths)).rstrip())
