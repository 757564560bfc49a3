"""What linkwatch's own alarms catch and cost, and what the peers catch at no greater cost."""

import json
import subprocess
import sys
from collections import Counter

from scipy.stats import poisson

from benchmarks.detection import recordings
from benchmarks.detection.losses import losses
from benchmarks.detection.measures import caught, event_spans, lowest_level, quiet_rows
from benchmarks.detection.peers import PEERS, peer_variants
from benchmarks.detection.recordings import Run, load
from benchmarks.detection.watching import Watched, watched
from benchmarks.page import table
from detector.arrays import Floats

_BLACKOUT_ROW = 2802
"""The first without voltage."""
_BLACKOUT_LEAD = 12
"""Rows before it that may hold the collapse."""


def _tally(run: Run, seen: Watched) -> Counter[str]:
    quiet, spans = quiet_rows(run), event_spans(run)
    leaders = [
        next(
            (
                one.columns[0] in columns
                for one in seen.raised
                if start <= one.row <= end and one.columns
            ),
            None,
        )
        for start, end, columns in run.culprits
    ]
    return Counter(
        events=len(spans),
        caught=caught(run, seen.alarms),
        told=sum(any(a <= one.row < b for one in seen.raised) for a, b in spans),
        quiet=int(quiet.sum()),
        alarmed=int(seen.alarms[quiet].sum()),
        false=sum(bool(one.first and quiet[one.row]) for one in seen.raised),
        promised=seen.promised * quiet.sum(),
        right=leaders.count(True),
        wrong=leaders.count(False),
    )


def _tallies(data_set: str) -> list[Counter[str]]:
    return list(map(_tally, load(data_set), watched(data_set, freeze=False)))


def _line(data_set: str) -> dict[str, object]:
    tallies = _tallies(data_set)
    total = sum(tallies, Counter())
    worst = max(one["alarmed"] / one["quiet"] for one in tallies if one["quiet"])
    led = total["right"] + total["wrong"]
    return {
        "Data": data_set,
        "Events": total["events"],
        "Caught": total["caught"],
        "Told": total["told"],
        "Quiet rows in alarm": f"{total['alarmed'] / total['quiet']:.1%}",
        "In the worst recording": f"{worst:.1%}",
        "False episodes": total["false"],
        "Promised": f"{total['promised']:.1f}",
        "First sensor right": f"{total['right']} of {led}" if led else "",
    }


def alarms(data_sets: list[str]) -> str:
    lines = [_line(data_set) for data_set in data_sets]
    text = table(list(lines[0]), (list(line.values()) for line in lines))
    broken = [str(line["Data"]) for line in lines if _breaks_promise(str(line["Data"]))]
    if broken:
        text += f"\n\n**False episodes are clearly more than promised** on {', '.join(broken)}."
    return text


def _breaks_promise(data_set: str) -> bool:
    """Whether the count lies above the 99th percentile of a Poisson count at the promised rate."""
    total = sum(_tallies(data_set), Counter())
    return bool(total["false"] > poisson.ppf(0.99, total["promised"]))


def _caught_at_our_cost(run: Run, ours: Counter[str], scores: Floats) -> int:
    level = lowest_level(scores, quiet_rows(run), ours["alarmed"], ours["false"])
    return caught(run, scores > level)


def matched(data_sets: list[str]) -> str:
    ours, theirs = {}, {name: {} for name in PEERS}
    for data_set in data_sets:
        runs, tallies = load(data_set), _tallies(data_set)
        if sum(one["quiet"] for one in tallies) < sum(run.labels.sum() for run in runs):
            continue  # a threshold from so few quiet rows catches long events by chance
        ours[data_set] = sum(one["caught"] for one in tallies)
        for name in PEERS:
            theirs[name][data_set] = max(
                sum(map(_caught_at_our_cost, runs, tallies, scores))
                for scores in peer_variants(name, data_set)
            )
    rows = ([name, *own.values()] for name, own in {"linkwatch": ours, **theirs}.items())
    return f"{table(['Events caught', *ours], rows)}\n\n{losses(ours, theirs, 'd')}"


def blackout(_: list[str]) -> str:
    path = recordings.FOLDER / "toledo/toledo_data.csv"
    command = [sys.executable, "-m", "linkwatch", "replay", str(path), "--json"]
    lines = subprocess.run(command, check=True, capture_output=True, text=True).stdout.splitlines()
    events = [event for event in map(json.loads, lines) if event["kind"] != "sensor"]
    during = [event for event in events if event["row"] >= _BLACKOUT_ROW - _BLACKOUT_LEAD]
    firing = [event for event in during if event["state"] == "firing"]
    episodes = {event["episode"] for event in firing}
    line = {
        "Voltage gone at row": f"{_BLACKOUT_ROW:,}",
        "First alarm": f"row {firing[0]['row']:,}, {firing[0]['severity']}" if firing else "none",
        "Episodes": len(episodes),
        "Called recovered": sum(event.get("reason") == "recovered" for event in during),
        "Earlier episodes": len({event["episode"] for event in events} - episodes),
    }
    return table(list(line), [list(line.values())])
