"""A recording's records with the results that follow from them, behind a progress bar."""

from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

from daq.processor.core import Processor, play
from daq.recording.reader import Recording
from daq.recording.takes import Take
from daq.replay.health import with_health_shown
from daq.terminal.output import err
from drivers.records import Message
from drivers.source import Health

_SHOWN_EVERY = 500


@dataclass(frozen=True)
class _Watched(Recording):
    segment_read: Callable[[], None]

    def messages(self, health: Health) -> Iterator[tuple[str, bytes]]:
        for segment in self.segments:
            yield from Recording((segment,), self.description).messages(health)
            self.segment_read()


def watched(take: Take, segment_read: Callable[[], None]) -> Take:
    """The same take, which calls `segment_read` at the end of each segment."""
    each = [_Watched(one.segments, one.description, segment_read) for one in take.recordings]
    return replace(take, recordings=each)


def without_source(instrument: str, source: str) -> str:
    cause = f"{instrument} has no results, since another PC recorded {source}"
    return f"{cause}. Put both PCs' recordings in one folder"


def play_take(
    take: Take, health: Health, instruments: Collection[str] | None = None
) -> Iterator[Message]:
    """Its records, and the results of the named instruments or of all.

    An instrument that fails, or that lacks a source, is reported in `health`, and the others go on.
    """
    chosen, stranded = {}, take.stranded
    for name, both in take.station.instruments.items():
        if instruments is not None and name not in instruments:
            continue
        if name in stranded:
            health.count("instruments_without_their_sources")
            health.warn(name, without_source(name, stranded[name]))
        else:
            chosen[name] = both
    processor = Processor(replace(take.station, instruments=chosen), tolerant=True)
    yield from play(processor, take.records(health))
    health.counters.update(processor.health.counters)
    health.warnings.update(processor.health.warnings)


@contextmanager
def playback(
    recordings: Sequence[Recording], health: Health, instruments: Collection[str] | None = None
) -> Iterator[Callable[[Take], Iterator[Message]]]:
    """Gives `play_take` for the takes of `recordings`, with one progress bar for them all."""
    columns = TextColumn("{task.description}"), BarColumn(), TimeElapsedColumn()
    with Progress(*columns, console=err, transient=True, disable=not err.is_terminal) as progress:
        task = progress.add_task("reading", total=sum(len(each.segments) for each in recordings))
        count = 0

        def with_progress(take: Take) -> Iterator[Message]:
            nonlocal count
            played = play_take(watched(take, lambda: progress.advance(task)), health, instruments)
            for message in with_health_shown(played):
                yield message
                count += 1
                if count % _SHOWN_EVERY == 0:
                    progress.update(task, description=f"{count:,} records and results")

        yield with_progress
