"""`linkwatch simulate`."""

import logging
import sys
from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from detector.errors import InputError
from linkwatch.settings import setting

_MOST_VALUES = 3 * 10**8
_Fault = Literal[
    "cut", "noise", "step", "silent", "none", "generator", "load", "short-circuit", "oscillation"
]
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class SimulationSettings:
    system: Literal["ring", "star", "grid", "ac-grid"] = setting(
        "ring",
        "One of the paper's graphs; a swing-equation grid, with a generator at every bus; or an AC "
        "grid with load buses and line flows.",
    )
    sensors: int = setting(
        20, "Sensors; a grid has two a bus, and an AC grid three.", at_least=6, at_most=5000
    )
    rows: int = setting(9000, "Rows, at 30 a second.", at_least=2)
    fault: _Fault = setting(
        "cut",
        "A cut link or tripped line; or one sensor gets noisy, shifts or falls silent. The last "
        "four need an AC grid.",
    )
    at: int | None = setting(None, "The fault's first row. By default at four fifths.", at_least=1)
    seed: int = setting(0, "The same seed gives the same stream.", at_least=0)
    out: Path | None = setting(None, "A .csv or .jsonl file. By default CSV on standard output.")


def simulate(settings: SimulationSettings) -> None:
    """Write a simulated stream with a known fault.

    Example:
        linkwatch simulate --system ring --fault cut --out ring.csv
    """
    from connectors.block import Block
    from connectors.formats.json_snapshots import json_format
    from detector.events import format_time
    from detector.simulation.scenario import scenario

    at = settings.at or settings.rows * 4 // 5
    if at >= settings.rows:
        raise InputError(f"--at {at} is past the last of --rows {settings.rows}")
    if settings.rows * settings.sensors > _MOST_VALUES:
        raise InputError(f"--rows times --sensors is over the limit of {_MOST_VALUES:,} values")
    made = scenario(
        settings.system, settings.sensors, settings.rows, settings.fault, at, settings.seed
    )
    try:
        target = settings.out.open("w", newline="") if settings.out else nullcontext(sys.stdout)
    except OSError as error:
        raise InputError(f"cannot write --out {settings.out}: {error.strerror}") from error
    with target as file:
        if settings.out and settings.out.suffix in (".jsonl", ".ndjson"):
            block = Block(made.sensors, made.values, made.times)
            file.writelines(f"{line.value.decode()}\n" for line in json_format().encode(block))
        else:
            file.write(",".join(["time", *made.sensors]) + "\n")
            for time, row in zip(made.times.tolist(), made.values, strict=True):
                file.write(f"{format_time(time)},{','.join(map(repr, row.tolist()))}\n")
    _log.info("wrote %d rows: %s", settings.rows, made.truth)
