"""What a pipeline says in the log."""

from collections.abc import Mapping, Sequence

from detector.settings import DetectorSettings
from detector.status import Notice

ORDER_COUNTS = {
    "duplicate": "dropped as duplicates",
    "late": "dropped for a time before rows already used; a longer --lateness keeps late rows",
    "wild_time": "dropped for a time far ahead of the rows around them",
    "reordered": "put back in time order",
}


def start_notice(sensors: int, angles: int, sizes: DetectorSettings, rate: float | None) -> Notice:
    text = f"{sensors:,} sensor{'s' * (sensors != 1)}"
    text += f", {angles:,} of them angles" if angles else ""
    text += f", {rate:.6g} rows a second" if rate else ""
    text += f"; window {sizes.window:,}, hop {sizes.hop:,} and baseline {sizes.baseline:,} rows"
    return Notice("info", f"{text}; {sizes.threshold} threshold, δ = {sizes.delta:.3g}")


def order_notices(before: Mapping[str, int], now: Mapping[str, int]) -> list[Notice]:
    """A count is told when it reaches 1, 10, 100 and so on, so that a bad feed cannot flood."""
    notices = []
    for name, count in now.items():
        if _digits(count) > _digits(before.get(name, 0)):
            if name == "clock_jumps":
                text = f"the stream's clock jumped back, and is followed ({count:,} so far)"
            else:
                text = f"{count:,} row{'s' * (count > 1)} so far {ORDER_COUNTS[name]}"
            notices.append(Notice("info" if name == "reordered" else "warning", text))
    return notices


def unwatched_notices(names: Sequence[str], before: int, why: str) -> list[Notice]:
    if before >= 10 and _digits(before + len(names)) == _digits(before):
        return []
    return [Notice("warning", f"sensors are not watched, because {why}: {some(names)}")]


def some(names: Sequence[str]) -> str:
    shown = ", ".join(name[:100] for name in names[:5])
    return f"{shown} and {len(names) - 5:,} more" if len(names) > 5 else shown


def _digits(count: int) -> int:
    return len(str(count)) if count else 0
