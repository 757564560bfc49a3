"""The sockets to one PMU or concentrator."""

import selectors
import socket
from contextlib import ExitStack
from typing import NamedTuple

_SECONDS_TO_CONNECT = 5
_READ_BYTES = 2**18
_DATAGRAMS_A_READ = 256
_UDP_BUFFER_BYTES = 4 * 2**20
"""Asked of the system, which may give less. What overflows there is lost."""


class Route(NamedTuple):
    host: str
    port: int
    udp: bool = False
    """Whether commands go by UDP."""
    udp_listen: tuple[str, int] | None = None
    """Where datagrams arrive, if the source is set to send them to a fixed port."""


class Link:
    """Raises OSError when it cannot be opened, and when it breaks."""

    def __init__(self, route: Route) -> None:
        self.foreign = 0
        """Datagrams from another host, which are passed over."""
        self._tcp: socket.socket | None = None
        self._udp: socket.socket | None = None
        with ExitStack() as stack:
            self._selector = stack.enter_context(selectors.DefaultSelector())
            if route.udp or route.udp_listen:
                self._udp = self._open_udp(route, stack)
                self._selector.register(self._udp, selectors.EVENT_READ)
            if not route.udp:
                self._tcp = socket.create_connection(route[:2], _SECONDS_TO_CONNECT)
                stack.enter_context(self._tcp).setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                self._selector.register(self._tcp, selectors.EVENT_READ)
            self.close = stack.pop_all().close

    def send(self, frame: bytes) -> None:
        if self._tcp:
            self._tcp.sendall(frame)
        elif self._udp:
            self._udp.sendto(frame, self._peers[0])

    def receive(self, seconds: float) -> tuple[bytes, bytes]:
        """What has come by TCP, and by UDP."""
        ready = {key.fileobj for key, _ in self._selector.select(seconds)}
        stream = b""
        if self._tcp and self._tcp in ready and not (stream := self._tcp.recv(_READ_BYTES)):
            raise ConnectionError("it closed the connection")
        return stream, self._datagrams(self._udp) if self._udp and self._udp in ready else b""

    def _datagrams(self, udp: socket.socket) -> bytes:
        datagrams = []
        for _ in range(_DATAGRAMS_A_READ):
            try:
                datagram, sender = udp.recvfrom(2**16)
            except BlockingIOError:
                break
            if any(sender[0] == peer[0] for peer in self._peers):
                datagrams.append(datagram)
            else:
                self.foreign += 1
        return b"".join(datagrams)

    def _open_udp(self, route: Route, stack: ExitStack) -> socket.socket:
        family = socket.AF_UNSPEC
        if route.udp_listen:
            family = socket.AF_INET6 if ":" in route.udp_listen[0] else socket.AF_INET
        found = socket.getaddrinfo(route.host, route.port, family, socket.SOCK_DGRAM)
        # No datagram tells which address works, and few PMUs have IPv6.
        found.sort(key=lambda one: one[0] != socket.AF_INET)
        self._peers = [address for *_, address in found]
        udp = stack.enter_context(socket.socket(found[0][0], socket.SOCK_DGRAM))
        udp.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _UDP_BUFFER_BYTES)
        if route.udp_listen:
            try:
                udp.bind(route.udp_listen)
            except OSError as error:
                raise OSError(f"cannot listen on --udp-listen: {error.strerror}") from error
        else:
            # Only the interface that leads to the source needs an open port.
            with socket.socket(udp.family, socket.SOCK_DGRAM) as probe:
                probe.connect(self._peers[0])
                host, _, *scope = probe.getsockname()
            udp.bind((host, 0, *scope))
        udp.setblocking(False)
        return udp
