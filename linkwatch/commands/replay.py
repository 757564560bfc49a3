"""``linkwatch replay``."""

from typing import Annotated

import typer

from linkwatch.settings import DetectionSettings, OutputSettings
from linkwatch.settings.messages import FieldSettings
from linkwatch.settings.reading import ReadingSettings
from linkwatch.settings.replay import ReplaySettings


def replay(
    files: Annotated[
        list[str],
        typer.Argument(metavar="FILE", help="Recordings, read as one stream. - is standard input."),
    ],
    detection: DetectionSettings,
    settings: ReplaySettings,
    output: OutputSettings,
    reading: ReadingSettings,
    fields: FieldSettings,
) -> None:
    """Run the detector on a recording.

    Events go to standard output. The log, the progress and a closing summary go to standard error.

    Examples:
        linkwatch replay pmu.csv --report pmu.html
        linkwatch replay pmu.csv --baseline 30s --window 5s --json --scores scores.csv
    """
    from linkwatch.replay.console import show
    from linkwatch.replay.playback import Playback

    show(Playback(files, reading, fields, detection, settings), json=output.json)
