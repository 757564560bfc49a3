"""`analyse`, and what it returns."""

import html
from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import Any

import pyarrow as pa

from connectors.scores import Lines
from linkwatch.analysis import tables
from linkwatch.analysis.arguments import origins_of, sources_of
from linkwatch.logs import printable
from linkwatch.pages.report import report_html, write_report
from linkwatch.replay.playback import Playback
from linkwatch.settings import DetectionSettings
from linkwatch.settings.messages import FieldSettings
from linkwatch.settings.reading import ReadingSettings
from linkwatch.settings.replay import ReplaySettings
from linkwatch.settings.sources import load

_LINKS_A_SENSOR = 10
_FRAME_STYLE = "width: 100%; height: 760px; border: 1px solid #8884; resize: vertical"


class Analysis:
    """What a recording showed. A notebook displays it as the report.

    The tables are of the library that the data came in. For a file or an array they are pandas',
    else polars', else Arrow's, whichever is installed.
    """

    def __init__(self, playback: Playback, convert: Callable[[pa.Table], Any]) -> None:
        self._playback, self._convert = playback, convert
        self._lines: list[Lines] = []
        self._events = [event for some in playback.events(self._lines.append) for event in some]
        self.summary = "\n".join(map(printable, playback.finish()))
        """The lines that end a replay."""
        recording, pipeline = playback.recording, playback.pipeline
        self.coverage = pipeline.coverage(recording.assembly).as_json()
        """How many of the rows and sensors were judged, and why not the rest."""
        self.ignored, self.notes = recording.ignored, recording.notes
        """The columns that were left out, with the reasons; and how the data were read."""

    @cached_property
    def episodes(self) -> Any:
        """A row for each thing that happened: when, what, where, and how it ended."""
        return self._convert(tables.of_episodes(self._events))

    @cached_property
    def events(self) -> Any:
        """A row for each step of each incident."""
        return self._convert(tables.of_events(self._events))

    @cached_property
    def scores(self) -> Any:
        """``row``, ``time``, ``score`` and ``alarm``, for each row of the data."""
        return self._convert(tables.of_scores(self._lines))

    @cached_property
    def links(self) -> Any:
        """Each sensor's strongest links, as the detector has learned them; the strongest first."""
        detector = self._playback.pipeline.detector
        assert detector is not None
        return self._convert(tables.of_links(detector.learned_links(_LINKS_A_SENSOR)))

    def save_report(self, path: str | Path) -> None:
        """One page that works offline."""
        write_report(path, *self._playback.reported())

    def __repr__(self) -> str:
        return self.summary

    def _repr_html_(self) -> str:
        """In a frame, so that the report and the notebook cannot disturb each other."""
        page = html.escape(report_html(*self._playback.reported()))
        return (
            f'<pre style="white-space: pre-wrap">{html.escape(self.summary)}</pre>'
            f'<iframe title="linkwatch report" sandbox="allow-scripts allow-downloads" '
            f'style="{_FRAME_STYLE}" srcdoc="{page}"></iframe>'
        )


def analyse(table_or_path: Any, **settings: Any) -> Analysis:
    """Run the detector over a recording, as ``linkwatch replay`` does.

    It may be a path, a list of paths, a table of pandas, polars or Arrow, or an array of the shape
    (rows, sensors). The settings are replay's flags, such as ``baseline="2h"`` or
    ``ignore=["label"]``. Raises InputError for bad input, and if nothing could be watched.

    >>> import numpy as np
    >>> rows = np.random.default_rng(0).normal(size=(900, 3))
    >>> rows[700:705, 1] += 30
    >>> len(analyse(rows).episodes)
    1
    """
    sources = sources_of(settings)
    playback = Playback(
        origins_of(table_or_path),
        load(ReadingSettings, *sources),
        load(FieldSettings, *sources),
        load(DetectionSettings, *sources),
        load(ReplaySettings, *sources),
        record=True,
    )
    return Analysis(playback, tables.converter(table_or_path))
