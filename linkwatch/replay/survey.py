"""A silent replay, for what it tells of the recording."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial

from detector.errors import InputError
from linkwatch.replay.contents import Contents
from linkwatch.replay.opening import Opened


class Survey:
    """The recording is read to its end, also where the pipeline refuses it."""

    def __init__(self, opened: Opened, *, detect: bool) -> None:
        self.recording, blocks, self.pipeline = opened
        self.contents = Contents(self.pipeline.settings.missing_values)
        self.refusal: InputError | None = None
        self._detect = detect
        with _only_warnings():
            for block in blocks:
                self.contents.add(block)
                self._try(partial(self.pipeline.feed, block))
            self._try(self.pipeline.finish)
        self.contents.finish(self.recording.sensors)
        detector = self.pipeline.detector if self._detect else None
        self.coverage = self.pipeline.coverage(self.recording.assembly) if detector else None
        # Only the detector follows a change of the rate.
        self.gaps = detector.status().gaps if detector and detector.watching else self.contents.gaps

    def _try(self, step: Callable[[], object]) -> None:
        try:
            if self._detect:
                step()
        except InputError as error:
            self.refusal, self._detect = error, False


@contextmanager
def _only_warnings() -> Iterator[None]:
    """The detector's progress is of no interest here."""
    log = logging.getLogger("linkwatch.pipeline")
    level = log.level
    log.setLevel(max(log.getEffectiveLevel(), logging.WARNING))
    try:
        yield
    finally:
        log.setLevel(level)
