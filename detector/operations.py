"""For a running detector: other sensors, other settings, and an operator's verbs."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from detector.alarms import faults
from detector.alarms.findings import Finding, Verdict
from detector.cleaning.health import Health
from detector.cleaning.inputs import sensor_names
from detector.events import Event
from detector.learning import Learning
from detector.settings import DetectorSettings
from detector.stream import FEED, StreamState
from detector.warmup import Gathered


class Operations:
    """Each takes effect at the next row, is part of the state, and returns the events it causes."""

    _state: StreamState

    @property
    def sensors(self) -> tuple[str, ...]:
        return self._state.intake.given

    @property
    def stream(self) -> str:
        return self._state.incidents.stream

    @property
    def settings(self) -> DetectorSettings:
        """With the δ in force, which by default follows from the feed's rate."""
        return self._state.settings

    def add_sensors(
        self,
        names: Iterable[str],
        angles: Iterable[str] = (),
        units: Mapping[str, str] | None = None,
    ) -> None:
        """Append columns. They warm up while the others are watched."""
        self._state.intake.units |= units or {}
        self._regroup(
            sensor_names([*self.sensors, *names]), [*self._state.intake.wrapping, *angles]
        )
        self._state.learning.request("there are new sensors", self._state.given)

    def gone(self) -> list[str]:
        """The sensors that have been silent for so long that they should be retired."""
        intake = self._state.intake
        gone = intake.health.gone(self._state.given.baseline)
        return [] if gone.all() else [intake.names[k] for k in np.flatnonzero(gone)]

    def retire(self, names: Iterable[str]) -> list[Event]:
        """Drop columns, and end the incidents that they lead."""
        gone = set(names)
        kept = sensor_names(name for name in self.sensors if name not in gone)
        return self._regroup(
            kept, [name for name in self._state.intake.wrapping if name not in gone]
        )

    def retune(
        self, settings: DetectorSettings, angles: Iterable[str] | None = None
    ) -> list[Event]:
        """Go on with other settings, and keep what was learned where it still applies."""
        state, events = self._state, []
        wrapping = state.intake.wrapping if angles is None else list(angles)
        other_angles = set(wrapping) != set(state.intake.wrapping)
        if other_angles or settings.pmu_channels != state.given.pmu_channels:
            events = self._regroup(self.sensors, wrapping, settings)
            why = "other columns are angles now" if other_angles else "--pmu-channels has changed"
            state.learning.request(why, settings)
        if settings == state.given:
            return events
        state.given, state.sized, state.incidents.window = settings, True, settings.window
        if watch := state.learning.watch:
            before = {statistic.name for statistic in watch.statistics}
            watch.retune(settings.at_step(state.intake.clock.step))
            dropped = list(before - {statistic.name for statistic in watch.statistics})
            watch.reset(dropped)
            state.carry(dropped)
            state.learning.note("info", "the settings have changed, and the baseline is kept")
            if settings.freeze:
                state.learning.gathered = None
            elif settings.estimator == "least-squares" and not watch.paper.regression:
                state.learning.request("least squares has not been fitted", settings)
        return events

    def pause(self) -> list[Event]:
        """No alarms and no learning, until `resume`."""
        if not (state := self._state).paused:
            state.paused, state.paused_at = True, state.intake.rows
        return self.close()

    def resume(self) -> list[Event]:
        state = self._state
        if state.paused:
            state.paused, state.learning.stride = False, Gathered()
            state.intake.faults.present[:] = 0
            if state.learning.gathered:
                state.learning.gathered.interrupted = True
            if watch := state.learning.watch:
                watch.forget_rows(state.paused_at)
                watch.retune(state.settings)
        return []

    def adopt(self) -> list[Event]:
        """Take the present as normal."""
        state = self._state
        if state.learning.watch is None:
            return []
        if state.paused:
            since = max(state.paused_at, state.intake.rows - state.given.window)
            state.learning.watch.adopt_unjudged(since)
            return []
        opened = [state.incidents.open[slot].opened for slot in state.incidents.changes]
        return state.adopt(min(opened, default=state.intake.rows - state.given.window))

    def rebaseline(self) -> list[Event]:
        """Forget what was learned, and warm up again."""
        events, state = self.close(), self._state
        health, n = state.intake.health, len(self.sensors)
        fresh = Health.of(state.intake.names)
        health.usual_repeats, health.usual_absence = fresh.usual_repeats, fresh.usual_absence
        state.learning, state.incidents.adopted = Learning(np.zeros(n, np.int64)), {}
        state.learning.note("info", "a new warm-up starts, and nothing is watched until it ends")
        return events

    def close(self) -> list[Event]:
        """End every open incident as retired."""
        state = self._state
        state.intake.faults.present[:], state.score = 0, 0.0
        if watch := state.learning.watch:
            watch.reset()
        return state.end(state.incidents.sources(list(state.incidents.open)), "retired")

    def feed_silent(self, seconds: float) -> list[Event]:
        """No message has come for so long. The next row ends the incident."""
        state = self._state
        if state.paused or FEED in state.incidents.open:
            return []
        summary = f"the feed has been silent for {seconds:,.0f} s, and nothing is watched"
        finding = Finding("sensor", "feed-silent", summary, [], [])
        verdict = Verdict(FEED, max(state.intake.rows - 1, 0), finding)
        return state.incidents.hear(verdict, state.time_of)

    def _regroup(
        self, sensors: Sequence[str], angles: list[str], settings: DetectorSettings | None = None
    ) -> list[Event]:
        state, before = self._state, self._state.intake.names
        corrections = (settings or state.given).pmu_channels
        state.intake, sources = state.intake.regrouped(sensors, angles, corrections)
        state.learning.regroup(sources, len(before))
        left = set(before) - {before[k] for k in sources if k >= 0}
        led = [
            source
            for incident in state.incidents.open.values()
            for source, finding in incident.findings.items()
            if source != faults.SOURCE and left & set(finding.sensors[: 2 if finding.pairs else 1])
        ]
        if watch := state.learning.watch:
            watch.reset(led)
        if not state.intake.faults.present.any():
            led.append(faults.SOURCE)
        if left and watch:
            state.learning.request("sensors have gone", state.given)
        return state.end(led, "retired")
