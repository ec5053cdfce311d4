"""A VBOX's standard CAN frames to fixes, timed by the UTC in the first of them.

Layouts: the CAN output page of each Racelogic model. Any other device may use the same
identifiers, so they are believed only once their time has kept step with the bus.
"""

import struct

from drivers.gnss.host_check import HostCheck
from drivers.gnss.timeline import Timeline
from drivers.gnss.vbox import SATELLITE_BITS, TICK_NS, Sample, Samples, untraceable
from drivers.motion.frames import Frame
from drivers.records import Fix, Record
from drivers.source import Chunk, Health
from drivers.units import KNOT_MPS
from drivers.utc import DAY_NS, EARLIEST_NS, NS

FIRST_IDENTIFIER = 0x301
VBOX_REMEDY = (
    "For any other device, name its DBC file and signals in a station file. For a VBOX on "
    "other identifiers, set 'vbox_id' there. See `trackdaq docs can`."
)

_TIME_AND_LATITUDE, _SPEED, _HEIGHT = range(3)
_STEPS_PER_DEGREE = 6e6
_JITTER_NS = 50_000_000  # of a frame's time, through a serial adapter
_FRAMES_TO_WARN = 200


class VboxFrames:
    def __init__(self, first_identifier: int, health: Health) -> None:
        self._first, self._health = first_identifier, health
        self._samples, self._timeline = Samples(health), Timeline(health)
        self._bus: str | None = None  # on which a VBOX has been recognised
        self._opened: dict[str, tuple[bytes, int]] = {}  # by bus: an epoch's first frame, and when
        self._on_trial: dict[str, tuple[Sample, int]] = {}
        self._in_doubt: tuple[Sample, int] | None = None
        self._height: tuple[float, int] | None = None
        self._period_ns = NS  # the shortest step of its time so far
        self._of_day_ns = 0
        self._host = HostCheck(health, may_lag=False)
        self.fixes = 0
        self.absence = f"no VBOX sends fixes from the identifier {first_identifier:#x}"

    def check_presence(self, frames_on_bus: int) -> None:
        absent = not self._bus and "untimed" not in self._health.warnings
        warn = absent and frames_on_bus >= _FRAMES_TO_WARN
        self._health.warn("vbox", f"{self.absence}. {VBOX_REMEDY}" if warn else None)

    def takes(self, frame: Frame) -> bool:
        return (
            _TIME_AND_LATITUDE <= frame.identifier - self._first <= _HEIGHT
            and frame.extended == (self._first > 0x7FF)
            and len(frame.data) == 8
            and self._bus in (None, frame.bus)
        )

    def read(self, frame: Frame, on_bus_ns: int, chunk: Chunk) -> list[Record]:
        place, opened = frame.identifier - self._first, self._opened.pop(frame.bus, None)
        epochs: list[tuple[Sample, int]] = []
        if place == _TIME_AND_LATITUDE:
            epochs = self._open(frame, on_bus_ns)
        elif place == _HEIGHT:  # it follows the speed, so it serves the next epoch
            self._height = int.from_bytes(frame.data[:3], signed=True) / 100, on_bus_ns
        elif not opened:
            self._health.count("untimed_messages" if self._bus else "skipped_on_opening")
        elif not (sample := self._sample(opened[0], frame.data, on_bus_ns)):
            self._health.count("malformed_messages")
        elif not self._bus:
            epochs = self._recognise(frame.bus, sample, on_bus_ns)
        elif on_bus_ns - opened[1] > 0.9 * self._period_ns:
            self._in_doubt = sample, on_bus_ns
        else:
            epochs = [(sample, on_bus_ns)]
        fixes = [fix for epoch in epochs for fix in self._fixes(*epoch)]
        if chunk.arrival_ns is not None:
            return [self._host.judged(fix, chunk) for fix in fixes]
        undated = on_bus_ns < EARLIEST_NS
        return [untraceable(fix) if undated else fix for fix in fixes]

    def _open(self, frame: Frame, on_bus_ns: int) -> list[tuple[Sample, int]]:
        """A speed that came long after its time may be of a later epoch, if frames were lost.

        It is given now if this time shows that no epoch is missing.
        """
        searching = frame.data[0] < 3 and not any(frame.data[1:])
        warning = "the VBOX has too few satellites to tell the time"
        self._health.warn("untimed", warning if searching else None)
        if not searching:
            self._opened[frame.bus] = frame.data, on_bus_ns
        doubted, self._in_doubt = self._in_doubt, None
        if not doubted:
            return []
        step_ns = int.from_bytes(frame.data[1:4]) * TICK_NS - doubted[0].of_day_ns
        if 0 < step_ns % DAY_NS <= self._period_ns:
            return [doubted]
        self._health.count("untimed_messages")
        return []

    def _sample(self, first: bytes, second: bytes, on_bus_ns: int) -> Sample | None:
        satellites, ticks, latitude = struct.unpack(">B3si", first)
        west, speed, heading = struct.unpack(">iHH", second)
        height_m, height_ns = self._height or (None, 0)
        if (
            int.from_bytes(ticks) * TICK_NS >= DAY_NS + NS
            or abs(latitude) > 90 * _STEPS_PER_DEGREE
            or abs(west) > 180 * _STEPS_PER_DEGREE
        ):
            return None
        return Sample(
            of_day_ns=int.from_bytes(ticks) * TICK_NS,
            satellites=satellites & SATELLITE_BITS,
            speed_mps=speed * KNOT_MPS / 100,
            speed_resolution_mps=KNOT_MPS / 100,
            latitude_deg=latitude / _STEPS_PER_DEGREE,
            longitude_deg=-west / _STEPS_PER_DEGREE,
            heading_deg=heading / 100,
            height_m=height_m if abs(on_bus_ns - height_ns) < NS else None,
        )

    def _recognise(self, bus: str, sample: Sample, on_bus_ns: int) -> list[tuple[Sample, int]]:
        """This epoch and the one before, if they show that they are a VBOX's."""
        before = self._on_trial.get(bus)
        self._on_trial[bus] = sample, on_bus_ns
        if not before:
            return []
        step_ns = (sample.of_day_ns - before[0].of_day_ns) % DAY_NS
        if not step_ns or abs(step_ns - (on_bus_ns - before[1])) > _JITTER_NS:
            self._health.count("unknown_frames", 2)
            return []
        self._bus = bus
        return [before, (sample, on_bus_ns)]

    def _fixes(self, sample: Sample, on_bus_ns: int) -> list[Fix]:
        if 0 < (step_ns := sample.of_day_ns - self._of_day_ns) < self._period_ns:
            self._period_ns = step_ns
        self._of_day_ns = sample.of_day_ns
        records = self._samples.records(sample, "VBOX", on_bus_ns)
        fixes = [self._timeline.check(r) for r in records if isinstance(r, Fix)]
        self.fixes += len(fixes)
        return fixes
