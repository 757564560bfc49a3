"""How a packet capture starts. Apart from its reader, which other files need not load."""

_PCAP = tuple(
    magic.to_bytes(4, order) for magic in (0xA1B2C3D4, 0xA1B23C4D) for order in ("big", "little")
)
PCAPNG = b"\n\r\r\n"


def is_capture(head: bytes) -> bool:
    """Whether a file that starts like this is a pcap or a pcapng file."""
    return head.startswith((*_PCAP, PCAPNG))
