"""`linkwatch control`."""

import logging
from dataclasses import dataclass
from typing import Annotated

import typer

from detector.errors import InputError
from linkwatch.settings import REQUIRED, Duration, setting
from linkwatch.settings.kafka import ClusterSettings, topic_name

_VERBS = (
    "pause: no alarms and no learning. resume: end a pause. adopt: the present is normal. "
    "rebaseline: warm up anew. retire: end the stream's incidents and forget it."
)
_LONGEST_NAME = 600
"""A topic and a key, at their longest."""
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class ControlSettings:
    control_topic: str = setting(
        REQUIRED, "The service's --control-topic.", metavar="NAME", parse=topic_name
    )
    stream: str = setting(
        REQUIRED, "The stream's name, as in its events: 'default' without a key.", metavar="NAME"
    )
    for_: Duration | None = setting(None, "End the pause by itself after this long.", above=0)


def control(
    verb: Annotated[str, typer.Argument(metavar="VERB", help=_VERBS)],
    settings: ControlSettings,
    kafka: ClusterSettings,
) -> None:
    """Pause, resume, rebaseline or retire a stream, whichever instance holds it.

    Example:
        linkwatch control pause --control-topic pmu-control --stream north --for 2h
    """
    from connectors.kafka.clients import Clients
    from connectors.kafka.commands import VERBS, send_command

    if verb not in VERBS:
        raise InputError(f"the verb must be one of {', '.join(VERBS)}, not {verb!r:.80}")
    if settings.for_ and verb != "pause":
        raise InputError(f"--for is the length of a pause: leave it out of {verb}")
    stream, seconds = settings.stream, settings.for_.seconds if settings.for_ else None
    if not stream.isprintable() or not 0 < len(stream) <= _LONGEST_NAME:
        raise InputError(f"--stream {stream!r:.80} is not a stream's name")
    sent = send_command(
        Clients(kafka.client_config()), settings.control_topic, verb, stream, seconds
    )
    _log.info("sent command %s: the instance that holds stream %s logs when it obeys", sent, stream)
