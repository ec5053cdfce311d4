"""One station's records through one processor, and into a new recording if that is wanted."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import cast

from daq import registry
from daq.config.station import Station
from daq.jobs.logbook import Logbook
from daq.processor.core import Processor, play_in_blocks
from daq.recording.writer import Recorder
from daq.replay.second_core import SecondCore
from daq.results import Result
from daq.terminal.display import Display, show_health
from daq.terminal.output import err, warn
from drivers.errors import InputError, suggest
from drivers.marks import OperatorMark
from drivers.records import Record, Status
from drivers.source import KeepChunk

Read = Callable[[KeepChunk | None], Iterator[Record]]


def replay(
    station: Station,
    path: Path,
    boot: str,
    record_to: Path | None,
    read: Read,
    marks: Sequence[OperatorMark] = (),
    foreknown: Logbook | None = None,
    second_core: bool = False,
) -> Iterator[Result]:
    """`marks` are copied to the new recording."""
    helper = SecondCore() if second_core else None
    processor = Processor(station, foreknown=foreknown, helper=helper)
    if missing := processor.inputs.keys() - station.sources.keys():
        raise InputError(
            path, f"has no source {min(missing)!r}", suggest(min(missing), station.sources)
        )
    if not station.instruments:
        warn(f"{path} has no instrument, such as a speed trap, so there are no results")
    recorder = (
        Recorder(record_to, station, boot, processor.health, patient=True) if record_to else None
    )

    idle, display = dict(station.instruments), Display(as_json=False)
    try:
        blocks = play_in_blocks(processor, read(recorder.chunk if recorder else None))
        for block in helper.in_order(blocks) if helper else blocks:
            message = block[0]
            if recorder and isinstance(message, Result):
                recorder.message(message, message.to_bytes())
            elif recorder:
                recorder.records(cast(Sequence[Record], block))
            if isinstance(message, Result):
                idle.pop(message.source, None)
                yield message
            elif isinstance(message, Status) and (message.final or message.warnings):
                display.status(message)
    finally:
        if helper:
            helper.close()
        if recorder:
            recorder.keep_marks(marks)
            recorder.close()
            err.print(f"recorded to {recorder.folder}")
    show_health("process", processor.health)
    for name, (section, _) in idle.items():
        warn(f"{name} gave no result: {registry.section(section).if_idle}")
    if recorder and processor.health.counters["unrecorded_messages"]:
        raise InputError(
            recorder.folder, "the recording is incomplete", "Make room, and replay again."
        )
