"""A stored stream that goes on with other settings."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from detector.online import Detector
from detector.status import Notice
from linkwatch.pipeline import building, notices
from linkwatch.pipeline.columns import SEQUENCE, find_angles, matches
from linkwatch.pipeline.roster import Roster
from linkwatch.settings import DetectionSettings, describe

_OF_ROWS = {"rate", "average"}
"""They change how many rows a duration is."""


def changed(
    stored: Mapping[str, Any], settings: DetectionSettings, detector: Detector | None
) -> dict[str, tuple[Any, Any]]:
    """The flags that differ, with their stored and present values. A file may have changed too."""
    # A setting that the stored stream does not know was at its default.
    then = describe(DetectionSettings()) | dict(stored)
    flags = {name: (then[name], x) for name, x in describe(settings).items() if then[name] != x}
    if detector and (lines := building.lines_of(settings)) != detector.settings.lines:
        flags.setdefault("lines", (f"{len(detector.settings.lines)} lines", f"{len(lines)} lines"))
    return flags


def still_applies(roster: Roster, rate: float | None) -> bool:
    """Whether anything of the stored detector is of use under the present settings."""
    detector, preparation = roster.detector, roster.preparation
    unknown = rate is None and building.durations(preparation.settings) and not detector.watching
    return not (unknown or all(map(preparation.columns.ignores, detector.sensors)))


def retune(roster: Roster, flags: Mapping[str, Any], rate: float | None) -> None:
    """Apply the changed ``flags``. What was learned is kept wherever it still applies."""
    detector, preparation = roster.detector, roster.preparation
    settings = preparation.settings
    if "average" in flags:
        roster.events += detector.rebaseline()
    if "angles" in flags or "pmu-channels" in flags:
        preparation.angles = find_angles(detector.sensors, settings, preparation.units)
        preparation.arrange(detector.sensors)
    if flags.keys().isdisjoint({*building.SIZES, *_OF_ROWS}):
        sizes: dict[str, Any] = {name: getattr(detector.settings, name) for name in building.SIZES}
        settings = replace(settings, **sizes)
    tuned = building.resolve(settings, len(detector.sensors), rate)
    roster.events += detector.retune(tuned, preparation.angles)
    if "counters" in flags:
        preparation.columns.readmit(SEQUENCE)
    suit_columns(roster)


def suit_columns(roster: Roster) -> None:
    """Apply --ignore and --counters to a detector that was made without them."""
    preparation = roster.preparation
    if ignored := [name for name in roster.detector.sensors if preparation.columns.ignores(name)]:
        roster.drop(ignored)
        roster.news.append(
            Notice("info", f"no longer watched, for --ignore: {notices.some(ignored)}")
        )
    counters, patterns = preparation.counters, preparation.settings.counters
    before, sensors = counters.by_time, roster.detector.sensors
    for name in sensors:
        if matches(name, patterns):
            counters.declare(name, by_time=preparation.fine_stamps)
        elif counters.is_given(name) or "none" in patterns:
            counters.forget(name)
    after = counters.by_time
    if turned := [name for name in sensors if (name in before) != (name in after)]:
        roster.restart(turned)
        roster.follow()
        roster.news.append(
            Notice("info", f"warming up again, for --counters: {notices.some(turned)}")
        )
