"""What a replay writes and serves beside its events."""

from dataclasses import dataclass
from pathlib import Path

from linkwatch.settings import Address, setting


@dataclass(frozen=True)
class ReplaySettings:
    scores: Path | None = setting(
        None, "Write row,time,score,alarm for each input row.", metavar="OUT.csv"
    )
    report: Path | None = setting(
        None, "Write a report: one page that works offline.", metavar="OUT.html"
    )
    save_baseline: Path | None = setting(
        None, "Write the baseline as it stands at the end, for --load-baseline."
    )
    speed: float = setting(
        0, "Play at this many times real time; 0 is as fast as possible.", at_least=0
    )
    listen: Address | None = setting(None, "Serve /metrics and the live page while replaying.")
