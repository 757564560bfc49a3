import json

import pyarrow as pa
import pyarrow.csv
import pytest

from detector.simulation import LineTrip
from tests.support.cli import linkwatch
from tests.support.grids import BUSES, busy_lines, grid, record

(LINE,) = busy_lines(1)


@pytest.fixture(scope="module")
def tagged(tmp_path_factory):
    """A trip, in columns whose names say nothing."""
    rows, path = record([LineTrip(1000, LINE)]), tmp_path_factory.mktemp("grid") / "tags.csv"
    columns = {"time": [k / 30 for k in range(len(rows))]}
    columns |= {f"t{k // 3}-{k % 3}": column for k, column in enumerate(rows.T)}
    pyarrow.csv.write_csv(pa.table(columns), path)
    roles = "voltage-magnitude", "voltage-angle", "frequency"
    rules = [f"t{bus}-{k}={role}@N{bus}" for bus in range(BUSES) for k, role in enumerate(roles)]
    return path, "--baseline", 900, "--json", "--pmu-channels", ",".join(rules)


def test_channels_and_lines_given_as_flags_name_the_line(tagged, tmp_path):
    def summary(*flags):
        events = linkwatch("replay", *tagged, *flags).events
        return next(event["summary"] for event in events if event["kind"] == "coupling")

    (lines := tmp_path / "lines.csv").write_text("".join(f"{a},{b}\n" for a, b in grid().lines))
    named = "line N{}–N{} tripped".format(*sorted(LINE))
    assert summary().startswith("a line between or near")
    assert summary("--lines", lines).startswith(named)
    assert summary("--pmu-coverage", "all").startswith(named)


def test_inspect_lists_the_channels(tagged):
    facts = json.loads(linkwatch("inspect", *tagged, "--no-coverage").out)
    assert facts["pmu_channels"]["t3-1"] == {"role": "voltage-angle", "place": "N3"}
    assert len(facts["angles"]) == BUSES


@pytest.mark.parametrize("flags", [("--lines", "absent.csv"), ("--pmu-channels", "a=b")])
def test_a_bad_setting_is_refused(tagged, flags):
    status, _, err = linkwatch("replay", tagged[0], *flags)
    assert status == 2
    assert flags[0] in err
