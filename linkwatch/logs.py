"""The log on standard error, as text or JSON. One record is one line, whatever it quotes."""

import json
import logging
import re
import sys
from datetime import UTC, datetime

from linkwatch.settings import LogSettings

# Controls, line separators, overrides of the writing direction and lone surrogates.
_UNSAFE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
_STANDARD_FIELDS = {*vars(logging.makeLogRecord({})), "message", "asctime"}
_OWN_PACKAGES = ("linkwatch", "connectors")


def printable(text: str) -> str:
    r"""Text that cannot move a terminal's cursor or forge a line.

    >>> print(printable("Süd\n\x1b[2J"))
    Süd\n\x1b[2J
    """
    return _UNSAFE.sub(lambda match: ascii(match[0])[1:-1], text)


def start_logging(settings: LogSettings, *, stamped: bool = False) -> None:
    """Libraries log from warnings up: their debug lines may quote credentials."""
    handler, stamped = _StandardError(), stamped or not sys.stderr.isatty()
    handler.setFormatter(_Json() if settings.log_format == "json" else _Text(stamped))
    level = logging.getLevelNamesMapping()[settings.log_level.upper()]
    root = logging.getLogger()
    root.handlers = [h for h in root.handlers if not isinstance(h, _StandardError)] + [handler]
    root.setLevel(max(level, logging.WARNING))
    for package in _OWN_PACKAGES:
        logging.getLogger(package).setLevel(level)
    logging.captureWarnings(True)


def logs_json() -> bool:
    """Whether standard error is read by a program, so that only log lines may go there."""
    return any(isinstance(handler.formatter, _Json) for handler in logging.getLogger().handlers)


class _StandardError(logging.Handler):
    """Looks the stream up for each line, because a progress bar swaps it while it shows."""

    def emit(self, record: logging.LogRecord) -> None:
        try:
            sys.stderr.write(self.format(record) + "\n")
            sys.stderr.flush()
        except OSError:
            pass  # a closed log must not stop detection
        except Exception:
            self.handleError(record)


class _Text(logging.Formatter):
    def __init__(self, stamped: bool) -> None:
        super().__init__()
        self._stamped = stamped

    def format(self, record: logging.LogRecord) -> str:
        stamp = f"{_time(record)} " if self._stamped else ""
        lines = [f"{stamp}{record.levelname.lower()}: {record.getMessage()}"]
        if record.exc_info:
            lines += [f"    {line}" for line in self.formatException(record.exc_info).split("\n")]
        return "\n".join(map(printable, lines))


class _Json(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        line = {key: value for key, value in vars(record).items() if key not in _STANDARD_FIELDS}
        if record.exc_info:
            line["exception"] = self.formatException(record.exc_info)
        head = {"time": _time(record), "level": record.levelname.lower(), "logger": record.name}
        return json.dumps({**head, "message": record.getMessage(), **line}, default=str)


def _time(record: logging.LogRecord) -> str:
    moment = datetime.fromtimestamp(record.created, UTC)
    return moment.isoformat(timespec="milliseconds").replace("+00:00", "Z")
