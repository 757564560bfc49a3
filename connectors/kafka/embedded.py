"""A throwaway Kafka-compatible broker (noida-db) on loopback, for the demo and the tests."""

import os
import platform
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path

_HOST = "127.0.0.1"
_SECONDS_TO_START = 15
_SECONDS_TO_STOP = 5
_ATTEMPTS = 3


class BrokerUnavailable(RuntimeError):
    """The embedded broker is not installed, or does not run on this machine."""


def free_port() -> int:
    """A loopback port that nothing listens on at this moment."""
    with socket.socket() as probe:
        probe.bind((_HOST, 0))
        return int(probe.getsockname()[1])


@contextmanager
def embedded_broker(*, port: int | None = None, arguments: Sequence[str] = ()) -> Iterator[str]:
    """Run a broker and give its ``host:port``. Its topics end with it."""
    program = _program()
    with tempfile.TemporaryDirectory(prefix="linkwatch-broker-") as folder:
        log = Path(folder, "broker.log")
        # Another process may take a free port before the broker does.
        for _ in range(1 if port else _ATTEMPTS):
            chosen = port or free_port()
            command = [str(program), "start", "--only", "kafka", "--host", _HOST]
            command += ["--kafka-port", str(chosen), "--data-dir", folder]
            with _running([*command, *arguments], log) as process:
                if _comes_up(process, chosen):
                    yield f"{_HOST}:{chosen}"
                    return
        said = log.read_text(errors="replace").strip()[-300:] or "no message"
        raise BrokerUnavailable(f"the embedded broker did not start: {said}")


def _program() -> Path:
    spec = find_spec("noida_db")
    if spec and spec.origin:
        program = Path(spec.origin).with_name("noida-db.exe" if os.name == "nt" else "noida-db")
        if program.is_file():
            return program
    raise BrokerUnavailable(
        "the embedded broker (the package noida-db) is not installed; "
        f"it may have no wheel for {sys.platform} on {platform.machine()}"
    )


@contextmanager
def _running(command: list[str], log: Path) -> Iterator["subprocess.Popen[bytes]"]:
    try:
        if not os.access(command[0], os.X_OK):
            os.chmod(command[0], 0o755)  # not every installer keeps a wheel's modes
        with log.open("wb") as output:
            process = subprocess.Popen(
                command, stdin=subprocess.DEVNULL, stdout=output, stderr=output
            )
    except OSError as error:
        raise BrokerUnavailable(f"the embedded broker cannot run here: {error}") from error
    try:
        yield process
    finally:
        process.terminate()
        try:
            process.wait(_SECONDS_TO_STOP)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()


def _comes_up(process: "subprocess.Popen[bytes]", port: int) -> bool:
    deadline = time.monotonic() + _SECONDS_TO_START
    while time.monotonic() < deadline:
        time.sleep(0.05)
        if process.poll() is not None:
            return False
        try:
            socket.create_connection((_HOST, port), timeout=1).close()
        except OSError:
            continue
        return True
    return False
