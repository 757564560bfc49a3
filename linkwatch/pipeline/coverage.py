"""How much of a stream was really judged, and why not the rest."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

from connectors.block import Block
from connectors.ordering.notices import READING_COUNTS
from detector.online import Detector
from linkwatch.pipeline.notices import some
from linkwatch.wording import counted

WARM_UP, PAUSED, EMPTY = "in the warm-up", "while paused", "without a usable value"
DROPPED = {"duplicate": "duplicated", "late": "late", "wild_time": "with a wild time"}
"""By the names under which assembly counts them."""


@dataclass(frozen=True)
class Coverage:
    """Sensors as they stand now, without those of --ignore; rows since the stream began.

    With --average, a row that the detector took is a mean.
    """

    sensors: int
    watched: int
    unwatched: dict[str, str]
    """Each sensor that is not judged, with one of a few fixed reasons."""
    rows: int
    judged: int
    unjudged: dict[str, int]
    """Rows by the reason."""
    lost_readings: int = 0
    """Those that found no place in a row."""

    @classmethod
    def of(
        cls,
        detector: Detector | None,
        waiting: Sequence[Block],
        left_out: Mapping[str, str],
        counts: Counter[str],
    ) -> "Coverage":
        """``waiting`` rows have no detector yet. ``counts`` are of rows by what befell them."""
        idle = {name: "warming up" for block in waiting for name in block.sensors}
        sensors, taken, judged = set[str](), 0, 0
        if detector:
            status, sensors = detector.status(), set(detector.sensors)
            idle, taken, judged = status.unwatched, status.rows, status.judged_rows
        unjudged = {
            WARM_UP: counts[WARM_UP] + sum(map(len, waiting)),
            PAUSED: counts[PAUSED],
            EMPTY: taken - judged - counts[WARM_UP] - counts[PAUSED],
        } | {reason: counts[name] for name, reason in DROPPED.items()}
        return cls(
            sensors=len({*sensors, *idle, *left_out}),
            watched=len(sensors - idle.keys()),
            unwatched={**idle, **left_out},
            rows=judged + sum(unjudged.values()),
            judged=judged,
            unjudged={reason: count for reason, count in unjudged.items() if count},
            lost_readings=sum(counts[name] for name in READING_COUNTS),
        )

    def lines(self) -> list[str]:
        """
        >>> print(*Coverage(3, 2, {"c": "stuck"}, 500, 400, {WARM_UP: 100}).lines(), sep="\\n")
        Judged 400 of 500 rows (80 %). Not judged: 100 in the warm-up.
        Watched 2 of 3 sensors (66 %). Not watched: c (stuck).
        """
        by_reason: defaultdict[str, list[str]] = defaultdict(list)
        for name, reason in self.unwatched.items():
            by_reason[reason].append(name)
        rows = [f"{count:,} {reason}" for reason, count in self.unjudged.items()]
        sensors = [f"{some(names)} ({reason})" for reason, names in by_reason.items()]
        lines = [
            f"Judged {_share(self.judged, self.rows, 'row')}{_but('judged', rows)}.",
            f"Watched {_share(self.watched, self.sensors, 'sensor')}{_but('watched', sensors)}.",
        ]
        lost = f"{counted(self.lost_readings, 'reading')} found no place in a row."
        return [*lines, lost] if self.lost_readings else lines

    def as_json(self) -> dict[str, Any]:
        return asdict(self)


def _share(part: int, whole: int, noun: str) -> str:
    """Rounded down, so that 100 % is all."""
    return f"{part:,} of {counted(whole, noun)} ({100 * part // max(whole, 1)} %)"


def _but(verb: str, exceptions: list[str]) -> str:
    return f". Not {verb}: {'; '.join(exceptions)}" if exceptions else ""
