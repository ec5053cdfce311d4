"""Reads one log in a thread, so that the page can show how far it has come."""

import re
import threading
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from daq.dashboard.review.contents import Contents, Gatherer
from daq.figures import counted
from daq.jobs.logbook import Logbook
from daq.processor.core import Processor, play
from daq.recording.reader import find_recordings
from daq.recording.takes import Take, takes
from daq.replay.gauge import Gauge, watched
from daq.replay.log_options import LogOptions
from daq.replay.logs import log_source, station_of_files, warn_of_unused
from daq.replay.paths import Holds, holds
from daq.replay.playback import play_take
from daq.replay.scope import whole
from daq.station.files import play_file, play_files, refuse_devices
from daq.status import new_boot
from drivers.errors import InputError, choose
from drivers.records import Message, Record
from drivers.source import Health
from drivers.tables.speeds import read_speeds
from drivers.text import read_blocks

_STATION_TABLE = re.compile(rb"^[ \t]*\[[ \t]*(station[ \t]*\]|sources\.)", re.MULTILINE)


def is_station_file(path: Path) -> bool:
    """Its name need not end in .toml."""
    if holds(path) is Holds.STATION:
        return True
    head = next(read_blocks(path, on_cut=lambda: None), b"") if path.is_file() else b""
    return bool(_STATION_TABLE.search(head))


class Log:
    """A path that the user named. A folder of recordings has several takes to choose from."""

    def __init__(self, path: Path, options: LogOptions) -> None:
        self.path, self.options, self.content = path, options, holds(path)
        self.health = Health()
        self.takes: list[Take] = []
        if self.content is Holds.RECORDING:
            warn_of_unused(path, options)
            self.takes = takes(find_recordings(path, self.health))
            if options.source:
                names = sorted({name for take in self.takes for name in take.station.sources})
                choose(options.source, names, path, "source", "--source")


class Reading:
    """It starts at once. When `done` is set, it has `contents` or an `error`."""

    def __init__(self, log: Log, take: Take | None) -> None:
        self.log, self._take = log, take
        self.contents: Contents | None = None
        self.error: InputError | None = None
        self.records, self.logbook = 0, Logbook()
        self.done, self._unwanted = threading.Event(), threading.Event()
        self._gauge = Gauge()
        threading.Thread(target=self._run, daemon=True).start()

    @property
    def share(self) -> float | None:
        return self._gauge.share

    def read_marks(self) -> None:
        """They may have been added to since the records were read, and in any run's folder."""
        if self._take:
            recordings = [each for take in self.log.takes for each in take.recordings]
            self.logbook = whole(recordings, Health()).logbook(self._take.station.name)

    def cancel(self) -> None:
        self._unwanted.set()

    def _run(self) -> None:
        try:
            self.contents = self._read()
        except InputError as error:
            self.error = error
        finally:
            # The thread prints any other exception.
            if not (self.contents or self.error or self._unwanted.is_set()):
                self.error = InputError(self.log.path, "could not be read", "See the terminal.")
            self.done.set()

    def _read(self) -> Contents | None:
        log, gatherer = self.log, Gatherer()
        gatherer.health.warnings |= log.health.warnings
        if log.content is Holds.TABLE:
            warn_of_unused(log.path, log.options)
            speeds = read_speeds(log.path, log.options.choices, gatherer.health)
            gatherer.take_table(log.path.name, speeds)
            del speeds  # before the contents take their memory
        else:
            only = log.options.source if self._take else None
            for message in self._messages(gatherer):
                if self._unwanted.is_set():
                    return None
                self.records += 1
                if not (only and isinstance(message, Record) and message.source != only):
                    gatherer.take(message)
        del gatherer.health.counters["other_messages"]
        contents = gatherer.contents()
        if not (contents.traces or contents.findings or len(contents.edges_ns)):
            seen = [*contents.health.warnings.values(), *counted(contents.health.counters)]
            cause = "holds no valid speed, position, acceleration or signal"
            cause += f" ({'; '.join(seen)})" if seen else ""
            raise InputError(log.path, cause, "See what `trackdaq decode` finds in it.")
        return contents

    def _messages(self, gatherer: Gatherer) -> Iterator[Message]:
        path, options, health = self.log.path, self.log.options, gatherer.health
        gauge = self._gauge
        if take := self._take:
            gatherer.simulated = take.station.settings.simulated
            gauge.expect_recordings(take.recordings)
            yield from play_take(watched(take, gauge), health)
        elif self.log.content is Holds.STATION:
            station = station_of_files(path, options)
            refuse_devices(station, path)
            gatherer.simulated = station.settings.simulated
            gauge.expect(Path(each.file or "") for each in station.sources.values())
            if options.source:
                station = replace(station, instruments={})  # they would lack their other sources
            processor = Processor(station, tolerant=True)
            yield from play(processor, play_files(station, path, new_boot(), gauge.count))
            health.warnings |= processor.health.warnings
        else:
            gauge.expect([path])
            yield from play_file(log_source(path, options), health, gauge.count)
