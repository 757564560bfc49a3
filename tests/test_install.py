"""The package as users get it: installed elsewhere, and run outside the checkout."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.streams import cut_ring
from tests.support.tables import write_csv

ROOT = Path(__file__).parents[1]


def run(*command, cwd):
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    done = subprocess.run(command, cwd=cwd, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.slow
def test_replay_works_from_a_wheel_and_from_a_git_url(tmp_path):
    run(sys.executable, "-m", "build", "--outdir", "dist", ROOT, cwd=tmp_path)
    sources = [*(tmp_path / "dist").glob("*.whl"), f"git+{ROOT.as_uri()}"]
    assert len(sources) == 2
    # One environment for both, with only the declared dependencies, which are slow to install.
    run(sys.executable, "-m", "venv", "env", cwd=tmp_path)
    programs = tmp_path / "env" / "bin"
    write_csv(tmp_path / "ring.csv", cut_ring(6, 2600, 900))
    for source in sources:
        pip = (programs / "python", "-m", "pip", "--quiet")
        run(*pip, "install", "--no-compile", "-c", ROOT / "constraints.txt", source, cwd=tmp_path)
        flags = [
            "ring.csv",
            "--window",
            "400",
            "--baseline",
            "2000",
            "--json",
            "--report",
            "ring.html",
        ]
        lines = run(programs / "linkwatch", "replay", *flags, cwd=tmp_path).splitlines()
        assert sorted(json.loads(lines[0])["sensors"][:2]) == ["s3", "s4"]
        (tmp_path / "ring.html").unlink()
        run(*pip, "uninstall", "--yes", "linkwatch", cwd=tmp_path)
        assert not (programs / "linkwatch").exists()
