"""A recording's records with the results that follow from them, behind a progress bar."""

from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from dataclasses import replace

from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

from daq.jobs.logbook import Logbook
from daq.processor.core import Processor, play
from daq.recording.takes import Take
from daq.replay.gauge import Gauge, watched
from daq.replay.health import with_health_shown
from daq.replay.scope import Scope
from daq.terminal.output import err
from drivers.records import Message
from drivers.source import Health

_SHOWN_EVERY = 500


def without_source(instrument: str, source: str) -> str:
    cause = f"{instrument} has no results, since another PC recorded {source}"
    return f"{cause}. Put both PCs' recordings in one folder"


def play_take(
    take: Take,
    health: Health,
    instruments: Collection[str] | None = None,
    foreknown: Logbook | None = None,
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
    processor = Processor(
        replace(take.station, instruments=chosen), tolerant=True, foreknown=foreknown
    )
    yield from play(processor, take.records(health))
    health.counters.update(processor.health.counters)
    health.warnings.update(processor.health.warnings)


@contextmanager
def playback(
    scope: Scope, health: Health, instruments: Collection[str] | None = None
) -> Iterator[Callable[[Take], Iterator[Message]]]:
    """Gives `play_take` for the takes of a scope, with one progress bar for them all."""
    columns = TextColumn("{task.description}"), BarColumn(), TimeElapsedColumn()
    with Progress(*columns, console=err, transient=True, disable=not err.is_terminal) as progress:
        gauge, count = Gauge(), 0
        gauge.expect_recordings(scope.recordings)
        task = progress.add_task("reading", total=gauge.all_bytes)

        def with_progress(take: Take) -> Iterator[Message]:
            logbook = scope.logbook(take.station.name)
            played = with_health_shown(
                play_take(watched(take, gauge), health, instruments, logbook)
            )
            return played if progress.disable else counted(played)

        def counted(messages: Iterator[Message]) -> Iterator[Message]:
            nonlocal count
            for message in messages:
                yield message
                count += 1
                if count % _SHOWN_EVERY == 0:
                    description = f"{count:,} records and results"
                    progress.update(task, description=description, completed=gauge.read_bytes)

        yield with_progress
