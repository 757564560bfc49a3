from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from connectors.kafka.cursor import Cursor, Rewound


def log(offsets, tag=b""):
    return [SimpleNamespace(offset=k, key=None, value=tag + b"%d" % k) for k in sorted(offsets)]


def read(cursor, records, polls):
    """Each poll is a size, and whether a seek comes before it."""
    taken, position = [], cursor.seek()
    for size, seek in [*polls, (len(records), False)]:
        position = cursor.seek() if seek else position
        if polled := [record for record in records if record.offset >= position][:size]:
            position = polled[-1].offset + 1
            if fresh := cursor.unseen(polled):
                cursor.passed(fresh)
                taken += fresh
    return taken


OFFSETS = st.sets(st.integers(0, 60), min_size=1)
POLLS = st.lists(st.tuples(st.integers(1, 9), st.booleans()))


@given(OFFSETS, POLLS)
def test_every_message_is_taken_once_whatever_the_holes_polls_and_seeks(offsets, polls):
    assert read(Cursor(0), log(offsets), polls) == log(offsets)


@given(OFFSETS, POLLS)
def test_other_messages_at_the_same_offsets_are_a_new_topic(offsets, polls):
    read(cursor := Cursor(0), log(offsets), [])
    with pytest.raises(Rewound):
        read(cursor, log(range(100), b"new"), polls)


def test_a_hole_is_a_loss_only_where_retention_has_passed():
    for first, lost in ((0, 0), (7, 2), (10, 5)):
        read(cursor := Cursor(0), log([0, 1, 2, 3, 4, 10]), [(5, False)])
        assert len(cursor.lost(first)) == lost
