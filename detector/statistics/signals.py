"""Single rows that the baseline did not expect: spikes, and levels never seen before."""

from dataclasses import dataclass, field, replace

import numpy as np

from detector.alarms.findings import Verdict
from detector.arrays import Floats, Ints
from detector.model.levels import CONSTANT_SIGMAS
from detector.model.row_model import LEAD, Carried, RowModel, Seen
from detector.model.scales import Scales
from detector.model.views import RANGE, VIEWS
from detector.numerics.tiles import medians
from detector.rows import STRIDE, Rows
from detector.statistics.base import Reading, Scene
from detector.statistics.calm import FEWEST_QUIET, is_calm, patience
from detector.statistics.excursion import SETTLING, Excursion, Lapse
from detector.statistics.returns import Earlier, Way
from detector.statistics.row_evidence import RowEvidence
from detector.statistics.row_findings import as_level, as_spike

_CLEAR = 0.6
"""Below this share of the level a row is ordinary."""
_JUST_BELOW = 1e-3
"""A row that only remembers an alarm ranks within this of the level."""
_RELAPSE_ROWS, _RELAPSE_SPANS = 30, 4
"""A sensor that fires again within so many rows, or times its last alarm, has not been well."""
_RELAPSE_GROWTH = 10
"""With more than this many times the evidence, it is another event."""
_RELAPSE_PATIENCE = 1 / 6
"""A relapse waits for quiet rows, but for no more than this share of the time to its adoption."""
_SPIKE_ROWS = 50
"""No spike keeps the evidence up for longer."""
_REVIEW_AGES = (SETTLING, 3 * SETTLING, _SPIKE_ROWS, 10 * SETTLING)
"""A young finding changes quickly, so it is reviewed at these ages as well as each stride."""
_ADOPTED_ROWS = 300
_SET_OUT, _MOST_OF_THE_WAY = 0.1, 2 / 3
"""Shares of the way back to an earlier level."""
_OFF_CENTRE = 2.0
"""At an adoption, a level that is so many standard deviations off becomes the centre."""


