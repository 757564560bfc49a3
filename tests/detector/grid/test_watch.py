import json
from dataclasses import asdict, replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from detector.grid.channels import find_channels
from detector.grid.watch import GridWatch
from detector.settings import DetectorSettings
from detector.simulation import ForcedOscillation, GeneratorTrip, LineTrip, LoadStep, ShortCircuit
from tests.support.grids import BUSES, busy_lines, filtered, grid, names, record, restarted, told

LEARN, AT = 900, 960
LINE, OTHER = busy_lines(2)
TRIP = record([LineTrip(AT, LINE)])
QUIET = record([], 40)


def watching(rows, sensors=None, rate=30, **options):
    sensors, quiet = sensors or grid().sensors, rows[: int(30 * rate)]
    settings = DetectorSettings(100, 10, 1000, **options)
    return GridWatch.fit(sensors, find_channels(sensors), {}, quiet, 1 / rate, settings)


def taken(watch, rows, first, size=150):
    blocks = ((rows[k : k + size], k) for k in range(first, len(rows), size))
    return [v for block, k in blocks for v in watch.take(block, np.zeros(len(block), bool), k)[0]]


def verdicts(rows, sensors=None, rate=30, **options):
    return taken(watching(rows, sensors, rate, **options), rows.copy(), 30 * rate)


def findings(*arguments, **options):
    return [verdict.finding for verdict in verdicts(*arguments, **options)]


