"""The online detector: rows in, events out."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from detector.alarms.findings import score_of
from detector.arrays import Floats, Ints
from detector.cleaning.inputs import as_rows, sensor_names
from detector.cleaning.tables import as_table
from detector.events import Event
from detector.expectation import Expectation
from detector.grid.channels import Channel
from detector.learned import LearnedLink, strongest_links
from detector.links import Links
from detector.lookahead import Lookahead
from detector.model.thresholds import reach_notice
from detector.numerics.threads import blas_threads
from detector.operations import Operations
from detector.rows import STRIDE
from detector.settings import DetectorSettings, default_sizes
from detector.status import Notice, Outcome, Status
from detector.storage import baselines, detectors
from detector.stream import StreamState
from detector.summary import status_of


class Detector(Operations):
    """Watches one stream of sensor snapshots for changed links, levels, noise and faults.

    The first ``baseline`` rows are taken as normal. From then on each row is checked against what
    was expected, and the links between sensors are tested as evidence gathers. Every ``hop`` rows
    the matrix A of ``x[t] = A x[t-1] + noise`` is estimated from the latest ``window`` rows.
    The events do not depend on how the rows are batched, nor on the order of the columns.

    ``delta`` is the chance that a quiet window opens an episode; by default it suits the rate of
    the rows' times, and is 0.001 without them. ``angles`` names the columns that wrap; by default
    they are found by name or by ``units``. ``lines`` are a grid's, as pairs of buses. The other
    settings are the command line's.

    >>> from detector.simulation import ring, trajectory
    >>> rng, links = np.random.default_rng(0), ring(8)
    >>> detector = Detector([f"s{k}" for k in range(8)], window=600, baseline=6000)
    >>> detector.update(trajectory(links, 7000, rng))
    []
    >>> links[3, 4] = links[4, 3] = 0
    >>> detector.update(trajectory(links, 900, rng))[0].sensors
    ['s3', 's4']
    """

    def __init__(
        self,
        sensors: Iterable[str],
        *,
        window: int | None = None,
        hop: int | None = None,
        baseline: int | None = None,
        delta: float | None = None,
        threshold: str = "calibrated",
        rho: float | None = None,
        estimator: str = "auto",
        freeze: bool = False,
        adopt_after: int | None = None,
        refit_every: int | None = None,
        angles: Iterable[str] | None = None,
        units: Mapping[str, str] | None = None,
        pmu_channels: Iterable[str] = (),
        pmu_coverage: str = "auto",
        lines: Iterable[tuple[Any, Any]] = (),
        stream: str = "default",
    ) -> None:
        names = sensor_names(sensors)
        sizes = default_sizes(len(names), window=window, hop=hop, baseline=baseline)
        grid: Any = pmu_channels, pmu_coverage, lines
        settings = DetectorSettings(
            *sizes, delta, threshold, rho, estimator, freeze, adopt_after, refit_every, *grid
        )
        self._state = StreamState.of(stream, names, settings, angles, units)
        self._state.sized = (window, hop, baseline) != (None, None, None)
        if threshold != "calibrated" and (notice := reach_notice(settings, len(names), rho)):
            self._state.learning.note(*notice)

    def update(self, rows: ArrayLike, times: Any = None) -> list[Event]:
        """Take rows, (n, N) or (N,), and return the events that they caused.

        ``times`` are datetimes, ISO strings, float seconds or integer nanoseconds since 1970.
        """
        return self.process(rows, times).events

    def process(self, rows: ArrayLike, times: Any = None) -> Outcome:
        """Like `update`, with each row's score and alarm state."""
        values, stamps = as_table(rows, times, self.sensors)
        outcome = Outcome([], np.full(len(values), np.nan), np.zeros(len(values), bool))
        start = 0
        with blas_threads(values.shape[1]):
            while start < len(values):
                part = slice(start, start := start + self._block_rows())
                found = Outcome(outcome.events, outcome.scores[part], outcome.alarms[part])
                self._take(values[part], stamps[part], found)
        return outcome

    def _take(self, values: Floats, times: Ints, outcome: Outcome) -> None:
        """Clean, test, report, learn. The rows lie within one hop and one stride."""
        state = self._state
        first, learning = state.intake.rows, state.learning
        outcome.events.extend(state.hear_from_feed(times))
        screen = learning.watch.screen if learning.watch and not state.paused else None
        run, verdicts = state.intake.clean(values, times, screen)
        if state.paused:
            if learning.watch:
                learning.watch.remember(run, learning.seasons)
            return
        if (watch := learning.watch) is None:
            outcome.events.extend(state.report(verdicts, first, times, outcome.alarms))
            state.warm_up(run)
            return
        evidence, found, weighing = watch.take(run, learning.seasons)
        outcome.scores[:] = score_of(evidence)
        outcome.events.extend(
            state.report(verdicts + found, first, times, outcome.alarms, weighing)
        )
        state.count_judged(run, float(outcome.scores[-1]))
        learning.take(run, outcome.alarms)
        end = state.intake.rows
        if end % STRIDE == 0:
            outcome.events.extend(state.end_stride())
        if state.incidents.open:
            outcome.events.extend(state.adopt_if_due())
            outcome.alarms[-1] = bool(state.incidents.changes)

    @property
    def watching(self) -> bool:
        """Whether the warm-up is over."""
        return self._state.learning.watch is not None

    @property
    def room(self) -> int:
        """Rows until the warm-up ends, or the next test that looks at many rows."""
        watch, most = self._state.learning.watch, self._block_rows()
        look = watch.innovations.look if watch else most
        return min(most, look - self._state.intake.rows % look) if watch else most

    def _block_rows(self) -> int:
        state = self._state
        if not self.watching and not state.paused:
            return state.warm_up_room()
        rows, hop = state.intake.rows, state.given.hop
        room = min(hop - rows % hop, STRIDE - rows % STRIDE)
        # An episode that opens within the block cannot be due before its end.
        room = min(room, state.given.adoption_rows(state.intake.clock.step))
        due = state.rows_to_adoption()
        return room if due is None else max(min(room, due), 1)

    def preview(self, row: ArrayLike) -> float | None:
        """The score that one more row would get, with nothing learned; None while warming up."""
        ahead = self.lookahead()
        return ahead.score(as_rows(row, len(self.sensors))[0]) if ahead else None

    def lookahead(self) -> Lookahead | None:
        """For quick previews of the next `room` rows, one after the other."""
        watch = self._state.learning.watch
        return Lookahead(watch, self._state.intake, self._state.learning.seasons) if watch else None

    def take_notices(self) -> list[Notice]:
        """The sentences for the log that have gathered since the last call."""
        notices, self._state.learning.notices = self._state.learning.notices, []
        return notices

    def status(self) -> Status:
        return status_of(self._state)

    def links(self) -> Links | None:
        """The matrices of the latest hop, in the order of ``sensors``; None before the first."""
        return self._state.links()

    def learned_links(self, per_sensor: int = 3) -> list[LearnedLink]:
        """Each sensor's strongest links in the baseline, strongest first; none in the warm-up."""
        watch = self._state.learning.watch
        return strongest_links(watch, per_sensor) if watch else []

    def expectation(self) -> Expectation | None:
        """Where the present baseline expects each sensor to be; None while warming up."""
        learning = self._state.learning
        return Expectation.of(learning.watch, learning.seasons) if learning.watch else None

    @property
    def angles(self) -> list[str]:
        """The sensors that wrap."""
        return self._state.intake.wrapping

    @property
    def channels(self) -> Mapping[str, Channel]:
        """What each sensor of a PMU measures, and where."""
        return self._state.intake.channels

    def state(self, *, copy: bool = True) -> dict[str, Any]:
        """Everything, as a tree of JSON values and arrays, for `from_state`.

        Without ``copy`` the arrays are the detector's own: store them before it takes another row.
        """
        return detectors.pack(self._state, copy=copy)

    @classmethod
    def from_state(cls, tree: dict[str, Any]) -> "Detector":
        detector = cls.__new__(cls)
        detector._state = detectors.unpack(tree)
        return detector

    def export_baseline(self) -> dict[str, Any]:
        """What is now taken as normal, for another detector with any settings."""
        return baselines.pack(self._state)

    def import_baseline(self, tree: dict[str, Any]) -> None:
        """Start from an exported baseline, with no warm-up."""
        baselines.load(self._state, tree)
