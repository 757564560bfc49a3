"""What a pipeline says in the log."""

from collections.abc import Mapping, Sequence

from connectors.ordering.framing import Framing
from detector.settings import DetectorSettings
from detector.status import Notice
from linkwatch.wording import counted

ORDER_COUNTS = {
    "duplicate": "dropped as duplicates",
    "late": "dropped for a time before rows already used; a longer --lateness keeps late rows",
    "wild_time": "dropped for a time far ahead of the rows around them",
    "reordered": "put back in time order",
}
READING_COUNTS = {
    "duplicate": "dropped, since their sensor had one at that time; if messages of several devices "
    "look alike, see --device-field and --stream-by",
    "late": "dropped, since their row had gone; a longer --lateness waits for them",
    "wild_time": "dropped for a time far ahead of the other sensors'",
    "too_many_sensors": "dropped, since their sensors would pass --max-sensors",
}


def start_notice(sensors: int, angles: int, sizes: DetectorSettings, rate: float | None) -> Notice:
    text = counted(sensors, "sensor")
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
                text = f"{counted(count, 'row')} so far {ORDER_COUNTS[name]}"
            notices.append(Notice("info" if name == "reordered" else "warning", text))
    return notices


def reading_notices(before: Mapping[str, int], now: Mapping[str, int]) -> list[Notice]:
    """Like `order_notices`, for the readings that assembly drops or lacks."""
    grown = {name for name in now if _digits(now[name]) > _digits(before.get(name, 0))}
    texts = [
        f"{now[k]:,} of the readings so far {v}" for k, v in READING_COUNTS.items() if k in grown
    ]
    if "begun" in grown and now.get("filled", 0) < 0.6 * now.get("cells", 0):
        texts.append(
            f"the assembled rows hold only {now['filled'] / now['cells']:.0%} of their values. "
            "If the sensors differ in their rates or times, give --average or --rate"
        )
    return [Notice("warning", text) for text in texts]


def framing_notices(framing: Framing) -> list[Notice]:
    if framing.coarse:
        text = (
            "sensors have several readings under one timestamp, which are taken as consecutive "
            "rows in their order of arrival. Finer stamps are safer (in Telegraf: "
            "json_timestamp_units). If they are different devices', see --device-field and "
            "--stream-by"
        )
        return [Notice("warning", text)]
    if framing.origin is not None:
        text = (
            f"the devices do not share their timestamps: their readings go into "
            f"{1e9 / framing.step:.6g} rows a second. --rate sets that, and --average slows it"
        )
        return [Notice("warning", text)]
    return []


def unwatched_notices(names: Sequence[str], before: int, why: str) -> list[Notice]:
    if before >= 10 and _digits(before + len(names)) == _digits(before):
        return []
    return [Notice("warning", f"sensors are not watched, because {why}: {some(names)}")]


def some(names: Sequence[str]) -> str:
    shown = ", ".join(name[:100] for name in names[:5])
    return f"{shown} and {len(names) - 5:,} more" if len(names) > 5 else shown


def _digits(count: int) -> int:
    return len(str(count)) if count else 0
