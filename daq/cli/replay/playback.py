"""A recording's records with the results that follow from them, behind a progress bar."""

from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

from daq.cli.output import err
from daq.processor.core import Processor
from daq.recording.reader import Recording, find_recordings, is_recording, no_recording
from daq.recording.takes import Take
from drivers.errors import InputError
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


def open_recordings(path: Path, health: Health) -> list[Recording]:
    if not path.exists():
        raise no_recording(path)
    if not is_recording(path):
        remedy = "Make one from logs with `trackdaq replay STATION --record DIR`."
        raise InputError(path, "is not a recording", remedy)
    return find_recordings(path, health)


@contextmanager
def playback(
    recordings: Sequence[Recording], health: Health, instruments: Collection[str] | None = None
) -> Iterator[Callable[[Take], Iterator[Message]]]:
    """Gives a function that plays a take of `recordings`, through the named instruments or all.

    An instrument that fails does so alone, into `health`.
    """
    columns = TextColumn("{task.description}"), BarColumn(), TimeElapsedColumn()
    with Progress(*columns, console=err, transient=True, disable=not err.is_terminal) as progress:
        task = progress.add_task("reading", total=sum(len(each.segments) for each in recordings))
        count = 0

        def play(take: Take) -> Iterator[Message]:
            nonlocal count
            chosen = {
                name: (section, settings)
                for name, (section, settings) in take.station.instruments.items()
                if instruments is None or name in instruments
            }
            for name, (_, settings) in list(chosen.items()):
                if lacking := take.absent.intersection(settings.inputs()):
                    del chosen[name]
                    health.count("instruments_without_their_sources")
                    cause = f"{name} has no results, since another PC recorded {min(lacking)}"
                    health.warn(name, f"{cause}. Put both PCs' recordings in one folder")
            processor = Processor(replace(take.station, instruments=chosen), tolerant=True)
            watched = [
                _Watched(each.segments, each.description, lambda: progress.advance(task))
                for each in take.recordings
            ]
            for record in replace(take, recordings=watched).records(health):
                yield record
                yield from processor.feed(record)
                if (count := count + 1) % _SHOWN_EVERY == 0:
                    progress.update(task, description=f"{count:,} records")
            yield from processor.finish()
            health.counters.update(processor.health.counters)
            health.warnings.update(processor.health.warnings)

        yield play
