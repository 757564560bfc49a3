"""The IP packets in a .pcap or .pcapng file."""

import struct
from collections.abc import Callable, Iterator
from typing import IO, Any

import dpkt
from dpkt import pcapng

from connectors.c37118.magic import PCAPNG
from detector.errors import InputError

_PCAPNG_ORDERS = {b"\x1a\x2b\x3c\x4d": ">", b"\x4d\x3c\x2b\x1a": "<"}
_LARGEST_RECORD = 16 * 2**20
_SMALLEST_BLOCK = 12
_DAMAGE = (dpkt.Error, struct.error, ValueError, IndexError, AttributeError, RecursionError)
"""What dpkt raises for bytes that are not what they claim to be."""


def ip_packets(file: IO[bytes], tell: Callable[[str], None]) -> Iterator[Any]:
    """dpkt's IP and IP6 objects, as far as the file is whole. ``tell`` hears what is left out."""
    file.seek(0)
    records = _pcapng if file.read(len(PCAPNG)) == PCAPNG else _pcap
    file.seek(0)
    count, unknown = 0, set()
    try:
        for link, data in records(_Records(file)):
            count += 1
            if link not in _LINKS and link not in unknown:
                unknown.add(link)
                tell(
                    f"Packets of the link type {link}, which linkwatch does not read, are left out."
                )
            elif link in _LINKS and (packet := _ip_in(link, data)) is not None:
                yield packet
    except _DAMAGE:
        if not count:
            raise InputError(
                "the capture is damaged or cut short before its first packet"
            ) from None
        tell(f"The capture is damaged or cut short: it was read as far as packet {count:,}.")


class _Records:
    """A file that refuses a length which no record has, and a record that is cut short."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file

    def read(self, size: int) -> bytes:
        if not 0 <= size <= _LARGEST_RECORD or 0 < len(data := self._file.read(size)) < size:
            raise ValueError("not a whole record")
        return data


def _pcap(file: _Records) -> Iterator[tuple[int, bytes]]:
    reader = dpkt.pcap.Reader(file)
    # The upper bits tell of the link's own checksum.
    link = reader.datalink() & 0xFFFF
    return ((link, data) for _, data in reader)


def _pcapng(file: _Records) -> Iterator[tuple[int, bytes]]:
    """Block by block, because dpkt's reader takes every interface to be like the first."""
    order = ">"
    links: list[int] = []
    while head := file.read(_SMALLEST_BLOCK):
        if head.startswith(PCAPNG):
            if head[8:] not in _PCAPNG_ORDERS:
                raise ValueError("no byte order")
            order, links = _PCAPNG_ORDERS[head[8:]], []
        kind, size = struct.unpack_from(f"{order}II", head)
        block, little = head + file.read(size - _SMALLEST_BLOCK), order == "<"
        if kind == pcapng.PCAPNG_BT_IDB:
            read = (
                pcapng.InterfaceDescriptionBlockLE if little else pcapng.InterfaceDescriptionBlock
            )
            links.append(read(block).linktype)
        elif kind == pcapng.PCAPNG_BT_EPB:
            packet = (pcapng.EnhancedPacketBlockLE if little else pcapng.EnhancedPacketBlock)(block)
            yield links[packet.iface_id], packet.pkt_data
        elif kind == pcapng.PCAPNG_BT_SPB:
            yield links[0], block[_SMALLEST_BLOCK:-4]


def _ip_in(link: int, data: bytes) -> Any:
    try:
        layer = _LINKS[link](data)
    except _DAMAGE:
        return None
    while isinstance(layer, dpkt.Packet):
        if isinstance(layer, dpkt.ip.IP | dpkt.ip6.IP6):
            return layer
        layer = layer.data
    return None


def _bare_ip(data: bytes) -> Any:
    return (dpkt.ip6.IP6 if data[0] >> 4 == 6 else dpkt.ip.IP)(data)


_LINKS: dict[int, Callable[[bytes], Any]] = {
    1: dpkt.ethernet.Ethernet,
    113: dpkt.sll.SLL,
    276: dpkt.sll2.SLL2,
    **dict.fromkeys((0, 108), lambda data: _bare_ip(data[4:])),  # loopback on BSD and Windows
    **dict.fromkeys((12, 14, 101, 228, 229), _bare_ip),
}
"""By their numbers in tcpdump's list of link types."""
