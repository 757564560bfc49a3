"""Reads a PMU or a concentrator for as long as it is told to, through every loss of contact."""

import logging
import math
import time
from collections.abc import Callable
from contextlib import closing, suppress

import numpy as np

from connectors.block import Block
from connectors.c37118.configuration import Configuration
from connectors.c37118.data import Rows
from connectors.c37118.dialogue import Dialogue
from connectors.c37118.frames import Command, Frame, Framer, Kind, command_frame
from connectors.c37118.link import Link, Route
from connectors.c37118.metrics import BridgeMetrics
from connectors.c37118.names import numbered, sensors_of
from connectors.c37118.stream import Stream
from connectors.reminders import Reminders

_REQUESTS = {Kind.CFG2: Command.SEND_CFG2, Kind.CFG3: Command.SEND_CFG3}
_SECONDS_A_TURN = 0.1
_FIRST_PAUSE, _LONGEST_PAUSE = 0.25, 5.0
"""From the start of one connection to the start of the next."""
_SILENT_FRAMES = 3
"""A slow source may always miss this many, whatever the timeout."""
_LEAP_SECONDS = 120
"""Times that run this far ahead of our own clock have jumped: no frames were missed."""
_log = logging.getLogger(__name__)


class Client:
    """Without a ``kind`` of configuration it asks for CFG-2, and for CFG-3 if that fails."""

    def __init__(
        self,
        route: Route,
        id_code: int,
        deliver: Callable[[Block], None],
        metrics: BridgeMetrics,
        *,
        timeout: float,
        kind: Kind | None = None,
    ) -> None:
        self.trouble: str | None = "no data have come from the source yet"
        self.heartbeat = time.monotonic()
        self._route, self._id_code, self._timeout = route, id_code, timeout
        self._deliver, self._metrics, self._kind = deliver, metrics, kind
        self._name = f"{route.host}:{route.port}"
        self._reminders = Reminders(_log)
        self._configuration: Configuration | None = None
        self._sensors: tuple[str, ...] = ()
        self._last_time: int | None = None
        self._last_row_came = -math.inf

    def run(self, stopped: Callable[[], bool]) -> None:
        pause, again = _FIRST_PAUSE, 0.0
        while not stopped():
            self.heartbeat = time.monotonic()
            if self.heartbeat < again:
                time.sleep(_SECONDS_A_TURN)
                continue
            tried = self.heartbeat
            try:
                with closing(Link(self._route)) as link:
                    self._metrics.connections += 1
                    self._converse(link, stopped)
            except (OSError, UnicodeError) as error:
                pause = min(2 * pause, _LONGEST_PAUSE) if self.trouble else _FIRST_PAUSE
                cause = getattr(error, "strerror", None) or error
                self.trouble = f"no data from {self._name}: {cause}"
                self._reminders.warn(self.trouble, "%s; trying again", self.trouble)
                again = tried + pause
            self._metrics.source_connected, self._metrics.pmus = False, {}

    def _converse(self, link: Link, stopped: Callable[[], bool]) -> None:
        stream, framers = Stream(self._reject), (Framer(self._id_code), Framer(self._id_code))
        kinds = [self._kind] if self._kind else list(_REQUESTS)
        dialogue = Dialogue(stream, tuple(_REQUESTS[kind] for kind in kinds))
        opened = heard = time.monotonic()
        data_came = False
        try:
            while not stopped():
                self.heartbeat = now = time.monotonic()
                if command := dialogue.next(now, data_came=data_came):
                    link.send(command_frame(command, self._id_code, int(time.time())))
                data_came = self._take_in(self._frames(link, framers), stream)
                for rows in stream.take():
                    self._pass_on(rows)
                heard = now if data_came else heard
                self._check(stream, dialogue, now - heard, now - max(opened, self._last_row_came))
            with suppress(OSError):
                link.send(command_frame(Command.DATA_OFF, self._id_code, int(time.time())))
        finally:
            stream.stop_waiting()
            for rows in stream.take():
                self._pass_on(rows)

    def _frames(self, link: Link, framers: tuple[Framer, Framer]) -> list[Frame]:
        frames = []
        for framer, data in zip(framers, link.receive(_SECONDS_A_TURN), strict=True):
            frames += framer.feed(data) if data else []
            if framer.damaged:
                self._reject("damaged", "its bytes or its checksum are wrong", framer.damaged)
            self._metrics.skipped_bytes += framer.skipped
            framer.damaged = framer.skipped = 0
        if link.foreign:
            self._reject("other_host", f"it does not come from {self._route.host}", link.foreign)
            link.foreign = 0
        return frames

    def _take_in(self, frames: list[Frame], stream: Stream) -> bool:
        """Whether a data frame was among them."""
        before = self._metrics.frames
        for frame in frames:
            if frame.id_code != self._id_code:
                self._reject("other_id", f"it has the ID code {frame.id_code}: check --id-code")
                continue
            self._metrics.frames += frame.kind == Kind.DATA
            answers = stream.configurations
            stream.push(frame)
            # The two kinds may name a channel differently, so the one that worked is kept.
            if stream.configurations > answers and not self._kind:
                self._kind = Kind(frame.kind)
        return self._metrics.frames > before

    def _check(self, stream: Stream, dialogue: Dialogue, silent: float, unread: float) -> None:
        """``silent`` seconds have passed without a data frame, and ``unread`` without a row."""
        rate = stream.configuration.rate if stream.configuration else 0
        patience = max(self._timeout, _SILENT_FRAMES / rate if rate else 0)
        if dialogue.asking:
            patience = max(patience, dialogue.seconds_to_try_all)
        if silent > patience and stream.configuration:
            raise TimeoutError(f"it sent no data frame for {patience:g} s")
        if silent > patience:
            raise TimeoutError(f"it does not answer to the ID code {self._id_code}")
        if unread - silent > patience:
            self.trouble = f"{self._name} sends data frames, but no configuration that fits them"
            self._reminders.warn(self.trouble, "%s", self.trouble)
            self._metrics.source_connected = False

    def _pass_on(self, rows: Rows) -> None:
        metrics, configuration = self._metrics, rows.configuration
        if configuration is not self._configuration:
            self._adopt(configuration)
        if self.trouble:
            _log.info("data are coming from %s", self._name)
            self._reminders.forget(self.trouble)
        self.trouble, metrics.source_connected = None, True
        if self._last_time is not None:
            steps = np.diff(rows.times, prepend=self._last_time) / 1e9
            steps = steps[steps < self.heartbeat - self._last_row_came + _LEAP_SECONDS]
            metrics.missed += int(np.maximum(np.rint(steps * configuration.rate) - 1, 0).sum())
        self._last_time, self._last_row_came = int(rows.times[-1]), self.heartbeat
        metrics.data_time = self._last_time / 1e9
        bad, unsynchronised = int(rows.bad[-1].sum()), int(rows.unsynchronised[-1].sum())
        good = len(configuration.stations) - bad - unsynchronised
        metrics.pmus = {"good": good, "bad_data": bad, "unsynchronised": unsynchronised}
        self._deliver(Block(self._sensors, rows.values, rows.times))

    def _adopt(self, configuration: Configuration) -> None:
        if configuration != self._configuration:
            stations = configuration.stations
            self._sensors = tuple(sensors_of(stations, numbered(one.name for one in stations)))
            self._metrics.configurations += 1
            _log.info(
                "%s configuration: %s with %s sensors, at %g frames a second",
                "a new" if self._configuration else "the",
                stations[0].name if len(stations) == 1 else f"{len(stations):,} PMUs",
                f"{len(self._sensors):,}",
                configuration.rate,
            )
        self._configuration = configuration

    def _reject(self, reason: str, cause: str, count: int = 1) -> None:
        self._metrics.rejected[reason] += count
        self._reminders.warn(reason, "a frame is rejected: %s", cause)