@dataclass
class Signals:
    name = "signals"

    model: RowModel
    evidence: RowEvidence
    nats: Floats = field(default_factory=lambda: np.zeros((STRIDE, len(VIEWS))))
    """Of the rows of the present stride."""
    carried: Carried | None = None
    excursion: Excursion | None = None
    earlier: Earlier = field(default_factory=Earlier)
    lapse: Lapse | None = None
    _seen: tuple[int, Seen] | None = field(default=None, init=False)

    @classmethod
    def fit(cls, rows: Rows, scales: Scales, whole: Rows, angles: Ints) -> "Signals":
        model, views = RowModel.fit(rows, scales, whole, angles)
        return cls(model, RowEvidence.fit(views, int(model.levels.live.sum())))

    def take(self, scene: Scene, count: int) -> Reading:
        first = scene.adjusted.end - count
        seen = self.model.see(scene.adjusted.latest(count + LEAD), first, self.carried)
        self._seen, self.carried = (first, seen), seen.carried
        levels = self.evidence.levels(scene)
        nats, top = self.evidence.weigh(seen.views, levels)
        self.nats[first % STRIDE :][:count] = nats
        if self.excursion is None and top[top.argmax()] < 1:
            return Reading(top)
        alarm, critical, _ = levels
        ratios = self.evidence.own_ratios(seen.views, nats, alarm)
        alarming = ratios.max(axis=1) >= 1
        severe, verdicts = (nats >= critical).any(axis=1), []
        for k in range(count):
            if self.excursion or alarming[k]:
                verdicts += self._judge(scene, first + k, ratios[k], seen.views[k], severe[k])
                if verdicts and verdicts[-1].returned:
                    # The rows that follow are judged against the earlier level.
                    self.reset()
                    rest = self.take(scene, count - k - 1) if k + 1 < count else Reading(0.0)
                    top[k + 1 :] = rest.evidence
                    return Reading(top, [*verdicts, *rest.verdicts])
            if self.excursion is None:
                top[k] = 1 - _JUST_BELOW / top[k] if top[k] >= 1 else top[k]
            elif len(self.excursion.displaced) and not scene.settings.freeze:
                top[k] = max(top[k], 1.0)
        return Reading(top, verdicts)

    @property
    def holed(self) -> bool:
        """Whether the latest rows may have had missing values."""
        return self._seen is None or self._seen[1].holed

    def learn(self, scene: Scene) -> None:
        history, settings = scene.adjusted, scene.settings
        levels = self.evidence.levels(scene)[0]
        self.evidence.observe(self.nats)
        if scene.due:
            self.evidence.calibrate()
            self.evidence.forget(scene)
        if scene.disturbed:
            return
        rows, first = history.latest(STRIDE + LEAD), history.end - STRIDE
        whole = self._seen is not None and self._seen[0] == first
        seen = self._seen[1] if whole and self._seen else self.model.see(rows, first)
        # A lasting change counts once, with its first stride: only what recurs becomes a habit.
        self.model.note_extremes(seen, settings, scene.pace)
        self.model.review_leeway(seen)
        if scene.due:
            calm = self.excursion is None and (self.nats < levels).all()
            seen = seen if calm else self.model.tamed(seen)
            gain, pace = STRIDE / (settings.baseline + STRIDE), scene.pace
            self.model.learn(seen, rows.breaks[1:], gain, pace, settings.paced_refit_rows(pace))

    def adopt(self, scene: Scene, since: int) -> None:
        history, levels = scene.adjusted, self.model.levels
        count = min(max((history.end - since) // 2, SETTLING), _ADOPTED_ROWS)
        rows = history.latest(count + LEAD)
        latest = np.where(levels.wandering, medians(rows.values[-SETTLING:]), medians(rows.values))
        moved = np.abs(latest - levels.centre) > _OFF_CENTRE * levels.spread * levels.unit
        before = levels.centre.copy()
        if excursion := self.excursion:
            columns, standing = excursion.columns, excursion.largest > 0
            latest[columns] = np.where(
                np.isnan(latest[columns]), excursion.present, latest[columns]
            )
            moved[columns[standing]] = True
            # A steady sensor's centre is known better than its level just before.
            unsteady = standing & levels.wandering[columns]
            before[columns[unsteady]] = excursion.references[unsteady]
        if moved.any():
            # A jump that is adopted again and again becomes a habit.
            size = np.where(moved & levels.live, np.abs(latest - before) / levels.unit, 0)
            levels.jumps = np.maximum(levels.jumps, (levels.jumps + size) / 2)
            self._move(np.flatnonzero(moved), latest[moved])
            self.earlier.add(np.flatnonzero(moved), before[moved])
        self.model.tolerate(self.model.see(rows, 0))
        self.reset()
        if excursion:
            # A move that goes on after its adoption is the same event.
            self._end(excursion, history.end - 1)

    def concede(self, scene: Scene) -> bool:
        """At an adoption, end a finding that has only been waiting to be sure. True if it did."""
        excursion, row = self.excursion, scene.history.end - 1
        if excursion is None or excursion.quiet <= max(FEWEST_QUIET, excursion.patience):
            return False
        if calm := is_calm(self.model, scene, excursion, row):
            self._end(excursion, row)
        return calm

    def retune(self) -> None:
        self.evidence.retune()

    def reset(self) -> None:
        self.excursion = self.lapse = self._seen = self.carried = None
        self.evidence.reset()

    def _move(self, columns: Ints, centres: Floats) -> None:
        levels = self.model.levels
        levels.centre, levels.mean[columns] = levels.centre.copy(), 0
        levels.centre[columns] = centres

    def _judge(
        self, scene: Scene, row: int, ratios: Floats, views: Floats, severe: bool
    ) -> list[Verdict]:
        history, levels, top = scene.adjusted, self.model.levels, float(ratios.max())
        if (excursion := self.excursion) is None:
            excursion = self._open(scene, row, ratios)
        excursion.follow(history, levels, row)
        age, last = row - excursion.opened, excursion.finding
        outside = ratios[RANGE:].max() >= _CLEAR and views[RANGE:].max() >= CONSTANT_SIGMAS * _CLEAR
        excursion.outside = excursion.outside + 1 if outside else 0
        excursion.peak = max(excursion.peak, top)
        excursion.fired |= ratios >= 1
        if (ratios[excursion.fired] >= _CLEAR).any() or len(excursion.displaced):
            excursion.quiet = 0
        elif not np.isnan(history.rows(row, row + 1).values[0, excursion.columns[0]]):
            excursion.quiet += 1
        undecided = not excursion.told and age <= SETTLING and self._way_back(excursion)
        if excursion.quiet > patience(scene, excursion, row) and not undecided:
            if is_calm(self.model, scene, excursion, row):
                self._end(excursion, row)
                unsaid = [] if excursion.told else [Verdict(self.name, row, last)]
                return [*unsaid, Verdict(self.name, row, None)]
            excursion.quiet = 0
        due = age in _REVIEW_AGES or (row + 1) % STRIDE == 0
        if age and top >= 1 and (due or (severe and not last.critical)):
            finding, columns = as_spike(self.model, scene, row, ratios, first=False)
            excursion.include(columns, history, levels, row)
            excursion.finding = replace(finding, onset=excursion.since)
        if age - excursion.quiet >= _SPIKE_ROWS and excursion.finding.type == "spike":
            excursion.finding = replace(excursion.finding, type="unexplained")
        if age >= SETTLING and (due or excursion.finding.type != "level"):
            excursion.finding = as_level(levels, scene, excursion)
        if severe or last.critical:
            excursion.finding = replace(excursion.finding, critical=True)
        return self._tell(scene, excursion, row, due or excursion.finding != last)

    def _open(self, scene: Scene, row: int, ratios: Floats) -> Excursion:
        finding, columns = as_spike(self.model, scene, row, ratios, first=True)
        excursion = self.excursion = Excursion.of(row, finding)
        excursion.include(columns, scene.adjusted, self.model.levels, row)
        if self.lapse and (columns[0] in self.lapse.columns or scene.disturbed):
            since, loud, peak, _ = self.lapse
            usual, longest = scene.settings.adoption_spans(scene.step)
            soon = row - loud <= min(max(_RELAPSE_ROWS, _RELAPSE_SPANS * (loud - since)), longest)
            if soon and ratios.max() <= _RELAPSE_GROWTH * peak:
                excursion.since = since
                excursion.patience = min(2 * (row - loud), int(_RELAPSE_PATIENCE * usual))
        excursion.finding = replace(finding, onset=excursion.since)
        return excursion

    def _end(self, excursion: Excursion, row: int) -> None:
        loud, columns = row - excursion.quiet, excursion.columns.tolist()
        self.lapse = Lapse(excursion.since, loud, excursion.peak, columns)
        self.excursion = None

    def _tell(self, scene: Scene, excursion: Excursion, row: int, changed: bool) -> list[Verdict]:
        """A move back towards a level from before an adoption is no new fault."""
        if way := self._way_back(excursion):
            if row - excursion.opened < SETTLING:
                return []
            name = scene.names[way.column]
            if way.share > _MOST_OF_THE_WAY:
                present = medians(scene.adjusted.rows(row - SETTLING, row + 1).values)
                self._move(*self.earlier.take_back(present, self.model.levels))
                self.excursion = None
                return [Verdict(self.name, row, None, returned=True, about=[name])]
            if len(excursion.displaced):
                summary = f"{name} is on its way back to its earlier level"
                excursion.finding = replace(excursion.finding, summary=summary, resumes=True)
        if excursion.told and not changed:
            return []
        excursion.told = True
        return [Verdict(self.name, row, excursion.finding)]

    def _way_back(self, excursion: Excursion) -> Way | None:
        """Of the leading sensor, if its level was adopted and it has set out."""
        column, present = int(excursion.columns[0]), float(excursion.present[0])
        way = self.earlier.way_back(column, present, self.model.levels)
        return way if way and way.share > _SET_OUT else None
