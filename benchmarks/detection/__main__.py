"""Measure detection: python -m benchmarks.detection [PART ...] [--data NAME ...] [--write]."""

import argparse
import sys
import time

from joblib import parallel_config

from benchmarks.detection import alarms, links, recordings, scores, simulated
from benchmarks.page import DOCS, fill

_RECORDED = {
    "links": links.links,
    "alarms": alarms.alarms,
    "matched": alarms.matched,
    "scores": scores.scores,
    "blackout": alarms.blackout,
}
_PARTS = _RECORDED | {"rings": simulated.rings, "noises": simulated.noises}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.detection", description=__doc__)
    add = parser.add_argument
    add("parts", nargs="*", metavar="PART", help=f"of {', '.join(_PARTS)}; all by default")
    add("--jobs", type=int, default=-1, help="processes; one for each core by default")
    mode = parser.add_mutually_exclusive_group().add_argument
    mode("--data", nargs="+", choices=recordings.DATA_SETS, help="only these data sets")
    mode("--write", action="store_true", help="rewrite the tables in docs/detection.md")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(_PARTS):
        parser.error(f"no such part: {min(unknown)}")
    for part in options.parts or _PARTS:
        if part in _RECORDED and not recordings.FOLDER.is_dir():
            print(f"{part} skipped: set LINKWATCH_DATA to the recordings' folder", file=sys.stderr)
            continue
        started = time.monotonic()
        try:
            with parallel_config("loky", n_jobs=options.jobs, inner_max_num_threads=1):
                text = _PARTS[part](options.data or list(recordings.DATA_SETS))
        except FileNotFoundError as error:
            parser.exit(2, f"{part}: {error}\n")
        print(f"{part} took {time.monotonic() - started:.0f} s", file=sys.stderr)
        print(text, end="\n\n", flush=True)
        if options.write:
            fill(part, text, DOCS / "detection.md")


if __name__ == "__main__":
    main()
