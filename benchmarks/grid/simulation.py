"""Runs of ANDES's nonlinear solver on its IEEE 14 and 39 bus grids, kept on disk."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.grid.cases import SECOND_AFTER_SECONDS, Case, Line, cases

FOLDER = Path(__file__).parents[2] / "build" / "andes"
GRIDS = {"ieee14": "ieee14/ieee14_full.xlsx", "ieee39": "ieee39/ieee39_full.xlsx"}
RATE = 30
SECONDS = {"quiet": 360, "forced": 40, "fault": 20, "cleared": 20}
SWITCHING_SECONDS = 8
LOAD_NOISE, LOAD_MEMORY_SECONDS = 0.01, 5.0
LOAD_STEP = 0.3
FAULT_SECONDS, FAULT_REACTANCE = 0.1, 0.02
FORCING = 0.2
"""The swing of a governor's set point, as a share of its machine's rating."""
CLOCK_JUMP = 2 * np.pi * 60 * 100e-6
"""The radians by which 100 µs turn a phasor."""
_START = 0.5 - 0.5 / RATE
"""Events fall between two frames."""


def describe(grid: str) -> tuple[list[Line], list[Case]]:
    path = FOLDER / f"{grid}.json"
    if not path.exists():
        system = _load(grid)
        lines = list(zip(system.Line.bus1.v, system.Line.bus2.v, strict=True))
        FOLDER.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps([lines, system.GENROU.bus.v, system.PQ.bus.v]))
    lines, generators, loads = json.loads(path.read_text())
    lines = [tuple(line) for line in lines]
    return lines, cases(lines, generators, loads)


def run(grid: str, case: Case) -> np.ndarray | None:
    """(frames, 2, buses) of magnitudes and radians, or None if the solver gave up.

    The first frame is the steady state, and the event lies between it and the second.
    """
    if case.kind == "clock":
        frames = np.zeros((SWITCHING_SECONDS * RATE, 2, np.max(describe(grid)[0])))
        frames[1:, 1, case.buses[0] - 1] = CLOCK_JUMP
        return frames
    path = FOLDER / f"{grid}_{case.name}.npy"
    if not path.exists():
        np.save(path, _solve(grid, case))
    frames = np.load(path)
    return frames if len(frames) else None


def _load(grid: str) -> Any:
    import andes

    andes.config_logger(50)
    path = andes.get_case(GRIDS[grid])
    system = andes.load(path, setup=False, no_output=True, default_config=True)
    system.Toggle.u.v[:] = [0] * system.Toggle.n  # the files come with events of their own
    return system


def _solve(grid: str, case: Case) -> np.ndarray:
    system = _load(grid)
    _schedule(system, case)
    system.setup()
    system.PFlow.run()
    seconds = SECONDS.get(case.kind, SWITCHING_SECONDS)
    config = system.TDS.config
    config.tf, config.no_tqdm = _START + seconds, 1
    config.criteria = int(case.kind != "generator")  # a tripped rotor runs away, harmlessly
    system.TDS.init()
    system.TDS.callpert = _disturbance(system, case)
    system.TDS.run()
    times, solved = system.dae.ts.t, system.dae.ts.y
    if times[-1] < config.tf - 1 / RATE:
        return np.empty(0)
    frames = _START + (np.arange(seconds * RATE) - 0.5) / RATE
    columns = [*system.Bus.v.a, *system.Bus.a.a]
    values = np.stack([np.interp(frames, times, solved[:, k]) for k in columns], axis=1)
    return values.reshape(len(frames), 2, -1)


def _schedule(system: Any, case: Case) -> None:
    def toggle(model: str, device: object, time: float) -> None:
        system.add("Toggle", {"model": model, "dev": device, "t": time})

    ends = zip(system.Line.bus1.v, system.Line.bus2.v, strict=True)
    lines = dict(zip(ends, system.Line.idx.v, strict=True))
    if case.kind in ("fault", "cleared"):
        times = {"tf": _START, "tc": _START + FAULT_SECONDS}
        system.add("Fault", {"bus": case.buses[0], "xf": FAULT_REACTANCE, **times})
    if case.buses in lines:
        toggle("Line", lines[case.buses], _START + FAULT_SECONDS * (case.kind == "fault"))
    if case.then:
        toggle("Line", lines[case.then], _START + SECOND_AFTER_SECONDS)
    if case.kind == "generator":
        toggle("SynGen", system.GENROU.idx.v[system.GENROU.bus.v.index(case.buses[0])], _START)
    if case.kind == "load":
        k = system.PQ.bus.v.index(case.buses[0])
        extra = {"g": LOAD_STEP * system.PQ.p0.v[k], "b": -LOAD_STEP * system.PQ.q0.v[k]}
        shunt = {"idx": "step", "bus": case.buses[0], "Vn": system.PQ.Vn.v[k], "u": 0}
        system.add("Shunt", shunt | extra)
        toggle("Shunt", "step", _START)


def _disturbance(system: Any, case: Case) -> Callable[[float, Any], None] | None:
    if case.kind == "quiet":
        rng, keep = np.random.default_rng(0), np.exp(-1 / RATE / LOAD_MEMORY_SECONDS)
        loads = system.PQ.Req.v, system.PQ.Xeq.v
        usual, noise = np.array(loads), np.zeros((2, system.PQ.n))

        def wander(time: float, _: Any) -> None:
            noise[:] = keep * noise + np.sqrt(1 - keep**2) * rng.standard_normal(noise.shape)
            loads[0][:], loads[1][:] = usual * (1 + LOAD_NOISE * noise)

        return wander
    if case.kind == "forced":
        k = system.GENROU.bus.v.index(case.buses[0])
        governors = system.TGOV1 if system.TGOV1.n else system.TGOV1N
        own = governors.syn.v.index(system.GENROU.idx.v[k])
        size = FORCING * system.GENROU.Sn.v[k] / system.config.mva
        size /= governors.gain.v[own] if system.TGOV1.n else 1

        def force(time: float, _: Any) -> None:
            governors.paux0.v[own] = size * np.sin(2 * np.pi * case.hz * max(time - _START, 0))

        return force
    return None
