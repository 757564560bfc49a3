"""From frames to values: every format, the flags, and changes of configuration."""

import cmath
import math
import struct

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from connectors.c37118 import stream
from connectors.c37118.names import numbered, sensors_of
from tests.support.c37118 import (
    POLAR,
    SECOND,
    Pmu,
    configuration,
    configuration_body,
    data,
    decode,
    frame,
    ramp,
)

PHASOR = st.builds(cmath.rect, st.floats(5000, 16_000), st.floats(-math.pi, math.pi))
STATION = st.tuples(
    st.integers(0, 15),
    st.sampled_from([50, 60]),
    st.lists(PHASOR, max_size=3),
    st.floats(-2, 2),
    st.lists(st.integers(-9000, 9000), max_size=2),
    st.integers(0, 2),
)
CHANGE = 0x0400


def values(frames):
    batches, reasons = decode(frames)
    assert reasons == []
    return np.vstack([rows.values for rows in batches])


@given(st.lists(STATION, min_size=1, max_size=4), st.integers(0, 3))
def test_what_was_measured_comes_back_in_every_format(stations, fragments):
    pmus, parts = [], []
    for form, hz, phasors, deviation, analogs, digitals in stations:
        names = ("V",) * len(phasors), ("P",) * len(analogs)
        corrections = (0.3, (2.0, 10.0)) if fragments else ()
        pmus.append(Pmu("S", form, *names, digitals, hz, 0.5, *corrections))
        parts.append(pmus[-1].measure(phasors, hz + deviation, deviation, analogs))
    frames = configuration(*pmus, cfg3=fragments > 0, fragments=fragments)
    row = iter(values([*frames, data(0, *parts)])[0])
    for _, hz, phasors, deviation, analogs, _ in stations:
        for phasor in phasors:
            size, degrees = next(row), next(row)
            assert abs(degrees) <= 180
            assert abs(cmath.rect(size, math.radians(degrees)) - phasor) < 1
        assert next(row) == pytest.approx(hz + deviation, abs=1e-3)
        assert next(row) == pytest.approx(deviation, abs=1e-2)
        assert [next(row) for _ in analogs] == pytest.approx(analogs, abs=1)
    assert next(row, None) is None


def test_names_lose_their_padding_and_are_never_empty_or_repeated():
    pmus = (
        Pmu("Süd\0\0junk", phasors=(" VA", "VA", "")),
        Pmu("", phasors=("I1",), analogs=("freq",)),
    )
    body = data(0, pmus[0].measure([1, 1, 1]), pmus[1].measure([1], analogs=[1]))
    stations = decode([*configuration(*pmus), body])[0][0].configuration.stations
    sensors = sensors_of(stations, numbered(station.name for station in stations))
    assert list(sensors)[0:6:2] == ["Süd.VA.mag", "Süd.VA#2.mag", "Süd.phasor3.mag"]
    assert list(sensors.items())[8:] == [
        ("PMU7.I1.mag", "A"),
        ("PMU7.I1.angle", "deg"),
        ("PMU7.freq", "Hz"),
        ("PMU7.rocof", "Hz/s"),
        ("PMU7.freq#2", ""),
    ]


@pytest.mark.parametrize(
    ("status", "missing"),
    [
        *((bits, range(6)) for bits in (0x4000, 0x8000, 0xC000)),
        *((bits, [1, 3]) for bits in (0x2000, 0x1000)),
        (0x0A0F, []),
    ],
)
def test_status_bits_blank_only_their_own_station(status, missing):
    pmu = Pmu()
    frames = [*configuration(pmu, pmu), data(0, pmu.measure(status=status), pmu.measure())]
    assert np.flatnonzero(np.isnan(values(frames)[0])).tolist() == list(missing)


def test_a_failed_clock_blanks_the_angles():
    frames = [*configuration(Pmu()), frame(0, Pmu().measure(), fraction=0x0F << 24)]
    assert np.flatnonzero(np.isnan(values(frames)[0])).tolist() == [1, 3]


