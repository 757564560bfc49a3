"""``linkwatch inspect``."""

import json
import re
import shlex
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Annotated, Any

import typer

from linkwatch.logs import printable
from linkwatch.settings import OutputSettings, describe
from linkwatch.settings.messages import FieldSettings
from linkwatch.settings.reading import ReadingSettings

if TYPE_CHECKING:
    from connectors.files import Recording
    from connectors.files.summary import Summary

Facts = dict[str, Any]

_LABEL = re.compile(r"(is[_ ]?)?(anomaly|changepoint|label|attack|fault|class|target)s?", re.I)
_SENSORS_SHOWN = 40
_NAMES_SHOWN = 6


def inspect(
    files: Annotated[
        list[str], typer.Argument(metavar="FILE...", help="A recording; - is standard input.")
    ],
    reading: ReadingSettings,
    fields: FieldSettings,
    output: OutputSettings,
) -> None:
    """Show how a recording is read, and suggest settings for it.

    Example:
        linkwatch inspect pmu.csv
    """
    from connectors.files.summary import Summary

    recording = reading.open(files, fields=fields.fields())
    summary = Summary()
    for block in recording.blocks():
        summary.add(block)
    summary.finish(recording.sensors)
    facts = _facts(recording, summary)
    facts |= _suggestions(facts)
    if output.json:
        print(json.dumps(facts, allow_nan=False))
        return
    for line in (*_overview(facts), "", *_sensor_table(facts), *_advice(facts, files, reading)):
        print(printable(line))


def _facts(recording: "Recording", summary: "Summary") -> Facts:
    import numpy as np

    from detector.cleaning.angles import is_angle

    def iso(time: int | None) -> str | None:
        return None if time is None else f"{np.datetime64(time // 10**6, 'ms')}Z"

    sensors = recording.sensors
    ranges = {
        name: [float(low), float(high)]
        for name, low, high in zip(sensors, summary.lowest, summary.highest, strict=True)
        if low <= high
    }
    return {
        "rows": summary.rows,
        "sensors": sensors,
        "ignored": recording.ignored,
        "time_column": recording.time_column,
        "first_time": iso(summary.first_time),
        "last_time": iso(summary.last_time),
        "rate_hz": summary.rate_hz,
        "gaps": summary.gaps,
        "repeated_times": summary.repeated_times,
        "backward_times": summary.backward_times,
        "missing": int(summary.missing.sum()),
        "missing_by_sensor": {
            name: int(count) for name, count in zip(sensors, summary.missing, strict=True) if count
        },
        "angles": [name for name in sensors if is_angle(name, recording.units.get(name))],
        "constant": [name for name, (low, high) in ranges.items() if low == high],
        "units": recording.units,
        "ranges": ranges,
        "notes": recording.notes,
    }


def _suggestions(facts: Facts) -> Facts:
    from detector.settings import default_sizes

    rows = facts["rows"]
    window, hop, baseline = default_sizes(len(facts["sensors"]), total_rows=rows)
    suggested: Facts = {"window": window, "hop": hop, "baseline": baseline}
    warnings = []
    if labels := [name for name in facts["sensors"] if _LABEL.fullmatch(name)]:
        suggested["ignore"] = labels
        warnings.append(f"Some columns look like labels, not sensors: {_some(labels)}.")
    if rows < baseline + window:
        warnings.append(
            f"Too short to watch: the smallest baseline and window take {baseline + window} rows."
        )
    if len(facts["sensors"]) > max(rows, 100):
        warnings.append("There are more sensors than rows: is the table transposed?")
    if facts["backward_times"]:
        warnings.append("Some rows are out of time order: --lateness puts them back.")
    return {"suggested": suggested, "warnings": warnings}


def _overview(facts: Facts) -> Iterator[str]:
    lines = {"Rows": f"{facts['rows']:,}", "Sensors": f"{len(facts['sensors']):,}"}
    if facts["time_column"] is None:
        lines["Time"] = "none found: rows count as evenly spaced (see --time-column)"
    else:
        lines["Time"] = f"{facts['time_column']}: {facts['first_time']} to {facts['last_time']}"
        if rate := facts["rate_hz"]:
            lines["Rate"] = f"{rate:.4g} Hz" if rate >= 1 else f"one row in {1 / rate:.5g} s"
        lines["Gaps"] = (
            f"{facts['gaps']:,}; {facts['repeated_times']:,} times repeat "
            f"and {facts['backward_times']:,} go back"
        )
    lines["Missing"] = f"{facts['missing']:,} of {facts['rows'] * len(facts['sensors']):,} values"
    lines["Angles"] = _some(facts["angles"])
    lines["Constant"] = _some(facts["constant"])
    lines["Ignored"] = _some([f"{name} ({why})" for name, why in facts["ignored"].items()])
    return (f"{title:<10}{text}" for title, text in lines.items())


def _sensor_table(facts: Facts) -> Iterator[str]:
    rows = [["Sensor", "Unit", "Lowest", "Highest", "Missing"]]
    for name in facts["sensors"][:_SENSORS_SHOWN]:
        ends = [f"{value:.7g}" for value in facts["ranges"].get(name, ())] or ["-", "-"]
        missing = facts["missing_by_sensor"].get(name, 0)
        rows.append([name, facts["units"].get(name, ""), *ends, f"{missing:,}"])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        yield "  ".join(map("{:{}{}}".format, row, "<<>>>", widths))
    if (more := len(facts["sensors"]) - _SENSORS_SHOWN) > 0:
        yield f"and {more:,} more; --json lists them all"


def _advice(facts: Facts, files: Sequence[str], reading: ReadingSettings) -> Iterator[str]:
    if remarks := facts["notes"] + facts["warnings"]:
        yield from ("", *remarks)
    flags = describe(reading) | facts["suggested"]
    flags["ignore"] = ",".join([*reading.ignore, *facts["suggested"].get("ignore", ())]) or None
    words = [word for k, v in flags.items() if v is not None for word in (f"--{k}", str(v))]
    yield ""
    yield f"Suggested, if the first {flags['baseline']:,} rows are normal:"
    yield f"  linkwatch replay {shlex.join([*files, *words])}"


def _some(names: Sequence[str]) -> str:
    more = len(names) - _NAMES_SHOWN
    return (", ".join(names[:_NAMES_SHOWN]) or "none") + (f" and {more:,} more" if more > 0 else "")
