"""The online detector: rows in, events out."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from detector import state
from detector.alarms.incidents import Incidents
from detector.alarms.kinds import Context, ResidualAlarm, SensorAlarm, WindowAlarms
from detector.arrays import Floats, Ints
from detector.cleaning.angles import Layout, Unwrapper, is_angle
from detector.cleaning.clock import Clock
from detector.cleaning.health import Health
from detector.cleaning.inputs import as_rows, as_times, natural_order, sensor_names
from detector.errors import InputError
from detector.events import KINDS, Event
from detector.links import Links
from detector.lookahead import Lookahead
from detector.model.baseline import Baseline, fit_baseline
from detector.model.learning import NormalRows
from detector.model.notices import baseline_notices
from detector.model.residual import LEAD, SMOOTHING
from detector.model.thresholds import reach_notice
from detector.numerics.threads import blas_threads
from detector.rows import History, Rows
from detector.settings import DetectorSettings, default_sizes
from detector.status import Notice, Outcome, Status

_STORED = (
    *("_history", "_health", "_clock", "_angles", "_incidents", "_normal", "_baseline"),
    *("_sensor_alarm", "_residual_alarm", "_window_alarms", "_warm_at"),
)
_MOST_NOTICES = 100


class Detector:
    """Watches one stream of sensor snapshots for changed links, noise, surprises and faults.

    The first ``baseline`` rows are taken as normal. From then on each row is checked against
    its prediction, and every ``hop`` rows the matrix A of ``x[t] = A x[t-1] + noise`` is
    estimated from the latest ``window`` rows and compared with the baseline's, entry by entry.
    The events do not depend on how the rows are batched, nor on the order of the columns.

    ``delta`` is the chance that a quiet window opens an incident. ``angles`` names the columns
    that wrap; by default they are found by name. The other settings are the command line's.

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
        delta: float = 0.001,
        threshold: str = "calibrated",
        rho: float | None = None,
        estimator: str = "auto",
        freeze: bool = False,
        adopt_after: int | None = None,
        refit_every: int | None = None,
        angles: Iterable[str] | None = None,
        stream: str = "default",
    ) -> None:
        self.sensors = sensor_names(sensors)
        self.stream = stream
        n = len(self.sensors)
        sizes = default_sizes(n, window=window, hop=hop, baseline=baseline)
        settings = DetectorSettings(
            *sizes, delta, threshold, rho, estimator, freeze, adopt_after, refit_every
        )
        self.settings = settings
        # Columns are kept in the order of their names, so that their given order cannot matter.
        self._order = natural_order(self.sensors)
        self._names = [self.sensors[k] for k in self._order]
        wrapping = set(filter(is_angle, self._names) if angles is None else angles)
        if unknown := sorted(wrapping - set(self._names)):
            raise InputError(f"angles names {unknown[0]!r}, which is not a sensor")

        self._history = History.empty(n, settings.baseline + settings.window + 2 * SMOOTHING)
        self._health = Health.of(self._names)
        self._clock = Clock()
        self._angles = Unwrapper.of(np.flatnonzero([name in wrapping for name in self._names]))
        self._incidents = Incidents(stream, settings.window)
        self._normal: NormalRows | None = None
        self._baseline: Baseline | None = None
        self._warm_at = settings.baseline
        self._sensor_alarm = SensorAlarm(np.zeros(n, np.int64))
        self._residual_alarm = ResidualAlarm()
        self._window_alarms = WindowAlarms()
        self._notices: list[Notice] = []
        if threshold != "calibrated":
            self._notices.extend(filter(None, [reach_notice(settings, n, rho)]))

    def update(self, rows: ArrayLike, times: Any = None) -> list[Event]:
        """Take rows, (n, N) or (N,), and return the events that they caused.

        ``times`` are datetimes, ISO strings, float seconds or integer nanoseconds since 1970.
        """
        return self.process(rows, times).events

    def process(self, rows: ArrayLike, times: Any = None) -> Outcome:
        """Like `update`, with each row's score and alarm state."""
        values = as_rows(rows, len(self.sensors))
        stamps = as_times(times, len(values))
        outcome = Outcome([], np.full(len(values), np.nan), np.zeros(len(values), bool))
        start = 0
        while start < len(values):
            part = slice(start, start + min(self.room, self.settings.window))
            block = values[part].take(self._order, axis=1)
            with blas_threads(len(self.sensors)):
                if self._baseline is None:
                    self._warm_up(block, stamps[part])
                else:
                    found = self._watch(block, stamps[part])
                    outcome.events.extend(found.events)
                    outcome.scores[part], outcome.alarms[part] = found.scores, found.alarms
            start += len(block)
        return outcome

    @property
    def watching(self) -> bool:
        """Whether the warm-up is over."""
        return self._baseline is not None

    @property
    def room(self) -> int:
        """Rows until the warm-up or the hop ends."""
        end, hop = self._history.end, self.settings.hop
        return self._warm_at - end if self._baseline is None else hop - end % hop

    def preview(self, row: ArrayLike) -> float | None:
        """The score that one more row would get, with nothing learned; None while warming up."""
        ahead = self.lookahead()
        return ahead.score(as_rows(row, len(self.sensors))[0]) if ahead else None

    def lookahead(self) -> Lookahead | None:
        """For quick previews of the next `room` rows, one after the other."""
        if self._baseline is None:
            return None
        past, least = self._history.latest(LEAD), self._window_alarms.score
        if len(past) < LEAD:  # just after an imported baseline
            unknown = np.full((LEAD - len(past), len(self.sensors)), np.nan)
            past = Rows(unknown, np.zeros(len(unknown), bool)).followed_by(past)
        return Lookahead(self._baseline, past, self._order, self._health, self._angles, least)

    def status(self) -> Status:
        baseline, rows = self._baseline, self._history.end
        windowed = self._window_alarms
        score = max(self._residual_alarm.score, windowed.score)
        return Status(
            rows=rows,
            warmup=1.0 if baseline else min(rows / self._warm_at, 0.99),
            score=score if baseline else None,
            estimator=baseline.estimator if baseline else None,
            fit=baseline.fit if baseline else None,
            missing_values=self._health.missing,
            gaps=self._clock.gaps,
            incidents={kind: Event(one.event) for kind, one in self._incidents.open.items()},
            pairs=list(windowed.pairs) if "coupling" in self._incidents.open else [],
        )

    def links(self) -> Links | None:
        """The matrices of the latest hop, in the order of ``sensors``; None before the first."""
        if self._baseline is None or not (window := self._window_alarms.window(self._context())):
            return None
        row = self._history.end - self._history.end % self.settings.hop - 1
        return Links(row, self.sensors, self._baseline.link_change(window), np.argsort(self._order))

    def take_notices(self) -> list[Notice]:
        """The sentences for the log that have gathered since the last call."""
        notices, self._notices = self._notices, []
        return notices

    def state(self, *, copy: bool = True) -> dict[str, Any]:
        """Everything, as a tree of JSON values and arrays, for `from_state`.

        Without ``copy`` the arrays are the detector's own: store them before it takes another row.
        """
        parts = {name[1:]: getattr(self, name) for name in _STORED}
        parts.update(history=self._history.trimmed(), settings=self.settings)
        parts.update(sensors=self.sensors, stream=self.stream)
        return state.pack("detector", parts, copy=copy)

    @classmethod
    def from_state(cls, tree: dict[str, Any]) -> "Detector":
        parts = state.unpack("detector", tree)
        detector = cls(parts["sensors"], stream=parts["stream"], **vars(parts["settings"]))
        for name in _STORED:
            setattr(detector, name, parts[name[1:]])
        return detector

    def export_baseline(self) -> dict[str, Any]:
        """The rows now taken as normal, from which any settings can fit their own thresholds."""
        if self._normal is None:
            raise InputError(
                f"there is no baseline yet: {self._history.end:,} of {self._warm_at:,} rows seen"
            )
        health = self._health
        return state.pack(
            "baseline",
            {
                "sensors": self._names,
                "rows": self._normal.rows,
                "angles": self._angles,
                "clock": Clock(self._clock.step, self._clock.longest_step),
                "habits": [health.usual_repeats, health.usual_absence],
            },
        )

    def import_baseline(self, tree: dict[str, Any]) -> None:
        """Start from an exported baseline, with no warm-up."""
        parts = state.unpack("baseline", tree)
        if self._history.end:
            raise InputError("a baseline can only be loaded before the first row")
        if strangers := sorted(set(parts["sensors"]) ^ set(self._names)):
            raise InputError(
                f"the baseline is of other sensors: {strangers[0]!r} is in only one of the two"
            )
        if len(parts["rows"]) < self.settings.window:
            raise InputError(f"the baseline's {len(parts['rows']):,} rows do not fill one --window")
        self._angles, self._clock = parts["angles"], parts["clock"]
        self._health.usual_repeats, self._health.usual_absence = parts["habits"]
        self._begin(parts["rows"])

    def _warm_up(self, values: Floats, times: Ints) -> None:
        history, size = self._history, self.settings.baseline
        self._health.screen(values)
        history.append(Rows(values, np.zeros(len(values), bool)), times)
        if history.end < self._warm_at:
            if history.end * 4 // size > (history.end - len(values)) * 4 // size:
                self._note("info", f"warming up: {history.end:,} of {self._warm_at:,} rows")
            return
        rows = history.latest(size)
        if not any((np.abs(steps) > 0).any() for steps in rows.steps(2)):
            self._warm_at += size
            self._note("warning", "the warm-up starts again: no sensor has moved yet")
            return
        times = history.times[history.at(history.end - size, history.end)]
        self._clock.learn(times)
        rows.breaks[:] = self._clock.breaks(times)
        self._health.learn(rows.values)
        self._angles.apply(rows.values)
        self._begin(rows.select(np.ones(size, bool)))

    def _begin(self, rows: Rows) -> None:
        self._normal = NormalRows(rows, self._history.end)
        self._refit(self._normal.rows, self.settings.estimator)
        if self._baseline is None:
            self._normal, self._warm_at = None, self._history.end + self.settings.baseline
            self._note("warning", "the warm-up starts again: too many values are missing")
        else:
            self._notices += baseline_notices(self._baseline, len(rows), self._names, self.settings)

    def _watch(self, values: Floats, times: Ints) -> Outcome:
        """Take rows that lie within one hop."""
        history, windowed, context = self._history, self._window_alarms, self._context()
        faults = self._health.screen(values)
        self._angles.apply(values)
        history.append(Rows(values, self._clock.breaks(times)), times)

        events = self._sensor_alarm.check(context, faults, len(values))
        found, residual, alarms = self._residual_alarm.check(context, len(values))
        events += found
        for row in (np.flatnonzero(alarms) + history.end - len(values)).tolist():
            history.suspect[history.at(row - SMOOTHING, row + 1)] = True
        alarms |= any(kind in self._incidents.open for kind in ("coupling", "noise"))
        scores = np.maximum(residual, windowed.score)
        if history.end % self.settings.hop == 0:
            events += self._end_hop(context)
            scores[-1] = max(residual[-1], windowed.score)
            alarms[-1] = self._incidents.alarming
        events.sort(key=lambda event: (event["row"], KINDS.index(event["kind"])))
        return Outcome(events, scores, alarms)

    def _end_hop(self, context: Context) -> list[Event]:
        history, settings, incidents = self._history, self.settings, self._incidents
        events = self._window_alarms.check(context)
        events += self._residual_alarm.review(context) + self._sensor_alarm.review(context)
        if settings.freeze or self._normal is None:
            return events
        changes = [kind for kind in KINDS if kind != "sensor" and kind in incidents.open]
        if not changes:
            if self._normal.follow_drift(history, settings):
                self._refit(self._normal.rows, context.baseline.estimator)
            return events
        if changes != ["residual"]:
            history.suspect[history.at(history.end - settings.window, history.end)] = True
        row, since = history.end - 1, min(incidents.open[kind].opened for kind in changes)
        if row - since >= settings.adoption_rows(self._clock.step):
            # The change's first rows are a transient, not the new normal.
            since += (row - since) // 5
            self._normal.adopt(history, since, settings, keep=changes == ["residual"])
            self._refit(self._normal.rows, context.baseline.estimator)
            self._residual_alarm, self._window_alarms = ResidualAlarm(), WindowAlarms()
            events += [incidents.resolve(k, "adopted", row, history.time_of(row)) for k in changes]
        return events

    def _refit(self, rows: Rows, estimator: str) -> None:
        layout = Layout.of(self._angles.columns, self._health.devices, self._names)
        # Its sums are in the old baseline's units, and their memory is needed now.
        self._window_alarms.sliding = None
        self._baseline = fit_baseline(rows, self.settings, layout, estimator) or self._baseline

    def _context(self) -> Context:
        assert self._baseline is not None
        return Context(self._names, self.settings, self._baseline, self._history, self._incidents)

    def _note(self, level: Any, text: str) -> None:
        self._notices = [*self._notices[-_MOST_NOTICES:], Notice(level, text)]
