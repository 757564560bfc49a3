"""Sensors that come, go or change their kind, in a detector and the steps before it alike."""

import sys
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

from detector.events import Event
from detector.online import Detector
from detector.settings import memory_bytes
from detector.status import Notice
from linkwatch.pipeline import notices
from linkwatch.pipeline.columns import NO_MEMORY, RETIRED, SEQUENCE, TOO_MANY
from linkwatch.pipeline.counters import Change
from linkwatch.pipeline.preparation import Preparation


@dataclass
class Roster:
    """What it causes gathers in ``events`` and ``news``."""

    detector: Detector
    preparation: Preparation
    events: list[Event] = field(default_factory=list)
    news: list[Notice] = field(default_factory=list)

    def join(self, names: list[str], max_bytes: int | None, most: int = sys.maxsize) -> None:
        """They warm up while the others are watched, if there is room for them."""
        detector, columns = self.detector, self.preparation.columns
        count, sizes = len(detector.sensors) + len(names), detector.settings
        needed = memory_bytes(count, sizes.window, sizes.baseline)
        if count > most or needed > (max_bytes or needed):
            reason = TOO_MANY if count > most else NO_MEMORY
            self.news += notices.of_refused(names, len(columns.left_out), reason)
            columns.leave_out(names, reason)
            return
        detector.add_sensors(names, self.preparation.meet(names), self.preparation.units)
        self.follow()
        self.news.append(Notice("info", f"new sensors warm up: {notices.some(names)}"))

    def retire_the_gone(self) -> None:
        if gone := self.detector.gone():
            self.drop(gone)
            self.preparation.columns.leave_out(gone, RETIRED)
            self.preparation.columns.readmit(NO_MEMORY, TOO_MANY)
            text = f"sensors are retired, after a long silence: {notices.some(gone)}"
            self.news.append(Notice("warning", text))

    def drop(self, names: Collection[str]) -> None:
        self.events += self.detector.retire(names)
        self.follow()

    def change(self, changes: Sequence[Change]) -> None:
        """The columns stay where they are until `follow`, since rows are on their way."""
        preparation = self.preparation
        numbers = [name for _, name, kind in changes if kind == "sequence"]
        if numbers and len(numbers) < len(self.detector.sensors):
            self.events += self.detector.retire(numbers)
            preparation.columns.leave_out(numbers, SEQUENCE)
        elif numbers:
            self.news.append(
                Notice(
                    "warning", f"only sequence numbers are there to watch: {notices.some(numbers)}"
                )
            )
            changes = [one for one in changes if one.kind != "sequence"]
        self.restart([name for _, name, kind in changes if kind != "sequence"])
        self.news += notices.of_kinds(changes)

    def restart(self, names: list[str]) -> None:
        """What was learned of these columns was of other numbers."""
        if not names:
            return
        detector, preparation = self.detector, self.preparation
        if len(names) == len(detector.sensors):
            self.events += detector.rebaseline()
        else:
            self.events += detector.retire(names)
            angles = [name for name in names if name in preparation.angles]
            detector.add_sensors(names, angles, preparation.units)
        preparation.arrange(preparation.columns.sensors, afresh=names)

    def follow(self) -> None:
        """Give the steps before the detector just its columns."""
        if self.preparation.columns.sensors != self.detector.sensors:
            self.preparation.arrange(self.detector.sensors)
