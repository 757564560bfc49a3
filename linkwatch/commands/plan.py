"""`linkwatch plan`."""

import json
from dataclasses import dataclass

from linkwatch.settings import OutputSettings, setting


@dataclass(frozen=True)
class PlanSettings:
    sensors: int = setting(100, "The number of sensors, N.", at_least=1, at_most=10**9)
    rho: float = setting(0.5, "The spectral radius of A.", at_least=0, at_most=1)
    delta: float = setting(0.001, "The chance of a false alarm in a window.", above=0, below=1)
    change: float = setting(0.3, "The change of an entry of A to find.", at_least=1e-4, at_most=2)


def plan(settings: PlanSettings, output: OutputSettings) -> None:
    """Show the window and the memory at which each threshold's ε falls to a given change.

    Example:
        linkwatch plan --sensors 100 --rho 0.67 --change 0.3
    """
    from detector.model.thresholds import calibrated_window
    from detector.settings import MIN_WINDOW, memory_bytes
    from detector.theory import window_needed

    problem = settings.change, settings.sensors, settings.delta
    windows = {
        "calibrated": calibrated_window(*problem),
        "sharp": window_needed("sharp", *problem),
        "theorem2": window_needed("theorem2", *problem, settings.rho) if settings.rho < 1 else None,
    }
    plans: dict[str, dict[str, int] | None] = dict.fromkeys(windows)
    for name, window in windows.items():
        if window is not None:
            window = max(window, MIN_WINDOW)
            baseline = window * (10 if name == "calibrated" else 1)
            memory = memory_bytes(settings.sensors, window, baseline)
            plans[name] = {"window": window, "baseline": baseline, "memory_bytes": memory}
    if output.json:
        print(json.dumps(plans))
        return
    print(f"{'threshold':12}{'window':>18}{'baseline':>18}{'memory':>18}")
    for name, sizes in plans.items():
        if sizes is None:
            print(f"{name:12}  gives no threshold at ρ = {settings.rho:g}")
        else:
            window, baseline, memory = sizes.values()
            print(f"{name:12}{window:>18,}{baseline:>18,}{memory / 2**20:>15,.0f} MB")
    print(
        f"\nAt these sizes ε is {settings.change:g}: such a change is flagged in about half of the "
        "windows,\nand one half as large again in nearly all. The calibrated line is for Gaussian "
        "noise;\nreal feeds need more."
    )
