"""The settings that only the bridge has."""

from dataclasses import dataclass
from typing import Literal

from linkwatch.settings import REQUIRED, Address, Duration, setting


@dataclass(frozen=True)
class BridgeSettings:
    id_code: int = setting(
        REQUIRED, "The ID code of the source's data stream.", at_least=0, at_most=65535
    )
    transport: Literal["tcp", "udp"] = setting("tcp", "How the source takes commands.")
    udp_listen: Address | None = setting(
        None, "Where its datagrams arrive, if it sends them to a fixed port, such as :4713."
    )
    cfg: Literal["2", "3"] | None = setting(
        None, "The configuration frame to ask for. By default CFG-2, or CFG-3 if none comes."
    )
    source_timeout: Duration = setting(
        Duration(10), "Connect again after this long without a data frame.", above=0
    )
    key: str | None = setting(None, "The message key, which names the stream.")
    format: Literal["json", "packed"] = setting("json", "The form of the messages.")
    buffer_mb: int = setting(
        256,
        "Memory for snapshots while the broker is away. Beyond it the oldest are dropped.",
        at_least=1,
    )
    listen: Address = setting(Address("127.0.0.1", 9465), "Where metrics are served.")
