"""What the sequential tests share: when a change stands, when it has ended, and its adoption."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import ClassVar, Self

import numpy as np

from detector.alarms.findings import Finding, Verdict, amid_unrest, score_of
from detector.arrays import Bools, Floats, Ints
from detector.model.innovations import Innovations, Looks
from detector.numerics import symmetric
from detector.rows import STRIDE
from detector.statistics.base import Reading, Scene
from detector.statistics.calibrator import CRITICAL, Calibrator
from detector.statistics.cusum import Cusum, Measured
from detector.statistics.standing import Change, Standing

_MOST_CANDIDATES = 60
_SUPPORTING = 0.6
"""Entries above this share of their level help to tell what kind of change it is."""
_PEAK_MARGIN = 2.0
"""An entry's level is at least this many times its highest sum in the warm-up."""
_UNREST_POWER = 2
"""A sum grows both with a regime's size and with its length, and the next may exceed both."""
_LASTING_SIGMAS = 3.5
"""A change must show this clearly without its largest look: one jolt is no lasting change."""
_STRIDES_BETWEEN_FINDINGS = 2
_HABIT = 1.5
"""Each time that an entry comes back by itself, its level rises by this factor."""
_COUNTED = 1.5
"""A lasting change's sum grows without end, so its peak counts as this multiple of the level."""
_MOST_REMEMBERED, _MOST_ADOPTIONS = 2000, 8
_SHOWN_SHARE = 0.15
"""What a finding adds to the rows' evidence, where single rows show it by themselves."""
_TIME_TO_SPEAK = 600
"""Another statistic's change that is adopted sooner leaves a link's test running."""


