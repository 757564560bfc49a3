"""PMUs on loopback: one that a test scripts, and pyc37's server as a child process."""

import os
import select
import signal
import socket
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path

import numpy as np

from linkwatch.simulation import LineTrip, ac_grid
from tests.support.c37118 import SECOND
from tests.support.waiting import wait_for

OFF, ON, CFG2, CFG3 = 1, 2, 5, 6
BUSES, ROWS, TRIP, RATE = 5, 2600, 2400, 50


class ScriptedPmu:
    """Gives ``answers[command]``, a list of frames, and notes each command. It sends no data."""

    def __init__(self, answers, *, udp=False):
        self.answers, self.commands = answers, []
        self._udp, self._peer, self._ended = udp, None, False
        self._socket = socket.socket(type=socket.SOCK_DGRAM if udp else socket.SOCK_STREAM)
        self._socket.bind(("127.0.0.1", 0))
        self.port = self._socket.getsockname()[1]
        if not udp:
            self._socket.listen()
        self._thread = threading.Thread(target=self._serve)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._ended = True
        self._thread.join()
        self._socket.close()
        if self._peer and not self._udp:
            self._peer.close()

    def wait_for(self, command):
        """Forgets the commands up to it, and gives them."""
        wait_for(lambda: command in self.commands, 30, 0.01)
        return [self.commands.pop(0) for _ in range(self.commands.index(command) + 1)]

    def send(self, frames):
        for frame in frames:
            self._socket.sendto(frame, self._peer) if self._udp else self._peer.sendall(frame)

    def hang_up(self):
        self._peer.shutdown(socket.SHUT_RDWR)

    def _serve(self):
        while not self._ended:
            sockets = [self._socket] + ([self._peer] if self._peer and not self._udp else [])
            for ready in select.select(sockets, [], [], 0.02)[0]:
                with suppress(ConnectionError):
                    self._read(ready)

    def _read(self, ready):
        if self._udp:
            frame, self._peer = ready.recvfrom(18)
        elif ready is self._socket:
            self._peer = ready.accept()[0]
            return
        elif not (frame := ready.recv(18)):
            ready.close()
            self._peer = None if self._peer is ready else self._peer
            return
        self.send(self.answers.get(frame[15], ()))
        self.commands.append(frame[15])


def grid_rows():
    """(rows, buses, 3): a grid that loses its busiest line."""
    rng = np.random.default_rng(0)
    grid = ac_grid(BUSES, rng=rng)
    trip = LineTrip(TRIP, grid.lines[np.abs(grid.flows).argmax()])
    return grid.simulate(ROWS, rng, [trip], rate=RATE, nominal_hz=50).reshape(ROWS, BUSES, 3)


class Pyc37:
    """A concentrator of `grid_rows`, with the ID code 7. It ends by a kill."""

    def __init__(self, port):
        self._process = subprocess.Popen(
            [sys.executable, "-m", __name__, str(port)],
            stdin=subprocess.PIPE,
            text=True,
            cwd=Path(__file__).parents[2],
            start_new_session=True,
        )

    def __enter__(self):
        return self

    def __exit__(self, *_):
        os.killpg(self._process.pid, signal.SIGKILL)  # with its child for each client
        self._process.communicate()

    def send(self, first, end):
        print(first, end, file=self._process.stdin, flush=True)


def _serve(port):
    from pyc37.frame import ConfigFrame2, DataFrame
    from pyc37.pmu import Pmu

    def each(value):
        return [value] * BUSES

    rows, names = grid_rows(), [f"bus{k}" for k in range(BUSES)]
    layout = each((True,) * 4), each(1), each(0), each(0), [["V1"] for _ in names]
    units = each([(1, "v")]), each([]), each([]), each(50), each(1)
    configuration = ConfigFrame2(
        7, 10**6, BUSES, names, [*range(1, BUSES + 1)], *layout, *units, RATE
    )
    Pmu.logger.setLevel("ERROR")
    server = Pmu(7, RATE, port, "127.0.0.1", set_timestamp=False)
    server.set_configuration(configuration)
    server.run()
    for line in sys.stdin:
        frames = []
        for k in range(*map(int, line.split())):
            phasors = [[(size, np.radians(angle))] for size, angle, _ in rows[k].tolist()]
            parts = each(0), phasors, (rows[k, :, 2] - 50).tolist(), each(0), each([]), each([])
            frame = DataFrame(7, *parts, configuration)
            frame.set_soc(SECOND + k // RATE)
            frame.set_frasec(k % RATE * 10**6 // RATE)
            frames.append(frame.convert2bytes())
        wait_for(lambda: server.client_buffers)
        # Together, because it sends ten times a second at most.
        server.send(b"".join(frames))


if __name__ == "__main__":
    _serve(int(sys.argv[1]))
