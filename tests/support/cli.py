"""Runs the command line, in this process or in a child."""

import io
import json
import subprocess
import sys
from contextlib import redirect_stderr, redirect_stdout
from typing import NamedTuple

from linkwatch.cli import main

COMMAND = [sys.executable, "-m", "linkwatch"]


class Result(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def events(self):
        """The lines of a successful run with --json."""
        assert self.status == 0, self.err
        return [json.loads(line) for line in self.out.splitlines()]


def linkwatch(*arguments):
    """Run in this process, which saves the imports."""
    out, err, status = io.StringIO(), io.StringIO(), 0
    with redirect_stdout(out), redirect_stderr(err):
        try:
            main([str(argument) for argument in arguments])
        except SystemExit as stop:
            status = stop.code or 0
    return Result(status, out.getvalue(), err.getvalue())


def linkwatch_process(*arguments, **options):
    command = [*COMMAND, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300, **options)
    return Result(done.returncode, done.stdout, done.stderr)
