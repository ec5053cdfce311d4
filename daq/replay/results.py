"""Results from a station's files or from recordings, at full speed and with no broker."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

from daq import registry
from daq.config.station import Station, load_station
from daq.processor.core import Processor, play
from daq.recording.reader import find_recordings
from daq.recording.takes import takes
from daq.recording.writer import Recorder
from daq.replay.paths import Holds, holds
from daq.results import Result
from daq.station.files import play_files, refuse_devices, refuse_unreadable
from daq.status import new_boot
from daq.terminal.display import Display, show_health
from daq.terminal.output import err, warn
from drivers.errors import InputError, suggest
from drivers.records import Record, Status
from drivers.source import Health, KeepChunk


def replayed(
    path: Path, record_to: Path | None = None, settings: Path | None = None
) -> Iterator[Result]:
    """The results of a station file or a recording. Health goes to standard error.

    `settings` is a station file whose instruments take the place of the recorded ones.
    """
    other, health = load_station(settings) if settings else None, Health()
    if holds(path) is not Holds.RECORDING:
        station, boot = load_station(path), new_boot()
        station = replace(station, instruments=(other or station).instruments)
        refuse_devices(station, path)
        refuse_unreadable(station)  # before a recording is begun
        yield from replay(
            station, path, boot, record_to, lambda keep: play_files(station, path, boot, keep)
        )
        return
    for take in takes(find_recordings(path, health), other):
        if take.absent and not other:
            cause = f"lacks the source {min(take.absent)!r}, which another PC recorded"
            raise InputError(
                path, cause, "Put both PCs' recordings in one folder, and replay that."
            )
        boot = take.recordings[0].description["boot"]
        yield from replay(take.station, path, boot, record_to, partial(take.records, health))
    show_health(str(path), health)


def replay(
    station: Station,
    path: Path,
    boot: str,
    record_to: Path | None,
    read: Callable[[KeepChunk | None], Iterator[Record]],
) -> Iterator[Result]:
    processor, display = Processor(station), Display(as_json=False)
    if missing := processor.inputs.keys() - station.sources.keys():
        raise InputError(
            path, f"has no source {min(missing)!r}", suggest(min(missing), station.sources)
        )
    if not station.instruments:
        warn(f"{path} has no instrument, such as a speed trap, so there are no results")
    recorder = (
        Recorder(record_to, station, boot, processor.health, patient=True) if record_to else None
    )

    idle = dict(station.instruments)
    try:
        for message in play(processor, read(recorder.chunk if recorder else None)):
            if recorder:
                recorder.message(message, message.to_bytes())
            if isinstance(message, Result):
                idle.pop(message.source, None)
                yield message
            elif isinstance(message, Status) and (message.final or message.warnings):
                display.status(message)
    finally:
        if recorder:
            recorder.close()
            err.print(f"recorded to {recorder.folder}")
    show_health("process", processor.health)
    for name, (section, _) in idle.items():
        warn(f"{name} gave no result: {registry.section(section).if_idle}")
    if recorder and processor.health.counters["unrecorded_messages"]:
        raise InputError(
            recorder.folder, "the recording is incomplete", "Make room, and replay again."
        )
