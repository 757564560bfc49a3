"""`linkwatch demo`."""

from dataclasses import dataclass
from pathlib import Path

from linkwatch.settings import Address, setting


@dataclass(frozen=True)
class DemoSettings:
    keep: bool = setting(False, "Stay up after the alarm, until Ctrl-C.")
    listen: Address | None = setting(
        None, "Where metrics and the page are served. By default 127.0.0.1:9464, or a free port."
    )
    report: Path = setting(Path("linkwatch-demo.html"), "The report that is left behind.")


def demo(settings: DemoSettings) -> None:
    """Watch a simulated grid lose a line, through an embedded Kafka broker.

    Example:
        linkwatch demo --keep
    """
    from linkwatch.demo import show

    show(settings.listen, settings.report, keep=settings.keep)
