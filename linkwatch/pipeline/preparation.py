"""What is done to a stream's columns before the detector sees them."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from connectors.ordering.average import Averager
from connectors.ordering.rows import Numbered
from detector.status import Notice
from linkwatch.pipeline import notices
from linkwatch.pipeline.codes import Codes
from linkwatch.pipeline.columns import Columns, find_angles, matches, places_in
from linkwatch.pipeline.counters import Change, Counters
from linkwatch.settings import DetectionSettings


class Preparation:
    """Blanks codes, turns counts into rates, and averages. Each step follows ``columns``."""

    def __init__(self, settings: DetectionSettings, units: Mapping[str, str]) -> None:
        self.settings, self.units = settings, dict(units)
        self.columns, self.counters = Columns(settings.ignore), Counters()
        self.angles: list[str] = []
        self.found_codes: dict[str, list[float]] = {}
        self.fine_stamps = False
        """Whether each row has a stamp of its own, so that a rate can be per second."""
        self._codes = Codes.of(settings.missing_values)
        self.averager = Averager(settings.average.nanoseconds) if settings.average else None

    def arrange(self, sensors: tuple[str, ...], afresh: Collection[str] = ()) -> None:
        """Go on with these columns. What has been averaged of those ``afresh`` is dropped."""
        before = self.columns.sensors
        sources, kept = places_in(before, sensors), set(sensors)
        for name in set(before) - kept:
            self.counters.forget(name)
            self.found_codes.pop(name, None)
        self.angles = [name for name in self.angles if name in kept]
        self.columns.watch(sensors)
        self._codes.arrange(sources)
        if self.averager:
            sources[places_in(list(afresh), sensors) >= 0] = -1
            self.averager.watch(sensors, places_in(self.angles, sensors) >= 0, sources)

    def meet(self, names: list[str]) -> list[str]:
        """Sort new columns into their kinds, as far as their names tell. Returns the angles."""
        patterns = self.settings.counters
        angles = set(find_angles(names, self.settings, self.units))
        for name in names:
            if matches(name, patterns):
                self.counters.declare(name, by_time=self.fine_stamps)
            elif "none" not in patterns and name not in angles:
                self.counters.try_out(name)
        self.angles = list(dict.fromkeys([*self.angles, *(n for n in names if n in angles)]))
        return [name for name in names if name in angles]

    def convert(self, rows: Numbered) -> tuple[Numbered, list[Change], list[Notice]]:
        sensors, news = self.columns.sensors, []
        values, found = self._codes.blank(rows.values)
        for column, code in found:
            if code not in (known := self.found_codes.setdefault(sensors[column], [])):
                known.append(code)
                news += notices.of_code(sensors[column], code, len(self.found_codes))
        values, changes = self.counters.convert(sensors, values, rows.times)
        return rows._replace(values=values), changes, news

    def unmatched(self) -> list[Notice]:
        """Of the flags' patterns that name no column."""
        names = [*self.columns.sensors, *self.columns.left_out]
        unmatched = [("ignore", pattern) for pattern in self.columns.unmatched]
        for flag in ("angles", "counters"):
            patterns = [one for one in getattr(self.settings, flag) or () if one != "none"]
            unmatched += [(flag, p) for p in patterns if not any(matches(n, [p]) for n in names)]
        return [Notice("warning", f"--{f} {p} matches no sensor so far") for f, p in unmatched]

    def state(self) -> dict[str, Any]:
        return {
            "units": dict(self.units),
            "sensors": list(self.columns.sensors),
            "left_out": dict(self.columns.left_out),
            "angles": list(self.angles),
            "fine_stamps": self.fine_stamps,
            "ranges": self._codes.state(),
            "codes": {name: list(codes) for name, codes in self.found_codes.items()},
            "counters": self.counters.state(),
            "averager": self.averager.state() if self.averager else None,
        }

    def restore(self, tree: dict[str, Any], *, same_average: bool) -> None:
        self.units, self.angles = dict(tree["units"]), list(tree["angles"])
        self.arrange(tuple(tree["sensors"]))
        self.columns.left_out, self.fine_stamps = dict(tree["left_out"]), tree["fine_stamps"]
        self._codes.restore(np.asarray(tree["ranges"]))
        self.found_codes = {name: list(codes) for name, codes in tree["codes"].items()}
        self.counters.restore(tree["counters"])
        if self.averager and same_average and tree["averager"]:
            self.averager.restore(tree["averager"])
