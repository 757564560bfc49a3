"""What assembly says in the log."""

from collections.abc import Mapping

from connectors.ordering.framing import Framing
from detector.status import Notice

ROW_COUNTS = {
    "duplicate": "dropped as duplicates",
    "late": "dropped for a time before rows already used; a longer --lateness keeps late rows",
    "wild_time": "dropped for a time far ahead of the rows around them",
    "reordered": "put back in time order",
}
READING_COUNTS = {
    "readings_duplicate": "dropped, since their sensor had one at that time; if several devices' "
    "readings look alike, see --device-field and --stream-by, or --sensor-column",
    "readings_late": "dropped, since their row had gone; a longer --lateness waits for them",
    "readings_wild_time": "dropped for a time far ahead of the other sensors'",
    "readings_too_many_sensors": "dropped, since their sensors would pass --max-sensors",
}
COUNTS = (*ROW_COUNTS, "clock_jumps", *READING_COUNTS)


def of_counts(before: Mapping[str, int], now: Mapping[str, int]) -> list[Notice]:
    """A count is told when it reaches 1, 10, 100 and so on, so that a bad feed cannot flood."""
    notices = []
    for name in COUNTS:
        if not has_grown(before.get(name, 0), count := now.get(name, 0)):
            continue
        if name in ROW_COUNTS:
            text = f"{count:,} {'row' if count == 1 else 'rows'} so far {ROW_COUNTS[name]}"
        elif name in READING_COUNTS:
            text = f"{count:,} of the readings so far {READING_COUNTS[name]}"
        else:
            text = f"the stream's clock jumped back, and is followed ({count:,} so far)"
        notices.append(Notice("info" if name == "reordered" else "warning", text))
    return notices


def of_framing(framing: Framing) -> list[Notice]:
    if framing.joined and framing.coarse:
        text = (
            "sensors have several readings under one timestamp, which are taken as consecutive "
            "rows in their order of arrival. Finer stamps are safer (in Telegraf: "
            "json_timestamp_units). If they are different devices', see --device-field and "
            "--stream-by, or --sensor-column"
        )
        return [Notice("warning", text)]
    if framing.origin is not None:
        text = (
            f"the sensors do not share their timestamps: their readings go into "
            f"{1e9 / framing.step:.6g} rows a second. --rate sets that, and --average slows it"
        )
        return [Notice("info", text)]
    return []


def has_grown(before: int, now: int) -> bool:
    """Whether a count has reached the next of 1, 10, 100 and so on."""
    return now > before and (not before or len(str(now)) > len(str(before)))
