"""What particular products write is read whole, under the right names."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from tests.support.files import as_workbook, reuses_file, stamps, times_of

NAN = np.nan
TIMES = times_of(12)
STAMPS = stamps(TIMES)
VALUES = np.random.default_rng(0).normal(50, 1, (12, 12)).round(2)


def lines(*rows):
    return "".join(f"{row}\n" for row in rows)


def by_name(got):
    return dict(zip(got.sensors, got.values.T.tolist(), strict=True))


@pytest.mark.parametrize(
    ("cells", "values", "unit"),
    [
        ("5.99 bar|6.01 bar|-0.5 bar", [5.99, 6.01, -0.5], "bar"),
        ("70%|71.5%|N/A", [70, 71.5, NAN], "%"),
        ("20,5\xa0°C|−3,25\xa0°C|0", [20.5, -3.25, 0], "°C"),
        ("1.5 m3/h|2.5 m3/h|1e2 m3/h", [1.5, 2.5, 100], "m3/h"),
        ("4.5 inH2O|5 inH2O|6 inH2O", [4.5, 5, 6], "inH2O"),
        ("61 dB(A)|62.5 dB(A)|60 dB(A)", [61, 62.5, 60], "dB(A)"),
        ("1450 1/min|1451 1/min|9 1/min", [1450, 1451, 9], "1/min"),
        ("40 % RH|41.5 % RH|39 % RH", [40, 41.5, 39], "% RH"),
        ("0.3 W/(m²·K)|0.4 W/(m²·K)|1 W/(m²·K)", [0.3, 0.4, 1], "W/(m²·K)"),
        ("2.5 m·s-1|3 m·s-1|4 m·s-1", [2.5, 3, 4], "m·s-1"),
        ("$1,200.50|-$3.25|$4.00", [1200.5, -3.25, 4], "$"),
        ("950 W|990 W|1.02 kW", [950, 990, 1020], "W"),
        ("1.5 s|250 ms|2 s|1.5 min", [1.5, 0.25, 2, 90], "s"),
        ("512 MiB|600 MiB|1.5 GiB", [512, 600, 1536], "MiB"),
        ("1.02 K|998|1.5 K|2.5 Mil", [1020, 998, 1500, 2.5e6], None),
        ("300.5 K|301.5 K|299 K", [300.5, 301.5, 299], "K"),
        ("20.5 °C|21.5 °C|70.7 °F|22 °C", [20.5, 21.5, NAN, 22], "°C"),
    ],
)
def test_units_in_cells(load, cells, values, unit):
    got = load(
        lines("Time;a;b", *(f"{t};{c};1" for t, c in zip(STAMPS, cells.split("|"), strict=False)))
    )
    assert (got.sensors, got.units.get("a")) == (("a", "b"), unit)
    assert_allclose(got.values[:, 0], values)


@reuses_file
@given(st.lists(st.tuples(st.integers(-999, 999), st.sampled_from("mkM ")), min_size=2, max_size=9))
def test_rescaled_cells_keep_their_ratios(load, cells):
    sizes = {"m": 1e-3, " ": 1, "k": 1e3, "M": 1e6}
    got = load(lines("a,b", *(f"{number}.5 {prefix.strip()}V,1" for number, prefix in cells)))
    volts = [float(f"{number}.5") * sizes[prefix] for number, prefix in cells]
    assert_allclose(got.values[:, 0] * sizes[got.units["a"][:-1] or " "], volts)


@pytest.mark.slow
def test_a_multiple_that_first_shows_after_the_sample(load):
    got = load("a,b\n" + "".join(f"{k % 999},1\n" for k in range(250_000)) + "1.5 K,1\n")
    assert_array_equal(got.values[-2:, 0], [249, 1500])


def test_codes_and_names_with_digits_are_no_quantities(load):
    got = load(lines("10m,50m,lot", "1.5,2.5,3fa", "1.5,2.5,7bc", "1.5,2.5,1dd", "1.5,2.5,2e"))
    assert (got.sensors, list(got.ignored)) == (("10m", "50m"), ["lot"])


def test_each_sensor_of_a_long_table_has_its_own_unit(load):
    got = load(
        lines("time,tag,value", "0,p,5 bar", "0,w,900 W", "1,p,6 bar", "1,w,1 kW", "2,w,8 W")
    )
    assert got.units == {"p": "bar", "w": "W"}
    assert_array_equal(got.values, [[5, 900], [6, 1000], [NAN, 8]])
    assert load(lines("time,tag,value,unit", "0,p,5,bar", "0,v,9,deg")).units["v"] == "deg"


@pytest.mark.parametrize("label", ['"{k}"', "{kk}", '"run {k}"'])
@pytest.mark.parametrize(
    ("gap", "time"), [(",", "{t}"), (" ", '"{d} {h}"'), (" ", "{d} {h}"), ("\t", "{d} {h}")]
)
def test_row_names_of_r(load, label, gap, time):
    rows = (
        gap.join([label, time, "{a}", "{b}"]).format(
            k=k + 1, kk=k * k + 1, t=t, d=t[:10], h=t[11:-1], a=row[0], b=row[1]
        )
        for k, (t, row) in enumerate(zip(STAMPS, VALUES, strict=True))
    )
    got = load(lines(gap.join(['"time"', '"a"', '"b"']), *rows))
    assert got.sensors == ("a", "b")
    assert_array_equal(got.values, VALUES[:, :2])
    assert_array_equal(got.times, TIMES)


def test_row_names_before_elapsed_time(load):
    got = load(lines("time,a", *(f"{k + 1},{k / 2},{VALUES[k, 0]}" for k in range(12))))
    assert (got.sensors, got.times[2]) == (("a",), 10**9)


def test_row_names_where_lines_end_in_a_separator(load):
    got = load(lines("time,a,", *(f"{k + 1},{STAMPS[k]},{VALUES[k, 0]}," for k in range(12))))
    assert (got.sensors, got.times.tolist()) == (("a",), TIMES.tolist())


def test_a_title_and_a_total_are_no_entities_and_a_name_has_one_spelling(load):
    rows = (f"Süd 1,1,{STAMPS[0]}", f"Su\u0308d\xa01,2,{STAMPS[1]}")
    got = load(lines("Export,,", "entity_id,state,last_changed", *rows, "Total,3,"))
    assert (by_name(got), got.times.tolist()) == ({"Süd 1": [1, 2]}, TIMES[:2].tolist())


@pytest.mark.parametrize("width", range(1, 12))
def test_toa5_of_any_width(load, width):
    names = [f"T({k})" for k in range(width)]
    head = [
        ["TOA5", "Mast", "CR6", "77", "CR6.Std.12", "CPU:mast.CR6", "901", "Fast"],
        ["TIMESTAMP", "RECORD", *names],
        ["TS", "RN", *["Deg C"] * width],
        ["", "", *["Avg"] * width],
    ]
    rows = [
        f'"{t[:10]} {t[11:-1]}",{k % 5},' + ",".join(map(str, VALUES[k, :width]))
        for k, t in enumerate(STAMPS)
    ]
    got = load(lines(*(",".join(f'"{cell}"' for cell in row) for row in head), *rows))
    assert (list(got.sensors), got.units) == (names, dict.fromkeys(names, "Deg C"))
    assert_array_equal(got.values, VALUES[:, :width])
    assert_array_equal(got.times, TIMES)


def flux(columns, grouped, rows, annotated=True):
    head = f",result,table,_start,_stop,_time,{columns}"
    notes = [f"#group,false,false,true,true,false,{grouped}", "#default,_result,,,,,"]
    body = [f",,0,{STAMPS[0]},{STAMPS[-1]},{STAMPS[k]},{rest}" for k, rest in rows]
    return lines(*notes * annotated, head, *body, "")


@pytest.mark.parametrize("annotated", [True, False])
def test_influx_tables_with_different_tags(load, annotated):
    cpu = [(k, f"{10 * h + k},idle,cpu,c0,h{h}") for h in (1, 2) for k in (0, 1)]
    mem = [(0, "7,used,mem,h1"), (1, "8,used,mem,h1"), (0, "fine,note,mem,h1")]
    got = load(
        flux("_value,_field,_measurement,cpu,host", "false,true,true,true,true", cpu, annotated)
        + flux("_value,_field,_measurement,host", "false,true,true,true", mem, annotated)
    )
    expected = {"cpu.c0.h1.idle": [10, 11], "cpu.c0.h2.idle": [20, 21], "mem.h1.used": [7, 8]}
    assert (by_name(got), got.ignored) == (expected, {"mem.h1.note": "no numbers"})
    assert_array_equal(got.times, TIMES[:2])


def test_a_pivoted_influx_export_with_a_numbered_tag(load):
    rows = [(k, f"pump,{bay},{bay}{k}.5,{k}") for bay in (3, 4) for k in (0, 1)]
    got = load(flux("_measurement,bay,flow,on", "true,true,false,false", rows))
    assert by_name(got) == {
        **{"pump.3.flow": [30.5, 31.5], "pump.3.on": [0, 1]},
        **{"pump.4.flow": [40.5, 41.5], "pump.4.on": [0, 1]},
    }


def test_influxql_with_tags_in_one_cell_or_as_columns(load):
    first, second = TIMES[:2]
    got = load(
        lines(
            *("name,tags,time,value", f'air,"room=a\\ b,site=n",{first},1'),
            *(f'air,"room=a\\ b,site=n",{second},2', "", "name,tags,time,host,load"),
            *(f"cpu,,{first},h1,3", f"cpu,,{first},h2,4"),
            *(f"cpu,,{second},h1,5", f"cpu,,{second},h2,6"),
        )
    )
    assert by_name(got) == {"air.a b.n": [1, 2], "cpu.h1.load": [3, 5], "cpu.h2.load": [4, 6]}


def test_home_assistant_with_words_attributes_and_outages(load):
    a, b = STAMPS[:2]
    got = load(
        lines(
            "entity_id,state,last_changed,current_temperature,hvac_action",
            *(f"weather.home,sunny,{a}", f"weather.home,rainy,{b}"),
            *(f"climate.hall,heat,{a},19.5,heating", f"climate.hall,heat,{b},20,idle"),
            *(f"sensor.power,unavailable,{a}", f"sensor.power,310,{b}"),
            *(f"switch.pump,on,{a}", f"switch.pump,off,{b}"),
        )
    )
    assert got.sensors == ("climate.hall.current_temperature", "sensor.power", "switch.pump")
    assert_array_equal(got.values, [[19.5, NAN, 1], [20, 310, 0]])
    assert "weather.home" in got.ignored


@pytest.mark.parametrize("by_time", [True, False])
@pytest.mark.parametrize("rigs", [("north", "south"), ("1", "2")])
def test_a_further_column_joins_the_name_if_it_tells_sensors_apart(load, by_time, rigs):
    rows = [
        (k, f"{k},{rig},{name},{'run' if k % 4 else 'stop'},of {name},{VALUES[k, 2 * r + n]}")
        for r, rig in enumerate(rigs)
        for n, name in enumerate("ab")
        for k in range(12)
    ]
    rows = sorted(rows, key=lambda row: row[0]) if by_time else rows
    got = load(lines("time,rig,signal,mode,text,value", *(row for _, row in rows)))
    assert got.sensors == tuple(f"{rig}.{name}" for rig in rigs for name in "ab")
    assert_array_equal(got.values, VALUES[:, :4])


def readings(rows):
    cells = ((k, "abc"[j], x) for j in range(3) for k, x in enumerate(row[j] for row in rows))
    return [(STAMPS[k], name, x) for k, name, x in cells if x is not None]


def wide(rows, start):
    cells = (",".join("" if x is None else repr(x) for x in row) for row in rows)
    return [f"{start(k)},{row}" for k, row in enumerate(cells)]


WRITERS = {
    "long": lambda rows: lines("tag,time,value", *(f"{n},{t},{x}" for t, n, x in readings(rows))),
    "Flux": lambda rows: lines(
        ",result,table,_time,_value,_field", *(f",,0,{t},{x},{n}" for t, n, x in readings(rows))
    ),
    "InfluxQL": lambda rows: lines(
        "name,tags,time,value", *(f"{n},,{t},{x}" for t, n, x in readings(rows))
    ),
    "Home Assistant": lambda rows: lines(
        "entity_id,state,last_changed", *(f"{n},{x},{t}" for t, n, x in readings(rows))
    ),
    "TOA5": lambda rows: lines(
        *("TOA5,x,CR6", "TIMESTAMP,RECORD,a,b,c", "TS,RN,V,V,V", ",,Smp,Smp,Smp"),
        *wide(rows, lambda k: f"{STAMPS[k]},{k}"),
    ),
    "R": lambda rows: lines("time,a,b,c", *wide(rows, lambda k: f'"{k + 1}",{STAMPS[k]}')),
    "xlsx": lambda rows: as_workbook(
        Data=[["time", *"abc"], *([t, *row] for t, row in zip(STAMPS, rows, strict=True))]
    ),
    "JSON readings": lambda rows: json.dumps(
        [{"time": t, "name": n, "value": x} for t, n, x in sorted(readings(rows))]
    ),
}
NUMBER = st.integers(-(10**7), 10**7).map(lambda digits: digits / 1000)


@pytest.mark.parametrize("form", WRITERS)
@reuses_file
@given(
    st.lists(st.tuples(NUMBER, st.none() | NUMBER, st.none() | NUMBER), min_size=11, max_size=11)
)
def test_every_export_of_a_table_with_holes_gives_that_table(load, form, rows):
    rows = [(1.5, 2.5, 3.5), *rows]
    got = load(WRITERS[form](rows))
    assert (got.sensors, got.times.tolist()) == (("a", "b", "c"), TIMES.tolist())
    assert_array_equal(got.values, np.array(rows, float))
