"""What a pipeline says in the log."""

from collections.abc import Sequence

from connectors.ordering.notices import has_grown
from detector.settings import DetectorSettings
from detector.status import Notice
from linkwatch.wording import counted


def start_notice(sensors: int, angles: int, sizes: DetectorSettings, rate: float | None) -> Notice:
    text = counted(sensors, "sensor")
    text += f", {angles:,} of them angles" if angles else ""
    text += f", {rate:.6g} rows a second" if rate else ""
    text += f"; window {sizes.window:,}, hop {sizes.hop:,} and baseline {sizes.baseline:,} rows"
    return Notice("info", f"{text}; {sizes.threshold} threshold, δ = {sizes.delta:.3g}")


def unwatched_notices(names: Sequence[str], before: int, why: str) -> list[Notice]:
    if before >= 10 and not has_grown(before, before + len(names)):
        return []
    return [Notice("warning", f"sensors are not watched, because {why}: {some(names)}")]


def some(names: Sequence[str]) -> str:
    shown = ", ".join(name[:100] for name in names[:5])
    return f"{shown} and {len(names) - 5:,} more" if len(names) > 5 else shown
