"""Time and memory of each reader at two sizes: python -m benchmarks.files [FORM ...] [--write]."""

import argparse
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.page import DOCS, fill, hardware, table

_SENSORS, _ROWS = 10, 30_000
_WORKBOOK_ROWS = 3_000
_MEASURE = """
import sys, time, {imports}
start = time.process_time()
{read}
peak = [line.split()[1] for line in open("/proc/self/status") if line.startswith("VmHWM")]
print(time.process_time() - start, peak[0])
"""
_OURS = """for block in files.open_recording(sys.argv[1:], files.ReadOptions()).blocks(): pass"""

Writer = Callable[[pd.DataFrame, Path], object]


def _long(frame: pd.DataFrame) -> pd.DataFrame:
    return frame.melt("time", var_name="sensor")


def _with_units(frame: pd.DataFrame, path: Path) -> None:
    (frame.set_index("time").astype(str) + " bar").to_csv(path)


def _influx(frame: pd.DataFrame, path: Path) -> None:
    lines = _long(frame).set_axis(["_time", "_field", "_value"], axis=1).assign(host="edge1")
    lines.insert(0, "table", 0)
    lines.insert(0, "result", "_result")
    lines.to_csv(path, index=False)


def _history(frame: pd.DataFrame, path: Path) -> None:
    lines = _long(frame).set_axis(["last_changed", "entity_id", "state"], axis=1)
    lines[["entity_id", "state", "last_changed"]].to_csv(path, index=False)


def _json(lines: bool) -> Writer:
    return lambda frame, path: frame.to_json(path, orient="records", lines=lines)


_FORMS: dict[str, tuple[Writer, str]] = {
    "CSV": (lambda frame, path: frame.to_csv(path, index=False), "read_csv(path)"),
    "CSV with units": (_with_units, "read_csv(path)"),
    "Long table": (lambda frame, path: _long(frame).to_csv(path, index=False), "read_csv(path)"),
    "InfluxDB": (_influx, "read_csv(path)"),
    "Home Assistant": (_history, "read_csv(path)"),
    "JSON Lines": (_json(lines=True), "read_json(path, lines=True)"),
    "JSON array": (_json(lines=False), "read_json(path)"),
    "Parquet": (lambda frame, path: frame.to_parquet(path), "read_parquet(path)"),
    "xlsx": (lambda frame, path: frame.to_excel(path, index=False), "read_excel(path)"),
}
"""How each is written, and how pandas loads it."""


def _frame(rows: int) -> pd.DataFrame:
    values = np.random.default_rng(0).normal(50, 1, (rows, _SENSORS)).round(4)
    frame = pd.DataFrame(values, columns=[f"s{k}" for k in range(_SENSORS)])
    frame.insert(0, "time", pd.date_range("2026-01-01", periods=rows, freq="s").astype(str))
    return frame


def _measure(imports: str, read: str, path: Path) -> tuple[float, float]:
    """CPU seconds after the imports, and peak megabytes, of a process of its own."""
    code = _MEASURE.format(imports=imports, read=read)
    seconds, kilobytes = subprocess.check_output([sys.executable, "-c", code, path]).split()
    return float(seconds), int(kilobytes) / 1000


def _line(form: str, folder: Path) -> list[str]:
    write, load = _FORMS[form]
    rows = _WORKBOOK_ROWS if form == "xlsx" else _ROWS
    path, ours = folder / ("table.xlsx" if form == "xlsx" else "table"), []
    for count in (rows, 10 * rows):
        write(_frame(count), path)
        ours.append(_measure("connectors.files as files", _OURS, path))
    (short, least), (seconds, most) = ours
    peer = _measure("pandas", f"path = sys.argv[1]; pandas.{load}", path)
    return [
        form,
        f"{10 * rows:,}",
        f"{seconds:.1f} s, {most:.0f} MB",
        f"{short:.2f} s, {least:.0f} MB",
        f"{peer[0]:.1f} s, {peer[1]:.0f} MB",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.files", description=__doc__)
    parser.add_argument("forms", nargs="*", metavar="FORM", help=f"of {', '.join(_FORMS)}")
    parser.add_argument("--write", action="store_true", help="rewrite the table in docs/files.md")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        lines = [_line(form, Path(folder)) for form in options.forms or _FORMS]
    head = ["Form", "Rows", "linkwatch", "A tenth of the rows", "pandas, only loading"]
    print(text := f"{table(head, lines)}\n\nMeasured on {hardware()}.")
    if options.write:
        fill("forms", text, DOCS / "files.md")


if __name__ == "__main__":
    main()
