"""A short cut through kafka-python's unpacking of a fetch, which costs as much as decoding JSON.

The library still reads the first record of each batch, and so checks its checksum, decompresses
it, and passes over aborted transactions. It also reads whatever is unusual or damaged.
"""

from collections.abc import Iterator
from typing import Any

from kafka.consumer.fetcher import ConsumerRecord, Fetcher
from kafka.record.util import decode_varint

_new = tuple.__new__


class _Batches:
    """A fetch's batches, with the one that is being read."""

    def __init__(self, records: Any) -> None:
        self._records = records
        self.current: Any = None

    def next_batch(self) -> Any:
        self.current = self._records.next_batch()
        return self.current


class QuickRecords(Fetcher.PartitionRecords):  # type: ignore[misc]
    """Gives the same records as its base."""

    def _unpack_records(self, tp: Any, records: Any, *deserializers: Any) -> Iterator[Any]:
        batches, raw = _Batches(records), not any(deserializers)
        for record in super()._unpack_records(tp, batches, *deserializers):
            yield record
            batch = batches.current
            if raw and batch.magic == 2 and not record.headers:
                yield from self._plain_records(batch, record)

    def _plain_records(self, batch: Any, before: Any) -> Iterator[Any]:
        """The batch's next records, up to one that has headers or no value, or is damaged."""
        if batch._next_record_index >= batch._num_records:
            return
        topic, partition, epoch, _, _, clock = before[:6]
        first_offset, first_time = batch.base_offset, batch.first_timestamp
        data, appended = batch._buffer, clock == batch.LOG_APPEND_TIME
        if not isinstance(data, bytes):  # whose slices need no second copy
            data = batch._buffer = bytes(data)
        for index in range(batch._next_record_index, batch._num_records):
            try:
                size, start = decode_varint(data, batch._pos)
                delay, at = decode_varint(data, start + 1)
                step, at = decode_varint(data, at)
                key_size, at = decode_varint(data, at)
                key = data[at : (at := at + key_size)] if key_size >= 0 else None
                value_size, at = decode_varint(data, at)
                value = data[at : (at := at + value_size)]
                # The attributes and the number of headers are the first and the last byte.
                if key_size < -1 or value_size < 0 or data[start] or data[at]:
                    return
            except (IndexError, ValueError):
                return
            if at + 1 != start + size:
                return
            offset, time = first_offset + step, before.timestamp if appended else first_time + delay
            batch._pos, batch._next_record_index = at + 1, index + 1
            self.next_fetch_offset = offset + 1
            self.records_read += 1
            self.bytes_read += size
            fields: tuple[Any, ...] = (
                topic, partition, epoch, offset, time, clock,
                key, value, [], None, key_size, value_size, -1,
            )  # fmt: skip
            yield _new(ConsumerRecord, fields)
