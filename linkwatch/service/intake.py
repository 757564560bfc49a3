"""From Kafka's records to snapshots, and what happens to a record that is turned down."""

import logging
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, islice, zip_longest
from typing import Any

from connectors.formats.guess import guess_format
from connectors.formats.snapshot import Format, Rejected, Snapshot
from connectors.metrics import Metrics
from detector.arrays import NO_TIME
from linkwatch.settings.service import ServiceSettings

MAX_KEY_BYTES = 256
_COMPLAINT_PAUSE = 10
_TOGETHER = 256
"""Messages that are decoded at once. Those after an odd one go one by one."""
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
        decoded, decode, limits = [], self.format.decode, self.settings
        most_bytes, most_sensors = limits.max_message_bytes, limits.max_sensors
        assemble = limits.assemble
        # Every message passes here, so all that is unusual is left to other methods.
        for record, ready in chain.from_iterable(self._read_ahead(iter(records))):
            value, key = record.value, record.key
            try:
                if not value or len(value) > most_bytes or (key and len(key) > MAX_KEY_BYTES):
                    raise self._unreadable(value)
                snapshots = [ready] if ready else decode(value, key)
                for one in snapshots:
                    if len(one.sensors) > most_sensors or (assemble and not one.partial):
                        snapshots = [*map(self._checked, snapshots)]
                        break
                decoded.append((record, snapshots))
            except Rejected as error:
                self._decoded_any |= bool(decoded)
                self.reject([record], error)
        self._decoded_any |= bool(decoded)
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

    def _read_ahead(
        self, records: Iterator[Any]
    ) -> Iterator[Iterator[tuple[Any, Snapshot | None]]]:
        """Runs of the records, each with its snapshot if that could be read with its like."""
        while some := [*islice(records, _TOGETHER)]:
            values = [record.value or b"" for record in some]
            small = max(map(len, values)) <= self.settings.max_message_bytes
            yield zip_longest(some, self.format.decode_alike(values, some[0].key) if small else ())

    def _unreadable(self, value: bytes | None) -> Rejected:
        if not value:
            return Rejected("empty", "it has no value")
        if len(value) > self.settings.max_message_bytes:
            return Rejected("too_large", f"its {len(value):,} bytes pass --max-message-bytes")
        return Rejected("too_large", f"its key is over {MAX_KEY_BYTES} bytes long")

    def _checked(self, snapshot: Snapshot) -> Snapshot:
        if len(snapshot.sensors) > (most := self.settings.max_sensors):
            raise Rejected("too_large", f"it has more sensors than --max-sensors {most}")
        if not self.settings.assemble:
            return snapshot
        if snapshot.time == NO_TIME:
            raise Rejected("bad_time", "it has no time, by which to find its row")
        return snapshot._replace(partial=True)
