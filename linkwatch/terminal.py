"""Events on standard output: sentences for people, or JSON for programs."""

import json
import os
import sys
from collections.abc import Iterable, Mapping
from datetime import datetime
from typing import Any

from linkwatch.logs import printable

_COLOURS = {"firing": "1;31", "updated": "33", "resolved": "36"}
_MOST_NAMES = 3


class EventPrinter:
    def __init__(self, json: bool) -> None:
        self.json = json

    def print(self, events: Iterable[Mapping[str, Any]]) -> None:
        """Write a line for each event, and flush."""
        lines = [_json_line(event) if self.json else _text_line(event) for event in events]
        if lines:
            sys.stdout.write("\n".join(lines) + "\n")
            sys.stdout.flush()


def place(event: Mapping[str, Any]) -> str:
    """When an event was decided. Times in 1970 are a file's elapsed seconds."""
    time = event["time"]
    if time is None:
        return f"row {event['row']:,}"
    if time.startswith("1970-"):
        time = f"{datetime.fromisoformat(time).timestamp():.3f} s"
    return f"{time} (row {event['row']:,})"


def sentence(event: Mapping[str, Any]) -> str:
    """What an event says, safe to print."""
    text = event["summary"]
    if event["state"] == "resolved":
        return printable(f"{text}.")
    if pairs := event["pairs"]:
        text += f" (threshold ±{pairs[0]['epsilon']:.2g}"
        text += ", certified by Theorem 2)" if pairs[0]["certified"] else ")"
    if others := [name for name in event["sensors"] if name not in text]:
        text += f". Next: {', '.join(others[:_MOST_NAMES])}"
    return printable(f"{text}.")


def _json_line(event: Mapping[str, Any]) -> str:
    return json.dumps(event, allow_nan=False)


def _text_line(event: Mapping[str, Any]) -> str:
    state = f"{event['state'].upper():8}"
    if sys.stdout.isatty() and not os.environ.get("NO_COLOR") and os.environ.get("TERM") != "dumb":
        state = f"\x1b[{_COLOURS[event['state']]}m{state}\x1b[0m"
    stream = "" if event["stream"] == "default" else f" in {printable(event['stream'])}"
    return f"{place(event)}  {state} {event['kind']}{stream}: {sentence(event)}"
