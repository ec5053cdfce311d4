"""The receivers that give 100 Hz: a VBOX, a Septentrio and a NovAtel, each in its own protocol."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from simulators import fast_wire
from simulators.fast_wire import Epoch
from simulators.gates import Switch
from simulators.gnss_wire import NS
from simulators.receiver import Receiver
from simulators.terminal import Transmission
from simulators.trajectory import Trajectory

Model = Literal["vbox3i", "vbox_sensor", "vbox3is", "septentrio", "novatel", "span"]

# The lowest usual rate that carries each model's messages at 100 Hz.
BAUD: dict[Model, int] = {
    "vbox3i": 115_200,
    "vbox_sensor": 115_200,
    "vbox3is": 115_200,
    "septentrio": 230_400,
    "novatel": 230_400,
    "span": 230_400,
}

_OUTPUT_DELAY_S = 0.007
_METRES_PER_DEGREE = 111_229.0
_EVENT_GAP_S = 0.005  # a Septentrio misses an event that follows another sooner
_CLOCK_DRIFT = 0.2e-6  # of a Septentrio's clock, which it steps back at 0.5 ms


@dataclass(frozen=True)
class FastReceiver:
    """`meter` gives the rate and the errors of the speed. Its `protocol` is not used."""

    model: Model
    meter: Receiver = field(default_factory=lambda: Receiver(100))
    searching_s: float = 0.0  # after it is switched on, it has neither a fix nor the time
    stated_latency_s: float = 0.15  # of a NovAtel's BESTVEL: the speed is this old, and it says so

    def transmissions(
        self,
        drive: Trajectory,
        start_ns: int,
        rng: np.random.Generator,
        switches: Iterable[Switch] = (),
    ) -> Iterator[Transmission]:
        """`switches` reach a Septentrio's EventA and EventB, or gate 0 a VBOX's trigger input."""
        breaks = (switch for switch in switches if switch.broken)
        coming, last_event_s = next(breaks, None), [-math.inf, -math.inf]
        late_s = self.stated_latency_s if self.model == "novatel" else 0.0
        for number, (time_s, epoch) in enumerate(self._epochs(drive, start_ns, rng)):
            events = []
            while coming and coming.time_s < time_s:
                if coming.time_s - last_event_s[coming.gate] >= _EVENT_GAP_S:
                    events.append((coming.gate, start_ns + round(coming.time_s * NS)))
                last_event_s[coming.gate] = coming.time_s
                coming = next(breaks, None)
            each_second = number % round(self.meter.rate_hz) == 0
            data = self._messages(epoch, events, each_second, time_s)
            yield Transmission(time_s + late_s + _OUTPUT_DELAY_S, data)

    def _epochs(
        self, drive: Trajectory, start_ns: int, rng: np.random.Generator
    ) -> Iterator[tuple[float, Epoch]]:
        for time_s, speed_mps, distance_m in self.meter.readings(drive, rng):
            latitude_deg = 50 + distance_m % 100_000 / _METRES_PER_DEGREE
            satellites = 0 if time_s < self.searching_s else 12
            yield time_s, Epoch(start_ns + round(time_s * NS), speed_mps, latitude_deg, satellites)

    def _messages(
        self, epoch: Epoch, events: list[tuple[int, int]], each_second: bool, time_s: float
    ) -> bytes:
        if self.model == "septentrio":
            bias_s = (0.4e-3 + _CLOCK_DRIFT * time_s + 0.5e-3) % 1e-3 - 0.5e-3
            data = b"".join(fast_wire.ext_event(at_ns, gate + 1, bias_s) for gate, at_ns in events)
            data += fast_wire.pvt_geodetic(epoch, bias_s)
            return data + fast_wire.sbf_each_second(epoch) if each_second else data
        if self.model in ("novatel", "span"):
            late_s = self.stated_latency_s if self.model == "novatel" else 0.0
            data = fast_wire.novatel_each_second(epoch, late_s) if each_second else b""
            if self.model == "span":
                return data + fast_wire.inspvas(epoch)
            return data + fast_wire.bestvel(epoch, late_s)
        since_s = next(((epoch.utc_ns - at_ns) / NS for gate, at_ns in events if gate == 0), 0.0)
        if self.model == "vbox3i":
            return fast_wire.vbox3i(epoch, since_s)
        if self.model == "vbox3is":
            return fast_wire.vbox3is(epoch, since_s)
        return fast_wire.vb2100(epoch)

    def can_frames(
        self, drive: Trajectory, start_ns: int, rng: np.random.Generator
    ) -> Iterator[tuple[float, int, bytes]]:
        """A VBOX's standard frames: when each is sent, its identifier, and its data."""
        for time_s, epoch in self._epochs(drive, start_ns, rng):
            for place, data in enumerate(fast_wire.vbox_can(epoch)):
                yield time_s + _OUTPUT_DELAY_S + place * 0.00025, 0x301 + place, data
