"""From Kafka's records to snapshots, and what happens to a record that is turned down."""

import logging
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

from connectors.formats.guess import guess_format
from connectors.formats.snapshot import Format, Rejected, Snapshot
from connectors.metrics import Metrics
from detector.arrays import NO_TIME
from linkwatch.settings.service import ServiceSettings

MAX_KEY_BYTES = 256
_COMPLAINT_PAUSE = 10
_log = logging.getLogger(__name__)

Decoded = tuple[Any, list[Snapshot]]
"""A record with its snapshots."""


@dataclass
class Intake:
    """``dead_letter`` is given each record that is turned down."""

    format: Format
    settings: ServiceSettings
    metrics: Metrics
    dead_letter: Callable[[Any], None]

    def __post_init__(self) -> None:
        self._complained: dict[str, float] = {}
        self._decoded_any = False

    def decode(self, records: Iterable[Any]) -> list[Decoded]:
        decoded = []
        for record in records:
            try:
                decoded.append((record, self._decode(record)))
            except Rejected as error:
                self.reject([record], error)
        for note in self.format.notes():
            _log.warning("%s", note)
        return decoded

    def reject(self, records: list[Any], error: Rejected) -> None:
        self.metrics.reject(error.reason, len(records))
        for record in records:
            self.dead_letter(record)
        now, record = time.monotonic(), records[0]
        if now >= self._complained.get(error.reason, 0):
            self._complained[error.reason] = now + _COMPLAINT_PAUSE
            lost = error.reason == "malformed" and not self._decoded_any
            other = lost and guess_format(record.value, record.key)
            hint = f". It looks like --format {other}" if other else ""
            place = f"offset {record.offset} of partition {record.partition}"
            _log.warning("skipped the message at %s: %s%s", place, error, hint)

    def _decode(self, record: Any) -> list[Snapshot]:
        limits = self.settings
        if not record.value:
            raise Rejected("empty", "it has no value")
        if len(record.value) > limits.max_message_bytes:
            raise Rejected("too_large", f"its {len(record.value):,} bytes pass --max-message-bytes")
        if len(record.key or b"") > MAX_KEY_BYTES:
            raise Rejected("too_large", f"its key is over {MAX_KEY_BYTES} bytes long")
        snapshots = self.format.decode(record.value, record.key)
        for snapshot in snapshots:
            if len(snapshot.sensors) > limits.max_sensors:
                limit = f"--max-sensors {limits.max_sensors}"
                raise Rejected("too_large", f"it has more sensors than {limit}")
            if snapshot.time == NO_TIME and limits.assemble:
                raise Rejected("bad_time", "it has no time, by which to find its row")
        self._decoded_any = True
        return [one._replace(partial=True) for one in snapshots] if limits.assemble else snapshots
