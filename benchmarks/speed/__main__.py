"""Measure speed on one thread: python -m benchmarks.speed [PART ...] [--write]."""

import argparse
import os

# Before numpy loads, and for every child process too.
os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1", MKL_NUM_THREADS="1")

from benchmarks.page import fill, hardware
from benchmarks.speed import commands, peers, profile, scale, service

_SIZES = (10, 30, 100, 300, 1000, 2000, 5000, 10_000)
_PARTS = ("peers", "profile", "scale", "commands", "rates", "delay", "fleet")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.speed", description=__doc__)
    add = parser.add_argument
    add("parts", nargs="*", metavar="PART", help=f"of {', '.join(_PARTS)}; all by default")
    add("--largest", type=int, default=5000, help=f"largest N of `scale`, up to {_SIZES[-1]}")
    mode = parser.add_mutually_exclusive_group().add_argument
    mode("--quick", action="store_true", help="tiny sizes, to see that it runs")
    mode("--write", action="store_true", help="rewrite the tables in docs/performance.md")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(_PARTS):
        parser.error(f"no such part: {min(unknown)}")
    sizes = tuple(n for n in _SIZES if n <= (30 if options.quick else options.largest))
    measures = {
        "peers": peers.peers,
        "profile": profile.profile,
        "scale": lambda _: scale.scale(sizes),
        "commands": commands.commands,
        "rates": service.rates,
        "delay": service.delay,
        "fleet": service.fleet,
    }
    for part in options.parts or _PARTS:
        text = f"{measures[part](options.quick)}\n\nMeasured on {hardware()}."
        print(text, end="\n\n", flush=True)
        if options.write:
            fill(part, text)


if __name__ == "__main__":
    main()
