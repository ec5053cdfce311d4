"""How much of a log or a recording has been read, and a bar that shows it."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from daq.recording.reader import Batch, Recording
from daq.recording.takes import Take
from daq.terminal.output import err
from drivers.records import Record
from drivers.source import Chunk, Health

_SHOWN_EVERY = 2000  # records


@dataclass
class Gauge:
    all_bytes: int = 0
    read_bytes: int = 0

    @property
    def share(self) -> float | None:
        """None for a table, and for a file that is packed."""
        known = 0 < self.read_bytes <= self.all_bytes
        return self.read_bytes / self.all_bytes if known else None

    def expect(self, paths: Iterable[Path]) -> None:
        self.all_bytes += sum(map(_size, paths))

    def expect_recordings(self, recordings: Sequence[Recording]) -> None:
        self.expect(segment for each in recordings for segment in each.segments)

    def count(self, source: str, chunk: Chunk) -> None:
        self.read_bytes += len(chunk.data)

    def watch(self, recordings: Sequence[Recording]) -> list[Recording]:
        """The same recordings, which count each segment when it has been read."""
        return [_Gauged(each.segments, each.description, self) for each in recordings]


@dataclass(frozen=True)
class _Gauged(Recording):
    gauge: Gauge

    def batches(self, health: Health) -> Iterator[Batch]:
        for segment in self.segments:
            yield from Recording((segment,), self.description).batches(health)
            self.gauge.read_bytes += _size(segment)


def watched(take: Take, gauge: Gauge) -> Take:
    """The same take, which counts on the gauge what has been read of it."""
    return replace(take, recordings=gauge.watch(take.recordings))


def behind_a_bar(records: Iterator[Record], gauge: Gauge, name: str) -> Iterator[Record]:
    return _shown(records, gauge, name) if err.is_terminal else records


def _shown(records: Iterator[Record], gauge: Gauge, name: str) -> Iterator[Record]:
    from rich import progress as bars  # slow to import, and only a terminal needs it

    label = bars.TextColumn("{task.description}", markup=False)
    columns = label, bars.BarColumn(), bars.TaskProgressColumn(), bars.TimeElapsedColumn()
    with bars.Progress(*columns, console=err, transient=True, redirect_stdout=False) as progress:
        task = progress.add_task(name, total=None)
        for count, record in enumerate(records, 1):
            yield record
            if count % _SHOWN_EVERY == 0:
                progress.update(task, description=f"{name}: {count:,} records")
                if share := gauge.share:
                    progress.update(task, total=1.0, completed=share)


def _size(path: Path) -> int:
    return path.stat().st_size if path.is_file() else 0