@dataclass
class SequentialTest(ABC):
    """A subclass says what a look measures, and what a change of it means."""

    name: ClassVar[str]
    ladder: ClassVar[list[float]]
    """The allowances: each is half of a change that is to be found quickly."""
    of_links: ClassVar[bool] = True
    """A changed link shows in no single row, and its test is slow to speak."""
    heed: ClassVar[float] = 1.0
    """The share of the level from which `note_unrest` is called."""
    most_unrest: ClassVar[float] = 8.0
    """How far a restless stream widens every level."""

    innovations: Innovations
    pairs: Ints | None = None
    """(2, entries): the sensors of each entry, where they do not follow from its number."""
    cusum: Cusum = field(init=False)
    calibrator: Calibrator = field(default_factory=Calibrator)
    evidence: float = 0.0
    shared: float = 0.0
    standing: Standing | None = None
    drift: Floats | None = None
    """The sum of every entry's deviations since a change began, for its adoption."""
    drift_looks: int = 0
    former: list[tuple[Ints, Floats]] = field(default_factory=list)
    """The entries that each of the latest adoptions moved, and by how much."""
    peaks: list[float] = field(default_factory=list)
    """The evidence that the calibrator has not seen yet."""
    _levels: tuple[float, float] | None = field(default=None, init=False)

    @abstractmethod
    def measure(self, looks: Looks) -> Measured:
        """Every entry. A look's result may not depend on the looks beside it."""

    @abstractmethod
    def follow(self, looks: Looks, entries: Ints) -> tuple[Floats, Floats]:
        """Some entries in every look, and their weights: (looks, entries) each."""

    @abstractmethod
    def explain(self, scene: Scene, change: Change) -> tuple[Finding, Ints]:
        """The finding, and the places among the candidates of the entries that it rests on."""

    def note_unrest(self, scene: Scene, row: int, least: float) -> None:  # noqa: B027
        """Some sums have reached ``least`` times their levels."""

    def fitted(self, scene: Scene, normal: Sequence[Looks], unrest: float = 1.0) -> Self:
        """``unrest`` is the stream's, from its noise."""

        def measured() -> Iterator[Measured]:
            return map(self.measure, normal)

        look = self.innovations.look
        # The largest allowance is of no use to long looks.
        ladder = self.ladder[:2] if look == STRIDE else self.ladder
        self.cusum, peaks = Cusum.fit(measured, look, ladder, scene.rates[self.name])
        peaks *= _PEAK_MARGIN
        least = min(unrest, self.most_unrest)
        self.cusum.widen(np.maximum(self.allow_for(peaks), np.float32(least)))
        return self

    def allow_for(self, peaks: Floats) -> Floats:
        """From the sums that normal rows reached, with a margin, to the least widening.

        A sensor whose links wander more than the model allows has regimes that the baseline has
        not seen. So all of its entries get room, and the more so the further it went.
        """
        unrest = np.ones((len(peaks), len(self.innovations.unit)), np.float32)
        for own, reached in zip(unrest, peaks, strict=True):
            entries = np.flatnonzero(reached > 1)
            for end in self.ends(entries):
                np.maximum.at(own, end, reached[entries] ** _UNREST_POWER)
        if unrest.max() == 1:
            return unrest[:, :1]
        i, j = self.ends(np.arange(peaks.shape[1]))
        return np.maximum(unrest[:, i], unrest[:, j])

    def ends(self, entries: Ints) -> tuple[Ints, Ints]:
        """The two sensors of each entry."""
        if self.pairs is None:
            return symmetric.ends(entries)
        return self.pairs[0, entries], self.pairs[1, entries]

    def take(self, scene: Scene, count: int) -> Reading:
        if scene.looks is None:
            return Reading(self.shared)
        level, _ = self._levels or self._calibrate(scene)
        end, look, looks = scene.history.end, self.innovations.look, len(scene.looks.whole)
        before, verdicts, shared = self.shared, [], None
        measured, k = self.measure(scene.looks), -1
        while k + 1 < looks:
            changing = scene.disturbed or self.standing is not None
            # Quiet looks are taken together, and any other alone.
            calm = not changing and self.drift is None
            some = measured if calm and k < 0 else measured.part(k + 1, None if calm else k + 2)
            learning = scene.learning and not changing
            peaks = self.cusum.add(some, learning, level * self.heed, len(scene.names))
            self.peaks += peaks
            self.evidence, k = peaks[-1] / level, k + len(peaks)
            if calm and self.evidence < self.heed:
                continue
            row, deviations = end - end % look - (looks - 1 - k) * look - 1, measured.values[k]
            if self.evidence >= self.heed:
                self.note_unrest(scene, row, level * self.heed)
            if not calm:
                self._gather(deviations if changing else None)
            if self.standing or self.evidence >= 1:
                weights = None if measured.weights is None else measured.weights[k]
                verdicts += self._judge(scene, row, deviations, weights)
            self.shared = self._shared(scene)
            opening = self.standing is not None and self.standing.opened == row
            if shared is not None or self.shared != before or opening:
                shared = np.full(count, before) if shared is None else shared
                shared[row - end :] = self.shared
                shared[row - end] = self.evidence if opening else self.shared
        if scene.settings.freeze:
            self.peaks.clear()
        return Reading(before if shared is None else shared, verdicts)

    def learn(self, scene: Scene) -> None:
        if not scene.due:
            return
        level, _ = self._levels or self._calibrate(scene)
        entries, nats = math.log(len(self.cusum.usual)), self.cusum.nats
        rows = len(self.peaks) * self.innovations.look
        evidence = [max(min(peak, _COUNTED * level) * nats - entries, 1.0) for peak in self.peaks]
        self.calibrator.observe(evidence, self.innovations.look, level * nats - entries)
        self.calibrator.forget(scene.rates[self.name], scene.settings.baseline)
        self.peaks.clear()
        if scene.learning and not self.standing:
            self.cusum.rows = min(self.cusum.rows + rows, max(scene.settings.baseline, STRIDE))
        self._levels = None

    def adopt(self, scene: Scene, since: int) -> None:
        if not self.standing and scene.history.end - since < _TIME_TO_SPEAK and self.of_links:
            self._gather(None)
            return
        if self.drift is not None and (self.standing or self.evidence >= _SUPPORTING):
            self._absorb()
        self.reset()

    def adopt_unjudged(self, looks: Looks) -> None:
        """Take looks as normal that it has not been shown."""
        self._gather_all(looks)
        self._absorb()
        self.reset()

    def retune(self) -> None:
        self._levels = None

    def reset(self) -> None:
        self.cusum.sums[:] = 0
        self.evidence, self.standing, self._levels = 0.0, None, None
        self.shared = 0.0
        self._gather(None)

    def _calibrate(self, scene: Scene) -> tuple[float, float]:
        """The alarm level and the critical one, as multiples of the model's level."""
        rate, entries = scene.rates[self.name], math.log(len(self.cusum.usual))
        self.cusum.tune(rate)
        alarm, critical = (
            max((self.calibrator.level(rate / rarer) + entries), self.cusum.nats + math.log(rarer))
            / self.cusum.nats
            for rarer in (1, CRITICAL)
        )
        self._levels = alarm, critical
        return self._levels

    def _shared(self, scene: Scene) -> float:
        """What it adds to the rows' scores. Good rows share its sums, so that is nothing before
        the level, and nothing once the looks point to a return. Under a frozen baseline a changed
        link may stand for good, and would hide every later anomaly from whoever ranks the rows."""
        standing = self.standing
        if standing is None or standing.back.min() > 0:
            return 0.0
        return float(not scene.settings.freeze) if self.of_links else _SHOWN_SHARE

    def _gather(self, deviations: Floats | None) -> None:
        if deviations is None:
            self.drift, self.drift_looks = None, 0
        else:
            self.drift = deviations.copy() if self.drift is None else self.drift + deviations
            self.drift_looks += 1

    def _gather_all(self, looks: Looks) -> None:
        self._gather(None)
        for k in range(len(looks.whole)):
            self._gather(self.cusum.deviations(self.measure(looks.part(k, k + 1)))[0])

    def _absorb(self) -> None:
        """Move the usual values by the drift."""
        assert self.drift is not None
        moved, rows = self.drift / self.drift_looks, self.drift_looks * self.innovations.look
        self.cusum.usual += moved
        self.cusum.rows = min(rows, self.cusum.rows)
        if self.standing:
            clear = np.flatnonzero(np.abs(moved) > _LASTING_SIGMAS / math.sqrt(rows))
            clear = clear[np.argsort(-np.abs(moved[clear]), kind="stable")[:_MOST_REMEMBERED]]
            self.former = [*self.former[1 - _MOST_ADOPTIONS :], (clear, moved[clear])]

    def _judge(
        self, scene: Scene, row: int, deviations: Floats, weights: Floats | None
    ) -> list[Verdict]:
        if standing := self.standing:
            seen = np.ones(len(standing.entries)) if weights is None else weights[standing.entries]
            settings, look = scene.settings, self.innovations.look
            rows = (
                math.inf if settings.freeze else settings.adoption_rows(scene.step, critical=True)
            )
            if standing.ended(deviations[standing.entries], seen, look, rows):
                self._recover(scene, standing.entries)
                return [Verdict(self.name, row, None)]
            due = (row + 1) % (_STRIDES_BETWEEN_FINDINGS * STRIDE) == 0
            # A few more looks may show that a noisier sensor has lost its links after all.
            due |= self.of_links and standing.noisy and row - standing.opened <= STRIDE
            if not due or standing.doubtful or self.evidence < 1:
                return []
        change, onset, lasting = self._change(scene, row)
        if not lasting[0] and not standing:
            # Such entries start again from below their level.
            jolted = ~lasting & (change.ratios >= 1)
            self.cusum.sums[:, change.entries[jolted]] *= _SUPPORTING / change.ratios[jolted]
            self.evidence = _SUPPORTING
            return []
        if not standing and self._has_returned(change):
            about = [scene.names[end[0]] for end in self.ends(change.entries[:1])]
            return [Verdict(self.name, row, None, returned=True, about=about)]
        finding, chosen = self.explain(scene, change)
        if finding.kind == "coupling":
            finding = amid_unrest(finding, scene.restless.get(row, set()))
        if not standing:
            empty = np.zeros((2, 0))
            standing = self.standing = Standing(chosen[:0], empty, empty, np.zeros(0), onset, row)
            self._gather_all(change.looks)
        standing.noisy = finding.type == "noise"
        chosen = chosen[lasting[chosen]] if len(standing.entries) else chosen
        standing.join(change.entries[chosen], change.moved[chosen], len(change.looks.whole))
        alarm, critical = self._levels or self._calibrate(scene)
        severe = self.evidence * alarm >= critical
        finding = replace(finding, score=score_of(self.evidence), critical=severe, onset=onset)
        return [Verdict(self.name, row, finding)]

    def _change(self, scene: Scene, row: int) -> tuple[Change, int, Bools]:
        """The candidates, the onset's row, and which of them show a lasting change."""
        level, _ = self._levels or self._calibrate(scene)
        least = level * _SUPPORTING * max(1.0, math.sqrt(self.evidence))
        entries, ratios = self.cusum.strongest(least, _MOST_CANDIDATES)
        look = self.innovations.look
        first = max(scene.history.oldest(row) + 1, self.standing.onset if self.standing else 0)
        count = max((row + 1 - first) // look, 1)
        looks = self.innovations.looks(scene.history.rows(row - count * look, row + 1))
        values, weights = self.follow(looks, entries)
        series = self.cusum.deviations(Measured(values, weights), entries).astype(float)
        sums = self.cusum.sums[:, entries]
        signs = np.sign(sums[np.abs(sums).argmax(axis=0), np.arange(len(entries))])
        start = 0 if self.standing else _change_point(series[:, 0] * signs[0])
        series, seen = series[start:], np.maximum((weights[start:] ** 2).sum(axis=0), 1e-3)
        # A pulse has two edges, and both are noise.
        rest = np.sort(series * signs, axis=0)[: -1 if self.of_links else -2]
        lasting = rest.sum(axis=0) * math.sqrt(look / max(len(rest), 1)) >= _LASTING_SIGMAS
        moved, usual = series.sum(axis=0) / seen, self.cusum.usual[entries].astype(float)
        change = Change(entries, ratios / level, usual, moved, looks.part(start), row)
        return change, row + 1 - len(series) * look, lasting

    def _has_returned(self, change: Change) -> bool:
        """Whether the change undoes an adoption, which is then taken back."""
        for k, (entries, adopted) in reversed(list(enumerate(self.former))):
            (places,) = np.nonzero(entries == change.entries[0])
            if len(places) and 0.6 < -change.moved[0] / adopted[places[0]] < 2:
                self.cusum.usual[entries] -= adopted
                self.cusum.sums[:], self.evidence = 0, 0.0
                del self.former[k]
                return True
        return False

    @property
    def wavering(self) -> bool:
        """Whether the latest looks point to a return of what stands."""
        return self.standing is not None and self.standing.wavering

    def concede(self, scene: Scene) -> bool:
        """At an adoption, end a finding that is likely back. True if it did."""
        if self.standing is None or not self.standing.likely_back:
            return False
        self._recover(scene, self.standing.entries)
        return True

    def _recover(self, scene: Scene, entries: Ints) -> None:
        self.cusum.sums[:] = 0
        self.evidence, self.standing, self.shared = 0.0, None, 0.0
        if not scene.settings.freeze:
            self.cusum.widen(self.cusum.widening[:, entries] * np.float32(_HABIT), entries)


def _change_point(series: Floats) -> int:
    """The index from which the mean of the series most likely rose above 0."""
    sums = np.cumsum(series[::-1])
    return len(sums) - 1 - int(np.argmax(sums / np.sqrt(np.arange(1, len(sums) + 1))))
