"""The contract of every driver: settings that open a device or a file, and a decoder of its bytes.

A station records each chunk before it is decoded, reopens a device whose stream ends or raises,
and numbers the records. A driver does none of that.
"""

from collections import Counter
from collections.abc import AsyncGenerator, Callable, Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, NamedTuple, Protocol, Self

import msgspec

from drivers.records import Record, Sky
from drivers.text import read_blocks

# "pause": the device has gone quiet. "close": the stream is over; what follows starts afresh.
Mark = Literal["", "pause", "close"]


class Chunk(NamedTuple):
    data: bytes
    arrival_ns: int | None = None  # the host's UTC; None for a file
    mark: Mark = ""
    u_arrival_s: float | None = None  # of the host's clock against UTC; None if unknown
    clock_steps: int = 0  # of the host's clock so far; no interval may be taken across one

    @property
    def clock(self) -> str:
        """The name of the clock that gave `arrival_ns`, which a step makes another."""
        return f"host {self.clock_steps + 1}" if self.clock_steps else "host"


KeepChunk = Callable[[str, Chunk], None]  # is given a source's name, and each of its chunks


@dataclass
class Health:
    """What a driver counted and what worries it. Shown in status, and by `decode`."""

    counters: Counter[str] = field(default_factory=Counter)
    warnings: dict[str, str] = field(default_factory=dict)
    # A promise that no record still to come is earlier. It spares results the wait of `delay_s`.
    complete_until_ns: int | None = None
    setting_up: bool = False  # the device is open, and is still being found or configured
    sky: Sky | None = None

    def count(self, name: str, number: int = 1) -> None:
        self.counters[name] += number

    def warn(self, topic: str, message: str | None) -> None:
        """Set the one warning on a topic, or clear it with None."""
        if message is None:
            self.warnings.pop(topic, None)
        else:
            self.warnings[topic] = message

    def file_is_damaged(self, how: str = "is cut short") -> None:
        self.count("damaged_files")
        self.warn("file", f"the log {how}; whatever followed that point is lost")


class Decoder(Protocol):
    """Bytes in, records out, in order of time. It does no I/O and reads no clock."""

    def feed(self, chunk: Chunk) -> Iterable[Record]:
        """Count what cannot be used. Raise InputError only for a file that is of no use at all."""


class Source(msgspec.Struct, frozen=True, kw_only=True, tag_field="driver"):
    """One `[sources.*]` table. `__post_init__` raises ValueError for keys that do not agree."""

    file: str | None = None

    def resolved(self, folder: Path) -> Self:
        """With every path taken from the station file's folder."""
        return msgspec.structs.replace(self, file=str(folder / self.file)) if self.file else self

    def gives(self) -> frozenset[str] | None:
        """The kinds of record that it can give. None does not say, so any use is allowed."""
        return None

    def edge_lines(self) -> range | None:
        """The lines that its edges can have. None does not say."""
        return None

    def decoder(self, health: Health) -> Decoder:
        raise TypeError(f"{type(self).__name__} has no decoder")

    def stream(self, health: Health) -> AsyncGenerator[Chunk, None]:
        """One connection to the device. Its first chunk, which may be empty, says that it is open.

        Raises OSError when the device is absent or lost, and InputError when retrying is no use.
        """
        raise TypeError(f"{type(self).__name__} has no device")

    def read(self, health: Health) -> Iterator[Chunk]:
        """The whole of `file`, in chunks of bounded size."""
        return map(Chunk, read_blocks(Path(self.file or ""), health.file_is_damaged))

    def delay_s(self) -> float:
        """How long after its time a record may still arrive. Silence for longer means none."""
        return 2.0

    def times_by_arrival(self) -> bool:
        """If so, its decoder gets a "close" when the host's clock steps, and starts afresh."""
        return True

    def waits_for_events(self) -> bool:
        """If so, as for a photocell, a device that gives no record may still be sound."""
        return False

    def keeps_raw(self) -> bool:
        """Whether the recording keeps the chunks. It need not, if the records hold all of them."""
        return True


class RemoteSource(Source, frozen=True, kw_only=True, tag="remote"):
    """Read by another PC of the same station, and known here only through the broker."""


def decode_file(source: Source, health: Health) -> Iterator[Record]:
    decoder = source.decoder(health)
    for chunk in source.read(health):
        yield from decoder.feed(chunk)
    yield from decoder.feed(Chunk(b"", mark="close"))
