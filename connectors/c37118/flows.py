"""The frames in IP packets: fragments are joined, and TCP segments put in order."""

import heapq
from collections.abc import Iterable, Iterator
from typing import Any

import dpkt

from connectors.c37118.frames import Frame, Framer

_MOST_FLOWS = 4096
"""Beyond it, the one that has been silent longest is ended."""
_MOST_EARLY_BYTES = 2**18
"""Once this much has come after a missing segment, the capture has missed it."""
_MOST_BEHIND = 2**24
"""A segment this far back is no repeat: it belongs to a new connection."""
_MOST_FRAGMENTS = 256
_SEQUENCE = 2**32
_TRANSPORTS = {dpkt.ip.IP_PROTO_TCP: dpkt.tcp.TCP, dpkt.ip.IP_PROTO_UDP: dpkt.udp.UDP}


class Flows:
    """Any port may carry C37.118: its checksum tells it from other traffic."""

    def __init__(self) -> None:
        self.damaged = self.skipped = 0
        """As in `Framer`, over the flows that had frames."""
        self._flows: dict[tuple[Any, ...], _Flow] = {}
        self._fragments: dict[tuple[Any, ...], dict[int, tuple[bytes, bool]]] = {}

    def frames(self, packets: Iterable[Any]) -> Iterator[tuple[bytes, Frame]]:
        """Each with its sender's address."""
        for packet in packets:
            segment = self._whole(packet)
            if not isinstance(segment, dpkt.tcp.TCP | dpkt.udp.UDP):
                continue
            key = packet.src, packet.dst, segment.sport, segment.dport, type(segment)
            flow = self._flows.pop(key, None) or _Flow()
            self._flows[key] = flow
            for frame in flow.push(segment):
                yield packet.src, frame
            if len(self._flows) > _MOST_FLOWS:
                yield from self._end(next(iter(self._flows)))
        for key in list(self._flows):
            yield from self._end(key)

    def _end(self, key: tuple[Any, ...]) -> Iterator[tuple[bytes, Frame]]:
        flow = self._flows.pop(key)
        for frame in flow.end():
            yield key[0], frame
        if flow.has_frames:
            self.damaged += flow.framer.damaged
            self.skipped += flow.framer.skipped

    def _whole(self, packet: Any) -> Any:
        """What the packet carries, or None while fragments of it are missing."""
        if isinstance(packet, dpkt.ip.IP):
            number, offset, more, protocol = packet.id, packet.offset, packet.mf, packet.p
        elif head := packet.extension_hdrs.get(dpkt.ip.IP_PROTO_FRAGMENT):
            number, offset, more, protocol = head.id, head.frag_off, head.m_flag, head.nxt
        else:
            return packet.data
        if not (offset or more) or protocol not in _TRANSPORTS:
            return packet.data
        key = packet.src, packet.dst, number, protocol
        parts = self._fragments.setdefault(key, {})
        parts[8 * offset] = bytes(packet.data), more
        whole = b""
        while part := parts.get(len(whole)):
            whole += part[0]
            if not part[1] or not part[0]:
                del self._fragments[key]
                try:
                    return _TRANSPORTS[protocol](whole)
                except dpkt.Error:
                    return None
        if len(parts) > _MOST_FRAGMENTS:
            del self._fragments[key]
        elif len(self._fragments) > _MOST_FRAGMENTS:
            del self._fragments[next(iter(self._fragments))]
        return None


class _Flow:
    """One direction of a conversation."""

    def __init__(self) -> None:
        self.framer = Framer()
        self.has_frames = False
        self._next: int | None = None
        self._early: list[tuple[int, bytes]] = []
        self._early_bytes = 0

    def push(self, segment: Any) -> list[Frame]:
        if isinstance(segment, dpkt.udp.UDP):
            return self._feed(segment.data)
        opens = bool(segment.flags & dpkt.tcp.TH_SYN)
        if not (opens or segment.data):
            return []
        frames, start = [], segment.seq + opens
        ahead = (start - (self._next or 0) + _SEQUENCE // 2) % _SEQUENCE - _SEQUENCE // 2
        if self._next is None or opens or ahead < -_MOST_BEHIND:
            frames, self._next, ahead = self.end(), start, 0
        heapq.heappush(self._early, (self._next + ahead, segment.data))
        self._early_bytes += len(segment.data)
        return frames + self._drain(_MOST_EARLY_BYTES)

    def end(self) -> list[Frame]:
        return self._drain(-1) + self._feed(b"", last=True)

    def _drain(self, patience: int) -> list[Frame]:
        frames = []
        while self._early and self._next is not None:
            if self._early[0][0] > self._next:
                if self._early_bytes <= patience:
                    break
                frames += self._feed(b"", last=True)
            start, data = heapq.heappop(self._early)
            self._early_bytes -= len(data)
            frames += self._feed(data[max(self._next - start, 0) :])
            self._next = max(self._next, start + len(data))
        return frames

    def _feed(self, data: bytes, *, last: bool = False) -> list[Frame]:
        frames = self.framer.feed(data, last=last)
        self.has_frames |= bool(frames)
        return frames