@pytest.mark.parametrize(("form", "first"), [(0, 0x8000), (POLAR, 123)])
def test_the_integer_mark_of_absent_data_is_a_missing_value(form, first):
    pmu = Pmu(form=form, phasors=("VA",), analogs=("P",))
    body = struct.pack(">6H", 0, first, *[0x8000] * 4)
    assert np.isnan(values([*configuration(pmu), data(0, body)])).all()


def test_an_integer_magnitude_uses_all_sixteen_bits():
    pmu = Pmu(form=POLAR, step=1)
    assert values([*configuration(pmu), data(0, pmu.measure([32768, 65535]))])[
        0, 0:3:2
    ] == pytest.approx([32768, 65535])


@pytest.mark.parametrize(
    ("sent", "read"),
    [([0, 60.5, 0, 2], [math.nan, 60.5, math.nan, 2]), ([-0.5, 0, 0.25], [59.5, 60, 60.25])],
)
def test_a_float_frequency_may_be_a_deviation_but_a_dead_line_is_not_nominal(sent, read):
    frames = [data(k, Pmu().measure(hz=hz)) for k, hz in enumerate(sent)]
    np.testing.assert_equal(values(configuration(Pmu()) + frames)[:, 4], read)


@pytest.mark.parametrize("time_base", [1000, 10**6, 2**24 - 1])
def test_every_time_base_gives_the_same_times(time_base):
    timing = {"rate": 120, "time_base": time_base}
    (rows,), _ = decode(configuration(Pmu(), **timing) + ramp(Pmu(), range(130), **timing))
    assert (rows.times - SECOND * 10**9).tolist() == [
        1000 * round(k * 1e6 / 120) for k in range(130)
    ]


@pytest.mark.parametrize(("before", "after"), [(0, CHANGE), (CHANGE, 0)], ids=["2005", "2011"])
def test_frames_after_a_flagged_change_wait_for_the_new_scale(before, after):
    old, new = Pmu(form=POLAR, step=0.5), Pmu(form=POLAR, step=0.25)
    frames = configuration(old) + ramp(old, range(3), before) + ramp(new, range(3, 6), after)
    frames += configuration(new) + ramp(new, range(6, 9), after)
    assert values(frames)[:, 0] == pytest.approx(1000 + np.arange(9))


def test_frames_of_another_size_and_frames_before_any_configuration_wait_for_it():
    old, new = Pmu(), Pmu(phasors=("VA", "VB", "VC"))
    frames = ramp(old, [0]) + configuration(old) + ramp(old, [1]) + ramp(new, [2])
    batches, reasons = decode(frames + configuration(new) + ramp(new, [3]))
    assert [rows.values[:, 0].tolist() for rows in batches] == [[1000, 1001], [1002, 1003]]
    assert reasons == []


def test_the_frames_that_wait_are_bounded(monkeypatch):
    monkeypatch.setattr(stream, "_MOST_HELD_BYTES", 3000)
    (rows,), reasons = decode(ramp(Pmu(), range(50)) + configuration(Pmu()))
    assert rows.values[:, 0].tolist() == list(range(1040, 1050))
    assert reasons == ["no_configuration"] * 40


@pytest.mark.parametrize(
    "frames",
    [
        configuration(),
        configuration(Pmu(), time_base=0),
        [frame(3, configuration_body([Pmu()])[:-3])],
        [frame(3, configuration_body([Pmu()]) + b"\0\0")],
        configuration(Pmu(), cfg3=True, fragments=3)[::2],
        configuration(Pmu(phasors=("",) * 8200), cfg3=True, fragments=2),
    ],
    ids=["empty", "no time base", "short", "long", "lost fragment", "too wide"],
)
def test_a_bad_configuration_is_rejected_and_the_last_good_one_stays(frames):
    (rows,), reasons = decode(configuration(Pmu()) + frames + ramp(Pmu(), [0]))
    assert reasons == ["bad_configuration"]
    assert rows.values[0, 0] == 1000


def test_a_later_edition_is_named_and_not_guessed_at():
    assert decode(configuration(Pmu()) + ramp(Pmu(), [0], version=3)) == ([], ["edition"])
