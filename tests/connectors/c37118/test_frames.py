"""Any bytes give frames or are passed over, and the next frame is found."""

import random
import struct

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from connectors.c37118 import frames
from connectors.c37118.frames import Framer
from connectors.c37118.names import numbered, sensors_of
from connectors.c37118.stream import REASONS
from tests.support.c37118 import Pmu, configuration, data, decode, frame, ramp

JUNK = st.lists(
    st.sampled_from([b"\xaa", b"\xaa\x01", b"\xaa\x31\xff\xff"]) | st.binary(max_size=9)
)


def cut(stream, cuts):
    edges = sorted(edge % (len(stream) + 1) for edge in cuts)
    return [stream[a:b] for a, b in zip([0, *edges], [*edges, len(stream)], strict=True)]


@given(st.lists(st.tuples(JUNK.map(b"".join), st.binary(max_size=60))), st.lists(st.integers(0)))
def test_frames_are_found_among_junk_however_the_bytes_are_cut(parts, cuts):
    framer, stream = Framer(), b"".join(junk + frame(0, body) for junk, body in parts)
    found = [one for piece in cut(stream, cuts) for one in framer.feed(piece)]
    found += framer.feed(b"", last=True)
    assert [one.body for one in found] == [body for _, body in parts]
    assert framer.skipped == sum(len(junk) for junk, _ in parts)
    assert framer.damaged == sum(bool(junk) for junk, _ in parts)


def test_any_flipped_bit_costs_its_frame_and_does_not_delay_the_next():
    first, second = ramp(Pmu(), range(2))
    for bit in range(8 * len(first)):
        damaged = (int.from_bytes(first) ^ 1 << bit).to_bytes(len(first))
        assert [one.fraction for one in Framer(1).feed(damaged + second)] == [20_000]


def test_bytes_that_mimic_large_frames_cost_a_bounded_effort(monkeypatch):
    checked, real = [], frames.crc_hqx
    monkeypatch.setattr(
        frames, "crc_hqx", lambda b, start: checked.append(len(b)) or real(b, start)
    )
    junk = b"\xaa\x01\xff\xff" * 30_000
    found = Framer().feed(junk + b"".join(ramp(Pmu(), range(2000))), last=True)
    assert sum(checked) < 100 * len(junk)
    assert len(found) > 1950


def mutated(rng, whole):
    """With a right checksum, so that the damage reaches the parsers behind it."""
    body = bytearray(whole[14:-2])
    for _ in range(rng.randint(1, 4)):
        at = rng.randrange(len(body) + 1)
        new = rng.choice([b"", b"\0\0", b"\xff\xff", b"\x80\0", b"\x7f\x80", rng.randbytes(2)])
        body[at : at + rng.choice([0, 2, 2, 2, 2, 50])] = new
    second, fraction = struct.unpack(">II", rng.randbytes(8) if rng.random() < 0.1 else whole[6:14])
    return frame(whole[1] >> 4, bytes(body), second=second, fraction=fraction)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("rounds", [150, pytest.param(10_000, marks=pytest.mark.slow)])
def test_fuzzed_frames_give_rows_or_a_reason_and_the_stream_recovers(rounds):
    rng, seen = random.Random(rounds), set()
    clean = configuration(Pmu("Clean")) + ramp(Pmu(), [7])
    for _ in range(rounds):
        pmus = [Pmu(form=rng.randrange(16), analogs=("P",), digitals=k) for k in range(2)]
        cfg3, parts = rng.random() < 0.5, [pmu.measure(analogs=[3]) for pmu in pmus]
        sent = configuration(*pmus, cfg3=cfg3, fragments=rng.randint(1, 3))
        sent += [data(k, *parts) for k in range(4)]
        sent = [mutated(rng, one) if rng.random() < 0.4 else one for one in sent]
        sent.insert(rng.randrange(len(sent)), rng.choice(sent)[: rng.randrange(16)])
        batches, reasons = decode([*sent, rng.randbytes(rng.randrange(200)), *clean])
        for rows in batches:
            stations = rows.configuration.stations
            sensors = sensors_of(stations, numbered(station.name for station in stations))
            assert rows.values.shape == (len(rows.times), len(sensors))
            assert not np.isinf(rows.values).any()
        lost = len(reasons) - reasons.count("bad_configuration")
        assert sum(len(rows.times) for rows in batches) + lost == 5
        assert batches[-1].values[-1, 0] == 1007
        seen.update(reasons)
    assert {"bad_configuration", "wrong_size", "bad_time"} <= seen <= set(REASONS)
