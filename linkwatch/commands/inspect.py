"""``linkwatch inspect``."""

import json
import shlex
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

import typer

from linkwatch.logs import printable
from linkwatch.settings import DetectionSettings, OutputSettings, describe, setting
from linkwatch.settings.messages import FieldSettings
from linkwatch.settings.reading import ReadingSettings
from linkwatch.wording import pace

if TYPE_CHECKING:
    from linkwatch.replay.survey import Survey

Facts = dict[str, Any]

_SENSORS_SHOWN = 40
_NAMES_SHOWN = 6


@dataclass(frozen=True)
class InspectSettings:
    coverage: bool = setting(
        True,
        "Run the detector, to tell what it would judge. On by default, and takes as long as a "
        "replay; --no-coverage only reads.",
    )


def inspect(
    files: Annotated[
        list[str], typer.Argument(metavar="FILE...", help="A recording; - is standard input.")
    ],
    reading: ReadingSettings,
    fields: FieldSettings,
    detection: DetectionSettings,
    settings: InspectSettings,
    output: OutputSettings,
) -> None:
    """Show how a recording is read, and how much of it a replay would judge.

    Example:
        linkwatch inspect pmu.csv
    """
    from linkwatch.replay.opening import open_for_detection
    from linkwatch.replay.survey import Survey

    opened = open_for_detection(files, reading, fields, detection, strict=False)
    survey = Survey(opened, detect=settings.coverage)
    facts = _facts(survey)
    facts |= _suggestions(facts, survey)
    if output.json:
        print(json.dumps(facts, allow_nan=False))
        return
    given = _given(reading) | _given(fields) | _given(detection)
    covered = ["", *survey.coverage.lines()] if survey.coverage else []
    for line in (
        *_overview(facts),
        "",
        *_sensor_table(facts),
        *covered,
        *_advice(facts, files, given),
    ):
        print(printable(line))


def _given(group: object) -> Facts:
    usual = describe(type(group)())
    return {name: value for name, value in describe(group).items() if value != usual[name]}


def _facts(survey: "Survey") -> Facts:
    import numpy as np

    from detector.grid.channels import find_channels
    from linkwatch.pipeline.columns import find_angles

    def iso(time: int | None) -> str | None:
        return None if time is None else f"{np.datetime64(time // 10**6, 'ms')}Z"

    recording, summary, pipeline = survey.recording, survey.contents, survey.pipeline
    sensors, ranges = recording.sensors, summary.ranges
    pmus = find_channels(sensors, recording.units, pipeline.settings.pmu_channels)
    return {
        "rows": summary.rows,
        "sensors": sensors,
        "ignored": recording.ignored,
        "time_column": recording.time_column,
        "first_time": iso(summary.first_time),
        "last_time": iso(summary.last_time),
        "rate_hz": summary.rate_hz,
        "gaps": survey.gaps,
        "repeated_times": summary.repeated_times,
        "backward_times": summary.backward_times,
        "missing": sum(summary.missing.values()),
        "missing_by_sensor": summary.missing,
        "missing_codes": pipeline.missing_codes,
        "counters": pipeline.counters,
        "angles": find_angles(sensors, pipeline.settings, recording.units),
        "pmu_channels": {
            name: {"role": channel.role, "place": channel.place} for name, channel in pmus.items()
        },
        "constant": [name for name, (low, high) in ranges.items() if low == high],
        "units": recording.units,
        "ranges": ranges,
        "coverage": survey.coverage and survey.coverage.as_json(),
        "notes": recording.notes,
    }


def _suggestions(facts: Facts, survey: "Survey") -> Facts:
    from detector.settings import default_sizes
    from linkwatch.replay.contents import labels_among

    rows, detector = facts["rows"], survey.pipeline.detector
    window, hop, baseline = default_sizes(
        len(facts["sensors"]), total_rows=rows, rate=facts["rate_hz"]
    )
    if detector:
        window, hop, baseline = (
            detector.settings.window,
            detector.settings.hop,
            detector.settings.baseline,
        )
    suggested: Facts = {"window": window, "hop": hop, "baseline": baseline}
    warnings = [f"A replay would stop: {survey.refusal}."] if survey.refusal else []
    if detector and survey.coverage and (blind := detector.status().blind):
        warnings.append(f"At the end nothing is judged: {blind}.")
    if labels := labels_among(facts["sensors"]):
        suggested["ignore"] = labels
        warnings.append(f"Some columns look like labels, not sensors: {_some(labels)}.")
    if rows < baseline + window:
        warnings.append(
            f"Too short to watch: the baseline and a window take {baseline + window} rows."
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
            lines["Rate"] = pace(rate)
        lines["Gaps"] = (
            f"{facts['gaps']:,}; {facts['repeated_times']:,} times repeat "
            f"and {facts['backward_times']:,} go back"
        )
    lines["Missing"] = f"{facts['missing']:,} of {facts['rows'] * len(facts['sensors']):,} values"
    if codes := facts["missing_codes"]:
        lines["Missing"] += (
            f", with codes in {_some([f'{n} ({c[0]:g})' for n, c in codes.items()])}"
        )
    lines["Angles"] = _some(facts["angles"])
    if pmus := facts["pmu_channels"]:
        lines["PMUs at"] = _some(list(dict.fromkeys(one["place"] for one in pmus.values())))
    lines["Counters"] = _some(facts["counters"])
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


def _advice(facts: Facts, files: Sequence[str], given: Facts) -> Iterator[str]:
    if remarks := facts["notes"] + facts["warnings"]:
        yield from ("", *remarks)
    suggested = facts["suggested"]
    ignore = {"ignore": [*given.get("ignore", ()), *suggested.get("ignore", ())]}
    flags = given | ignore | {name: size for name, size in suggested.items() if name != "ignore"}
    words = [word for name, value in flags.items() for word in _flag(name, value)]
    yield ""
    yield f"Suggested, if the first {flags['baseline']:,} rows are normal:"
    yield f"  linkwatch replay {shlex.join([*files, *words])}"


def _flag(name: str, value: object) -> list[str]:
    if isinstance(value, list):
        return [f"--{name}", ",".join(map(str, value))] if value else []
    return [f"--{name}"] if value is True else [f"--{name}", str(value)]


def _some(names: Sequence[str]) -> str:
    more = len(names) - _NAMES_SHOWN
    return (", ".join(names[:_NAMES_SHOWN]) or "none") + (f" and {more:,} more" if more > 0 else "")
