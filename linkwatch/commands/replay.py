"""``linkwatch replay``."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import typer

from linkwatch.settings import Address, DetectionSettings, OutputSettings, setting
from linkwatch.settings.reading import ReadingSettings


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
    listen: Address | None = setting(None, "Serve /metrics and the status page while replaying.")


def replay(
    files: Annotated[
        list[str],
        typer.Argument(metavar="FILE", help="Recordings, read as one stream. - is standard input."),
    ],
    detection: DetectionSettings,
    settings: ReplaySettings,
    output: OutputSettings,
    reading: ReadingSettings,
) -> None:
    """Run the detector on a recording.

    Events go to standard output. The log, the progress and a closing summary go to standard error.

    Examples:
        linkwatch replay pmu.csv --report pmu.html
        linkwatch replay pmu.csv --baseline 30s --window 5s --json --scores scores.csv
    """
    from linkwatch.replay.playback import play

    play(files, reading, detection, settings, json=output.json)
