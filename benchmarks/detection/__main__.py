"""Prints the tables of docs/detection.md."""

import sys

import numpy as np
from sklearn.metrics import average_precision_score

from benchmarks.detection import recordings
from benchmarks.detection.contenders import PEERS, watch
from benchmarks.detection.recordings import Run
from detector.arrays import Bools, Floats

FROZEN_WINDOWS = 60, 60, 50, 20
LIVING_WINDOWS = {"asd": 20, "smd": 10, "skab": 20}
SKAB_DELTA = 0.007
LIVING_DELTAS = {"asd": (0.001, 0.15), "smd": (0.001, 0.034)}
SKAB_FALSE_ALARMS = 0.14


def precision(runs: list[Run], scores: list[Floats]) -> str:
    each = [average_precision_score(r.labels, s) for r, s in zip(runs, scores, strict=True)]
    return f"{np.mean(each):.3f}"


def missed(runs: list[Run], scores: list[Floats]) -> str:
    level = np.sort(scores[0])[-10]
    each = [(s[r.labels] <= level).mean() for r, s in zip(runs[1:], scores[1:], strict=True)]
    return f"{np.mean(each):.3f}"


def f1(runs: list[Run], alarms: list[Bools]) -> str:
    labels, raised = np.concatenate([run.labels for run in runs]), np.concatenate(alarms)
    value = 2 * (labels & raised).sum() / (labels.sum() + raised.sum())
    return f"{value:.3f} at {raised[~labels].mean():.1%}"


def f1_at_fixed_false_alarms(runs: list[Run], scores: list[Floats]) -> str:
    normal = np.concatenate([s[~run.labels] for run, s in zip(runs, scores, strict=True)])
    return f1(runs, [s > np.quantile(normal, 1 - SKAB_FALSE_ALARMS) for s in scores])


def peer_scores(name: str, runs: list[Run], *, standardise: bool) -> list[list[Floats]]:
    """As they come, and averaged over the last 8 rows. Pooled runs need one scale."""
    raw = []
    for run in runs:
        lead = run.train if standardise else run.train[:0]
        own, scores = np.split(PEERS[name](run.train, np.vstack([lead, run.test])), [len(lead)])
        raw.append((scores - own.mean()) / (own.std() + 1e-12) if standardise else scores)
    return [raw, [np.convolve(s, np.ones(8) / 8)[: len(s)] for s in raw]]


def line(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def table(*heads: str) -> None:
    print()
    line(*heads)
    line(*["---"] * len(heads))


def frozen() -> None:
    sets = [
        (recordings.servers("asd"), precision),
        (recordings.servers("smd"), precision),
        (recordings.tennessee(), missed),
        (recordings.skab(), f1_at_fixed_false_alarms),
    ]
    table("Frozen baseline", "ASD mean AP", "SMD mean AP", "TEP missed", "SKAB F1 at false alarms")
    ours = [[watch(r, w) for r in runs] for (runs, _), w in zip(sets, FROZEN_WINDOWS, strict=True)]
    for name, field in (("linkwatch", "scores"), ("linkwatch, `coupling` alone", "coupling")):
        scores = [[getattr(one, field) for one in watched] for watched in ours]
        line(name, *(measure(runs, s) for (runs, measure), s in zip(sets, scores, strict=True)))
    skab = sets[3][0]
    own = f1(skab, [watch(run, FROZEN_WINDOWS[3], delta=SKAB_DELTA).alarms for run in skab])
    line(f"linkwatch's own alarms, δ = {SKAB_DELTA}", "", "", "", own)
    for name in PEERS:
        cells = []
        for runs, measure in sets:
            results = [measure(runs, s) for s in peer_scores(name, runs, standardise=runs is skab)]
            cells.append(min(results) if measure is missed else max(results))
        line(name, *cells)


def living() -> None:
    table("Living baseline", "δ", "Normal rows under alarm", "Events caught", "First sensor right")
    for name, deltas in LIVING_DELTAS.items():
        for delta in deltas:
            false, caught, named = [], [], []
            for run in recordings.servers(name):
                watched = watch(run, LIVING_WINDOWS[name], delta=delta, freeze=False)
                normal = np.convolve(run.labels, np.ones(301))[: len(run.labels)] == 0
                false.append(watched.alarms[normal])
                spans = np.flatnonzero(np.diff(run.labels, prepend=0, append=0)).reshape(-1, 2)
                caught += [watched.alarms[start:stop].any() for start, stop in spans]
                for start, end, columns in run.culprits:
                    named += [
                        int(event.sensors[0]) in columns
                        for event in watched.events
                        if event.state == "firing" and start <= event.row - len(run.train) <= end
                    ][:1]
            shares = (f"{sum(hits)} of {len(hits)}" for hits in (caught, named))
            line(name.upper(), delta, f"{np.concatenate(false).mean():.1%}", *shares)
    quiet = watch(recordings.skab_normal(), LIVING_WINDOWS["skab"], freeze=False)
    line("SKAB's normal run", 0.001, f"{quiet.alarms.mean():.1%}", "", "")


if __name__ == "__main__":
    if not recordings.FOLDER.is_dir():
        print("skipped: no public recordings; set LINKWATCH_DATA to their folder")
        sys.exit()
    for part in (frozen, living):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
