"""A replay on the command line: events on standard output, progress and summary beside them."""

import logging
import sys
from contextlib import closing

from linkwatch.logs import logs_json, printable
from linkwatch.replay.playback import Playback
from linkwatch.replay.progress import Meter
from linkwatch.terminal import EventPrinter

_log = logging.getLogger(__name__)


def show(playback: Playback, *, json: bool) -> None:
    printer = EventPrinter(json)
    with closing(Meter(bar=not logs_json())) as meter:
        for events in playback.events():
            if events:
                with meter.hidden():
                    printer.print(events)
            meter.show(playback.pipeline.counts["received"], playback.recording.progress())
    for line in playback.finish():
        if logs_json() or not _log.isEnabledFor(logging.INFO):
            _log.info("%s", line)
        else:
            print(printable(line), file=sys.stderr)
