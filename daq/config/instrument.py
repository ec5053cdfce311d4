"""The contracts of an instrument and of its settings."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Protocol, Self, TypeVar

from daq.results import Result
from drivers.records import Record, SpeedReading
from drivers.source import Source

_In = TypeVar("_In")
_Out = TypeVar("_Out")


class Instrument(Protocol):
    """Gets its sources' records in order of time, and the same calls however they arrived.

    It sets only the `utc` of a result. The processor adds the station and the source.
    """

    def feed(self, record: Record) -> Iterable[Result]: ...

    def tick(self, utc_ns: int) -> Iterable[Result]:
        """Every tenth of a second of the data's time: all earlier records have been fed."""

    def finish(self) -> Iterable[Result]:
        """The data has ended, or its time has stepped back. A new instrument takes what follows."""


class Resting(ABC):
    """An instrument that spends most of its time waiting for an event, such as a gate's edge."""

    @abstractmethod
    def is_at_rest(self) -> bool:
        """Whether no speeds or ticks, whatever they are, can give a result or raise an error."""

    @abstractmethod
    def feed_at_rest(self, speeds: Sequence[SpeedReading]) -> None:
        """In a replay, in place of `feed` for each of these, and of the ticks before the last."""


class Helper(Protocol):
    """Works on a second core while a replay reads on. It changes no result, nor their order."""

    def start(self, function: Callable[[_In], _Out], argument: _In) -> Callable[[], _Out]:
        """Begins a call of a pure function. Returns a way to wait for its value."""

    def later(self, work: Callable[[], Iterable[Result]]) -> Result:
        """A result that keeps the place of those that `work` will give. Work is done in turn."""

    def catch_up(self) -> None:
        """Does now all the work that was left for later."""


class Helped:
    """An instrument that can use a helper. Live, it has none."""

    helper: Helper | None = None


class InstrumentSettings(Protocol):
    """One table of a station file, as a frozen msgspec struct."""

    def inputs(self) -> Mapping[str, Collection[str]]:
        """The kinds of record that it takes from each source, by the source's name."""

    def resolved(self, folder: Path, sources: Mapping[str, Source]) -> Self:
        """With the files that it names read in, since a recording must replay without them.

        Raises ValueError if the sources do not suit it.
        """


def may_give(source: Source, *kinds: str) -> bool:
    """Whether it can give any of these kinds of record. One that does not say is trusted."""
    given = source.gives()
    return given is None or not given.isdisjoint(kinds)
