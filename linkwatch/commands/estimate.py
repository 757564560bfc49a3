"""`linkwatch estimate`."""

import logging
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from detector.errors import InputError
from linkwatch.settings import REQUIRED, setting
from linkwatch.settings.reading import ReadingSettings

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class EstimateSettings:
    out: Path = setting(REQUIRED, "Where the arrays go.", metavar="M.npz")
    form: Literal["paper", "increments"] = setting(
        "increments", "paper: the paper's equation on the rows as given. increments: no offsets."
    )
    hidden: bool = setting(False, "Also S0 to S3, CCt and CECt, for systems with hidden sensors.")


def estimate(
    files: Annotated[list[str], typer.Argument(metavar="FILE", help="- is standard input.")],
    settings: EstimateSettings,
    reading: ReadingSettings,
) -> None:
    """Estimate A once, from a whole recording whose sensors share one unit.

    Example:
        linkwatch estimate ring.csv --out ring.npz --form paper --hidden
    """
    import numpy as np

    from detector.model.fit import check_fit
    from detector.theory import increment_estimate, moment_estimate, recover_blocks

    recording = reading.open(files)
    rows = recording.whole().values
    if len(holes := np.argwhere(~np.isfinite(rows))) and settings.form == "paper":
        raise InputError(
            f"{recording.sensors[holes[0, 1]]} has no value in row {holes[0, 0]}, and the paper's "
            "equation needs them all: use --form increments, or --ignore that column"
        )
    form = moment_estimate if settings.form == "paper" else increment_estimate
    moments = [form(rows, m) for m in range(4)]
    blocks, fit = recover_blocks(*moments), check_fit(rows)
    arrays: dict[str, Any] = {"sensors": recording.sensors, "sigma2": blocks.sigma2, "A": blocks.B}
    arrays |= {"version": 1, **vars(fit)}
    if settings.hidden:
        arrays |= {f"S{m}": moment for m, moment in enumerate(moments)}
        arrays |= {"CCt": blocks.CCt, "CECt": blocks.CECt}
    try:
        with settings.out.open("wb") as file:
            np.savez(file, **arrays)
    except OSError as error:
        raise InputError(f"cannot write --out {settings.out}: {error.strerror}") from error
    print(f"{len(rows):,} rows of {rows.shape[1]} sensors: σ² = {blocks.sigma2:.4g}")
    print(
        f"Fit checks (the paper's model needs all below 1): asymmetry {fit.asymmetry:.2f}, "
        f"noise correlation {fit.noise_correlation:.2f}, ρ {fit.rho:.2f}"
    )
    if not fit.holds:
        _log.warning("the data do not fit the paper's model, so its bounds do not apply")
    noise = np.abs(np.diag(moments[0]))
    if noise.max() > 4 * noise.min():
        _log.warning("the sensors' noise levels differ, and A assumes one σ²: scale them first")