def only(buses, rows=TRIP):
    columns = [k for k in range(3 * BUSES) if k // 3 in buses]
    return rows[:, columns], [grid().sensors[k] for k in columns]


def test_a_trip_is_told_with_the_angle_across_the_line():
    (verdict,) = findings(TRIP)
    a, b = names(*LINE)
    assert (verdict.kind, verdict.type, verdict.at) == ("coupling", "line-trip", [a, b])
    assert verdict.summary.startswith(f"line {a}–{b} tripped")
    assert verdict.onset == AT < verdicts(TRIP)[0].row < AT + 30
    across = TRIP[:, 3 * min(LINE) + 1] - TRIP[:, 3 * max(LINE) + 1]
    (pair,) = verdict.pairs
    assert (pair.a, pair.b, pair.measure) == (f"{a}.angle", f"{b}.angle", "angle")
    assert (pair.baseline, pair.current) == pytest.approx(across[AT - 1 : AT + 1], abs=0.1)


def late(rows):
    rows = rows.copy()
    columns = np.flatnonzero((np.arange(3 * BUSES) // 3 - LINE[0]) % 2 == 0)
    rows[1:, columns] = rows[:-1, columns]
    return rows


def holed(rows):
    return np.where(np.random.default_rng(0).random(rows.shape) < 0.02, np.nan, rows)


def off_nominal_in_radians(rows):
    rows = rows.copy()
    turned = np.radians(rows[:, 1::3] + 2.4 * np.arange(len(rows))[:, None])
    rows[:, 1::3] = np.angle(np.exp(1j * turned))
    return rows


@pytest.mark.parametrize(
    "pmus",
    [
        late,
        holed,
        off_nominal_in_radians,
        lambda rows: filtered(rows, [1] * 7),
        lambda rows: filtered(rows, [-1, 2, 8, 12, 8, 2, -1]),
        lambda _: record([LineTrip(AT, LINE)], measurement_noise=4),
    ],
)
def test_imperfect_pmus_name_the_same_line(pmus):
    assert told(verdicts(pmus(TRIP))) == [("line-trip", names(*LINE))]


def test_a_swing_that_late_pmus_turn_into_a_jump_is_not_stated_as_a_fact():
    swing = record([ForcedOscillation(AT, grid().generators[0], hz=1.8, power=0.4)])
    assert findings(swing) == []
    (doubtful,) = findings(late(swing))
    assert doubtful.summary.endswith("it may be the start of an oscillation instead")
    assert "oscillation" not in findings(late(TRIP))[0].summary


@pytest.mark.parametrize("rate", [10, 25, 50, 120])
def test_other_frame_rates_on_a_50_hz_grid(rate):
    rows = record([LineTrip(32 * rate, LINE)], 34, rate, nominal_hz=50)
    (verdict,) = verdicts(rows, rate=rate)
    assert verdict.finding.at == names(*LINE)
    assert verdict.finding.onset == 32 * rate < verdict.row < 33 * rate


def test_a_second_trip_a_second_later_is_told_and_only_reclosing_ends_one():
    rows = record([LineTrip(AT, LINE, until=AT + 150), LineTrip(AT + 30, OTHER)], 45)
    found = verdicts(rows)
    first, second = names(*LINE), names(*OTHER)
    assert told(found) == [("line-trip", first), ("line-trip", second), "recovered"]
    assert found[0].source == found[2].source != found[1].source


def test_a_generator_or_load_is_placed_with_its_direction():
    generator, load = grid().generators[1], grid().loads[2]
    (lost,) = findings(record([GeneratorTrip(AT, generator)]))
    assert lost.summary.startswith(f"generation lost or load added at bus{generator}:")
    assert (lost.kind, lost.pairs) == ("residual", [])
    shed, back = verdicts(record([LoadStep(AT, load, -0.2), LoadStep(AT + 90, load, 0.2)], 37))
    assert shed.finding.summary.startswith(f"load lost or generation added at bus{load}:")
    assert (back.source, back.finding) == (shed.source, None)


def test_a_short_circuit_names_its_line_once_the_grid_has_settled():
    found = verdicts(record([ShortCircuit(AT, LINE[0], LINE)], 55))
    assert [v.finding.type if v.finding else v.reason for v in found] == [
        "short-circuit",
        "line-trip",
        "recovered",
    ]
    assert found[0].finding.at[0] == f"bus{LINE[0]}"
    assert found[1].finding.at == names(*LINE)
    assert found[2].source == found[0].source


def test_a_short_circuit_that_opens_no_line_blames_none():
    found = verdicts(record([ShortCircuit(AT, LINE[0])], 55))
    assert [v.finding.type if v.finding else v.reason for v in found] == [
        "short-circuit",
        "recovered",
    ]


def test_an_oscillation_and_a_quiet_grid_have_no_jumps():
    assert not verdicts(record([ForcedOscillation(AT, grid().generators[0], power=0.1)], 45))
    assert not verdicts(QUIET)


def test_a_clock_jump_is_a_sensor_fault_and_is_kept_from_the_rows():
    rows = QUIET.copy()
    rows[AT : AT + 60, 10] += 5
    found = taken(watching(rows), rows, LEARN)
    assert told(found) == [("clock-jump", ["bus3"]), "recovered"]
    assert found[0].finding.kind == "sensor"
    blank = np.zeros(rows.shape, bool)
    blank[AT : found[1].row, 10:12] = True
    assert np.array_equal(np.isnan(rows), blank)


def test_a_clock_that_stays_off_is_allowed_for():
    quiet = record([], 160)
    rows = quiet.copy()
    rows[AT:, 10] += 20
    assert told(taken(watching(rows), rows, LEARN))[1:] == ["adopted"]
    assert (rows[-1, 10] - quiet[-1, 10] + 180) % 360 == pytest.approx(180, abs=0.3)


def test_a_trip_is_named_beside_a_faulty_clock():
    rows, bus = TRIP.copy(), min(set(range(BUSES)) - set(LINE))
    rows[AT - 35 :, 3 * bus + 1] += 30
    assert told(verdicts(rows)) == [("clock-jump", names(bus)), ("line-trip", names(*LINE))]


def test_one_pmus_bad_data_is_no_grid_event():
    spike, dip = QUIET.copy(), QUIET.copy()
    spike[AT, 10] += 5
    dip[AT : AT + 3, 9] = 0
    assert told(verdicts(spike)) == [("spike", ["bus3"]), "recovered"]
    assert not verdicts(dip)


def test_a_current_angle_is_never_an_end_and_a_dead_current_is_quoted():
    current = np.where(np.arange(len(TRIP))[:, None] < AT, [400.0, 10.0], [0.0, 90.0])
    sensors = [*grid().sensors, f"bus{LINE[0]}.im", f"bus{LINE[0]}.ia"]
    (verdict,) = findings(np.hstack([TRIP, current]), sensors)
    assert verdict.at == names(*LINE)
    assert verdict.summary.endswith(f"bus{LINE[0]}.im fell to zero")


def test_an_end_without_a_pmu_gives_between_or_near_and_a_list_gives_the_suspects():
    hidden = max(LINE, key=lambda bus: 0 < bus < BUSES - 1)
    rows, sensors = only(set(range(BUSES)) - {hidden})
    (verdict,) = findings(rows, sensors)
    assert verdict.summary.startswith("a line between or near")
    (verdict,) = findings(rows, sensors, lines=grid().lines)
    assert "–".join(f"bus{k}" for k in LINE) in verdict.summary


def test_a_line_that_is_not_listed_is_not_named():
    (verdict,) = findings(TRIP, lines=[line for line in grid().lines if line != LINE][:3])
    assert "between or near" in verdict.summary
    assert "no listed line" in verdict.summary


@pytest.mark.parametrize(
    ("rows", "step", "reason"),
    [
        (QUIET, 1.0, "10 frames a second"),
        (QUIET[:100], 1 / 30, "baseline of at least"),
        (np.random.default_rng(0).uniform(-180, 180, QUIET.shape), 1 / 30, "turn together"),
    ],
)
def test_it_says_why_it_cannot_work(rows, step, reason):
    assert reason in watching(rows, rate=1 / step)


EVENTFUL = record([LineTrip(AT, OTHER), ShortCircuit(AT + 45, LINE[0], LINE)], 50)
EVENTFUL[AT - 35 : AT + 200, 1] += 10


@settings(max_examples=4)
@given(st.integers(1, 200), st.integers(LEARN, len(EVENTFUL)))
def test_neither_batching_nor_a_restart_changes_a_verdict(size, stop):
    whole, cut = EVENTFUL.copy(), EVENTFUL.copy()
    expected = taken(watching(whole), whole, LEARN, len(whole))
    first = watching(cut)
    found = taken(first, cut[:stop], LEARN, size)
    assert found + taken(restarted(first), cut, stop, size) == expected
    assert len(expected) >= 4
    assert np.array_equal(cut, whole, equal_nan=True)


ODD = st.sampled_from([np.nan, 0.0, -1.0, 1e29, 180.0, 1e-300])
CELLS = st.tuples(
    st.integers(0, 1000), st.integers(1, 1000), st.integers(0, 41), st.integers(1, 42)
)


@pytest.mark.filterwarnings("error")
@settings(max_examples=25)
@given(st.lists(st.tuples(CELLS, ODD), max_size=4), st.booleans())
def test_odd_values_never_break_it(damage, during):
    rows = TRIP.copy()
    for (row, length, column, width), value in damage:
        start, length = (AT - 30 + row % 60, length % 40) if during else (row, length)
        rows[start : start + length, column : column + width] = value
    watch = watching(rows)
    for verdict in [] if isinstance(watch, str) else taken(watch, rows, LEARN):
        json.dumps(verdict.finding and asdict(replace(verdict.finding, pairs=[])), allow_nan=False)
        json.dumps(verdict.finding and verdict.finding.pairs, allow_nan=False)


def test_a_simulation_without_noise_and_a_feed_without_magnitudes_work_too():
    rows = record([LineTrip(AT, LINE)], measurement_noise=0, load_noise=0)
    assert told(verdicts(rows)) == [("line-trip", names(*LINE))]
    assert told(verdicts(TRIP[:, 1::3], grid().sensors[1::3])) == [("line-trip", names(*LINE))]
