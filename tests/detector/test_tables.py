"""Tables of pandas, polars and Arrow give the rows and times of their plain twin."""

import subprocess
import sys
from datetime import UTC, datetime

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from detector.arrays import NO_TIME
from detector.cleaning.tables import as_table
from detector.errors import InputError

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

SENSORS = ("flow", "on", "count")
CELLS = {"count": [7, None, 9], "flow": [0.5, 1.5, None], "on": [None, True, False]}
VALUES = [[0.5, np.nan, 7], [1.5, 1, np.nan], [np.nan, 0, 9]]
MOMENTS = [datetime(2026, 3, 1, 12, 0, second, tzinfo=UTC) for second in range(3)]
STAMPS = [int(moment.timestamp()) * 10**9 for moment in MOMENTS]
KINDS = {
    "pandas": pd.DataFrame,
    "pandas nullable": lambda cells: pd.DataFrame(cells).convert_dtypes(),
    "pandas on arrow": lambda cells: pa.table(cells).to_pandas(types_mapper=pd.ArrowDtype),
    "polars": pl.DataFrame,
    "arrow": pa.table,
    "arrow batch": pa.record_batch,
    "dict": dict,
    "list of dicts": lambda cells: pa.table(cells).to_pylist(),
}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    "clock",
    [
        {"when": MOMENTS},
        {"Timestamp": [moment.isoformat() for moment in MOMENTS]},
        {"time": [stamp // 10**6 for stamp in STAMPS]},
        {"time": [stamp / 1e9 for stamp in STAMPS]},
    ],
    ids=["typed", "text", "milliseconds", "seconds"],
)
def test_columns_go_by_name_with_their_nulls_and_times(kind, clock):
    values, stamps = as_table(KINDS[kind](CELLS | clock), None, SENSORS)
    assert_array_equal(values, VALUES)
    assert stamps.tolist() == STAMPS


@pytest.mark.parametrize("kind", KINDS)
def test_a_row_without_a_time_has_none(kind):
    stamps = as_table(KINDS[kind](CELLS | {"time": [None, *MOMENTS[1:]]}), None, SENSORS)[1]
    assert stamps.tolist() == [NO_TIME, *STAMPS[1:]]


def test_times_come_from_an_index_in_any_zone_and_unit_also_for_one_row():
    index = pd.DatetimeIndex(MOMENTS).tz_convert("Asia/Tokyo").as_unit("s")
    frame = pd.DataFrame(CELLS, index).convert_dtypes()
    assert as_table(frame, None, SENSORS)[1].tolist() == STAMPS
    values, stamps = as_table(frame.iloc[1], None, SENSORS)
    assert_array_equal(values, VALUES[1:2])
    assert stamps.tolist() == STAMPS[1:2]
    assert as_table(frame.reset_index(drop=True), None, SENSORS)[1].tolist() == [NO_TIME] * 3


def test_given_times_win_and_may_name_a_column():
    frame = pd.DataFrame(CELLS | {"tick": [1, 2, 3]})
    assert as_table(frame, "tick", SENSORS)[1].tolist() == [10**9, 2 * 10**9, 3 * 10**9]
    assert as_table(pd.DataFrame(CELLS, MOMENTS), [1, 2, 3], SENSORS)[1].tolist() == [1, 2, 3]
    assert as_table(VALUES, pl.Series(MOMENTS), SENSORS)[1].tolist() == STAMPS


@given(st.permutations(range(5)), st.integers(1, 5))
def test_no_order_of_columns_matters_and_absent_ones_are_missing(order, kept):
    sensors, values = list("abcde"), np.arange(10.0).reshape(2, 5)
    records = np.rec.fromarrays(values.T[order[:kept]], names=[sensors[k] for k in order[:kept]])
    values[:, order[kept:]] = np.nan
    assert_array_equal(as_table(records, None, sensors)[0], values)


@pytest.mark.parametrize("names", [[0, 1, 2], ["x", "flow", "z"], ["time", "y", "z"]])
def test_other_names_go_by_position_with_a_warning(names):
    with pytest.warns(UserWarning, match="by position"):
        values, stamps = as_table(pd.DataFrame(VALUES, columns=names), None, SENSORS)
    assert_array_equal(values, VALUES)
    assert stamps.tolist() == [NO_TIME] * 3


def test_known_names_in_another_order_are_never_taken_by_position():
    renamed = {"count": CELLS["count"], "flow": CELLS["flow"], "running": CELLS["on"]}
    with pytest.warns(UserWarning, match="not watched: 'running'") as caught:
        values, _ = as_table(pd.DataFrame(renamed), None, SENSORS)
    assert_array_equal(values, np.array(VALUES) * [1, np.nan, 1])
    assert caught[0].filename == __file__


def test_periods_a_level_of_the_index_and_named_tuples_give_their_times():
    frame = pd.DataFrame(CELLS, pd.DatetimeIndex(MOMENTS).tz_localize(None)).astype(float)
    for other in (frame.to_period("s"), frame.assign(unit=1).set_index("unit", append=True)):
        assert as_table(other, None, SENSORS)[1].tolist() == STAMPS
    values, stamps = as_table(next(frame.itertuples()), None, SENSORS)
    assert_array_equal(values, VALUES[:1])
    assert stamps.tolist() == STAMPS[:1]


def test_a_column_that_is_no_sensor_is_named():
    with pytest.warns(UserWarning, match="not watched: 'spare'"):
        assert_array_equal(as_table(CELLS | {"spare": [1, 2, 3]}, None, SENSORS)[0], VALUES)


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        (pd.DataFrame({"x": [1], "y": [2]}), "none is called 'flow'"),
        (pd.DataFrame([[1, 2, 3, 4]], columns=[*SENSORS, "on"]), "several columns called 'on'"),
        (pl.DataFrame(CELLS | {"on": ["a", "b", "c"]}), "'on' must hold numbers"),
        (pl.DataFrame(CELLS | {"on": MOMENTS}), "'on' must hold numbers"),
        (pd.DataFrame(CELLS | {"on": MOMENTS}), "'on' must hold numbers"),
        ({"flow": [1], "on": [1, 2]}, "one length"),
    ],
)
def test_a_table_that_cannot_be_matched_says_why(rows, cause):
    with pytest.raises(InputError, match=cause):
        as_table(rows, None, SENSORS)


def test_no_table_library_is_imported():
    code = "import sys, detector.cleaning.tables\n"
    code += "print({'pandas', 'polars', 'pyarrow'} & {*sys.modules})"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
