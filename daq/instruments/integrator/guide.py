"""Takes the six positions from a station's source, telling the user which to do next."""

import asyncio
from collections import deque
from contextlib import aclosing
from pathlib import Path

import numpy as np

from calibration.arrays import Floats
from calibration.inertial.six_position import POSITIONS, in_words
from calibration.inertial.still_periods import held_still, position_of
from daq.config.station import load_station
from daq.instruments.integrator.position_table import Positions
from daq.station.acquisition import records
from daq.terminal.output import err
from drivers.errors import InputError, choose
from drivers.motion.records import COUNTS, Acceleration
from drivers.records import Record, Status
from drivers.source import Health, Source, decode_file
from drivers.units import find_unit
from drivers.utc import NS

_LOOK_NS = NS // 4
_MAX_SAMPLES = 1_000_000


def guide(path: Path, name: str | None, hold_s: float, zero: float) -> Positions:
    sources = {
        key: (source, axes)
        for key, source in load_station(path).sources.items()
        if (axes := getattr(source, "acceleration", None))
    }
    if not sources:
        raise InputError(path, "has no accelerometer", "Give a source an `acceleration` table.")
    name = choose(name, sources, path, "accelerometer", "--source")
    source, axes = sources[name]
    if None in axes.names:
        raise InputError(path, "a calibration needs three axes", "Map all.", f"sources.{name}")
    err.print(f"Here x is {axes.forward}, y is {axes.left} and z is {axes.up}.")
    session = _Session(hold_s, zero)
    if source.file:
        for record in decode_file(source, Health()):
            session.take(record)
    else:
        asyncio.run(session.listen(source))
    unit = find_unit("acceleration", "counts" if session.counts else "m/s2")
    return Positions(session.taken, axes.names, unit, [])


class _Session:
    def __init__(self, hold_s: float, zero: float) -> None:
        self.taken: dict[str, Floats] = {}
        self.counts = False
        self._hold_s, self._zero = hold_s, zero
        self._recent: deque[tuple[int, float, float, float]] = deque(maxlen=_MAX_SAMPLES)
        self._look_ns = 0
        self._said = ""
        self._prompt()

    async def listen(self, source: Source) -> None:
        async with aclosing(records(source)) as stream:
            async for record in stream:
                self.take(record)
                if len(self.taken) == len(POSITIONS):
                    return

    def take(self, record: Record) -> None:
        if isinstance(record, Acceleration):
            self._add(record)
        elif isinstance(record, Status) and record.state == "ended":
            raise InputError("the sensor", record.message.rstrip("."), "Then start again.")
        elif isinstance(record, Status) and record.state in ("lost", "silent"):
            self._say(f"Waiting for the sensor: {'; '.join((record.message, *record.warnings))}.")

    def _add(self, record: Acceleration) -> None:
        recent = self._recent
        self.counts = COUNTS in record.flags
        if not record.valid or (recent and not 0 <= record.utc_ns - recent[-1][0] < NS):
            recent.clear()
            self._look_ns = 0
        times = (record.utc_ns + offset for offset in record.offsets_ns)
        recent.extend(zip(times, *record.axes[:3], strict=False))
        full = False
        while recent and recent[-1][0] - recent[0][0] > self._hold_s * NS:
            recent.popleft()
            full = True
        if full and record.utc_ns >= self._look_ns:
            self._look_ns = record.utc_ns + _LOOK_NS
            self._look(np.array([sample[1:] for sample in recent]))

    def _look(self, raw: Floats) -> None:
        if not held_still(raw - self._zero):
            return
        position = position_of(raw.mean(axis=0) - self._zero)
        if position is None:
            self._say("The sensor is still, but no axis points straight up or down.")
        elif position not in self.taken:
            self.taken[position] = raw
            self._say(f"Took {in_words(position)}: {len(self.taken)} of {len(POSITIONS)}.")
            self._prompt()

    def _prompt(self) -> None:
        if wanted := [position for position in POSITIONS if position not in self.taken]:
            self._say(
                f"Put the sensor at {in_words(wanted[0])}, and leave it for {self._hold_s:g} s."
            )

    def _say(self, text: str) -> None:
        if text != self._said:
            err.print(text)
        self._said = text
