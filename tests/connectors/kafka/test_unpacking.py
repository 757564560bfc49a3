"""The short cut gives just the records, positions and errors that kafka-python gives."""

import struct

from hypothesis import given
from hypothesis import strategies as st
from kafka import TopicPartition
from kafka.consumer.fetcher import Fetcher
from kafka.record.default_records import DefaultRecordBatch
from kafka.record.memory_records import MemoryRecords, MemoryRecordsBuilder

from connectors.kafka.unpacking import QuickRecords

ATTRIBUTES, LOG_APPEND_TIME, HEADER_BYTES = 22, 0x08, 61
FIELD = st.none() | st.binary(max_size=5) | st.sampled_from([b"x" * 64, b"y" * 9000])
HEADERS = st.sampled_from([[], [], [], [("trace", b"1")]])
RECORDS = st.lists(st.tuples(st.integers(0, 2**41), FIELD, FIELD, HEADERS), min_size=1, max_size=8)


def batch(records, offset=0, codec=0, *, appended=False):
    builder = MemoryRecordsBuilder(2, codec, 2**20)
    for record in records:
        builder.append(*record)
    builder.close()
    data = bytearray(builder.buffer())
    struct.pack_into(">q", data, 0, offset)
    data[ATTRIBUTES] |= LOG_APPEND_TIME * appended
    return data


def polls(kind, data, start=0, size=3, **options):
    fetch = kind(start, TopicPartition("t", 1), MemoryRecords(bytes(data)), **options)
    seen = []
    try:
        while fetch:
            seen.append((fetch.take(size), fetch.next_fetch_offset, fetch.bytes_read))
    except Exception as error:
        seen.append(type(error))
    return seen


@given(
    st.lists(st.tuples(RECORDS, st.integers(0, 4), st.booleans()), max_size=3),
    st.integers(0, 12),
    st.integers(1, 9),
)
def test_any_batches_from_any_offset(batches, start, size):
    data = b"".join(
        batch(records, 10 * k, codec, appended=appended)
        for k, (records, codec, appended) in enumerate(batches)
    )
    expected = polls(Fetcher.PartitionRecords, data, start, size, check_crcs=False)
    assert polls(QuickRecords, data, start, size, check_crcs=False) == expected


def test_whatever_becomes_of_a_byte():
    sound = batch([(k, key, b"ab", []) for k, key in enumerate([b"k", None, b"", b"k"])])
    for place in range(HEADER_BYTES - 4, len(sound)):
        for byte in range(256):
            data = sound.copy()
            data[place] = byte
            for check in (False, True):
                expected = polls(Fetcher.PartitionRecords, data, check_crcs=check)
                assert polls(QuickRecords, data, check_crcs=check) == expected


def test_the_library_reads_only_the_first_of_plain_records(monkeypatch):
    calls, read = [], DefaultRecordBatch._read_msg
    monkeypatch.setattr(DefaultRecordBatch, "_read_msg", lambda own: calls.append(1) or read(own))
    ((records, position, _),) = polls(QuickRecords, batch([(1, b"k", b"v", [])] * 5), size=9)
    assert (len(records), position, len(calls)) == (5, 5, 1)
