"""One source's frames as rows, through its changes of configuration."""

from collections import deque
from collections.abc import Callable

from connectors.c37118.configuration import Configuration, read_configuration
from connectors.c37118.data import Decoder, Rows
from connectors.c37118.frames import Frame, Kind
from detector.errors import InputError

REASONS = ("edition", "bad_configuration", "no_configuration", "wrong_size", "bad_time")
Reject = Callable[[str, str], None]
"""Is told of each frame that cannot be used: one of `REASONS`, and a phrase for people."""

_NEWEST_VERSION = 2
_MOST_HELD_BYTES = 32 * 2**20
"""A minute of 100 PMUs: a source that takes no commands sends its configuration that often."""
_FRAME_COST = 250
"""Bytes that Python needs for a frame, besides its body."""
_LARGEST_CONFIGURATION = 4 * 2**20
_ONLY, _FIRST, _LAST = 0, 1, 0xFFFF
"""The numbers of a CFG-3 frame's fragments."""
_BYTES_A_BATCH = 2**19


class Stream:
    """Data frames wait while the configuration is unknown or in doubt, and are read by the next.

    It is in doubt once a frame has another size, or a station's change flag turns: the edition of
    2005 raises that flag at a change, and that of 2011 lowers it.
    """

    def __init__(self, reject: Reject) -> None:
        self.in_doubt = True
        self.fits = False
        """Whether the latest data frame had the size that the configuration gives."""
        self.configurations = 0
        """How many valid ones have come, repeats included."""
        self._reject = reject
        self._decoder: Decoder | None = None
        self._flags: int | None = None
        self._held: deque[Frame] = deque()
        self._held_bytes = 0
        self._ready: list[Frame] = []
        self._rows: list[Rows] = []
        self._fragments: list[bytes] = []
        self._fragment_bytes = 0

    @property
    def configuration(self) -> Configuration | None:
        return self._decoder.configuration if self._decoder else None

    def push(self, frame: Frame) -> None:
        if frame.version > _NEWEST_VERSION:
            self._reject("edition", "it follows the edition of 2024, which linkwatch does not read")
        elif frame.kind == Kind.DATA:
            self._data(frame)
        elif frame.kind in (Kind.CFG2, Kind.CFG3):
            cfg3 = frame.kind == Kind.CFG3
            try:
                if (body := self._joined(frame.body) if cfg3 else frame.body) is not None:
                    self._configure(read_configuration(body, cfg3=cfg3))
            except InputError as error:
                self._reject("bad_configuration", f"it is no valid configuration: {error}")

    def take(self, *, whole_batches: bool = False) -> list[Rows]:
        """The rows so far; or only those that have filled a batch, which is faster."""
        if not whole_batches:
            self._decode()
        rows, self._rows = self._rows, []
        return rows

    def stop_waiting(self) -> None:
        """Read the frames that wait by the configuration that there is."""
        while self._held:
            self._admit(self._held.popleft())
        self._held_bytes, self.in_doubt = 0, self._decoder is None

    def _data(self, frame: Frame) -> None:
        self.fits = self._decoder is not None and len(frame.body) == self._decoder.body_size
        if self._decoder and self.fits:
            flags = self._decoder.change_flags(frame)
            if self._flags not in (None, flags):
                self.stop_waiting()
                self.in_doubt = True
            self._flags = flags
        else:
            self.in_doubt = True
        if not self.in_doubt:
            self._admit(frame)
            return
        self._held.append(frame)
        self._held_bytes += len(frame.body) + _FRAME_COST
        while self._held_bytes > _MOST_HELD_BYTES:
            self._held_bytes -= len(self._held[0].body) + _FRAME_COST
            self._admit(self._held.popleft())

    def _admit(self, frame: Frame) -> None:
        if self._decoder is None:
            self._reject("no_configuration", "no configuration came that says what it holds")
        elif len(frame.body) != self._decoder.body_size:
            sizes = f"{len(frame.body):,} bytes of data, not {self._decoder.body_size:,}"
            self._reject("wrong_size", f"it does not fit the configuration: it has {sizes}")
        elif frame.fraction > self._decoder.configuration.time_base:
            self._reject("bad_time", "the fraction of its time is more than a second")
        else:
            self._ready.append(frame)
            if len(self._ready) * (len(frame.body) + _FRAME_COST) >= _BYTES_A_BATCH:
                self._decode()

    def _decode(self) -> None:
        if self._decoder and self._ready:
            self._rows.append(self._decoder.decode(self._ready))
            self._ready = []

    def _configure(self, configuration: Configuration) -> None:
        if configuration != self.configuration:
            self._decode()
            self._decoder, self._flags = Decoder(configuration), None
        self.configurations += 1
        self.stop_waiting()

    def _joined(self, body: bytes) -> bytes | None:
        """A CFG-3 configuration, once its last fragment is there."""
        number, before = int.from_bytes(body[:2]), self._fragments
        self._fragments = []
        if number in (_ONLY, _FIRST):
            before, self._fragment_bytes = [], 0
        elif not before or number not in (len(before) + 1, _LAST):
            raise InputError("a fragment of it is missing")
        before.append(body[2:])
        self._fragment_bytes += len(body)
        if self._fragment_bytes > _LARGEST_CONFIGURATION:
            raise InputError(f"it is over the limit of {_LARGEST_CONFIGURATION:,} bytes")
        if number in (_ONLY, _LAST):
            return b"".join(before)
        self._fragments = before
        return None
