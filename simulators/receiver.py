"""A GNSS speed meter with bias, latency and correlated noise, and the faults of real receivers."""

import math
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass
from itertools import count, groupby
from typing import Literal

import numpy as np

from simulators import gnss_wire
from simulators.gnss_wire import NS
from simulators.terminal import Transmission
from simulators.trajectory import Trajectory

FAULTS = {
    "empty_fields": "the first second has no speed",
    "midnight": "the day changes after two seconds",
    "leap_second": "a second 60 comes after two seconds",
    "week_rollover": "the date is 1024 weeks early",
    "leap_unknown": "UTC is unresolved, and two seconds ahead, for the first second (UBX)",
    "garbage": "random bytes stand between the messages",
    "false_length": "corrupt headers announce long messages",
    "rtcm": "RTCM 3 frames stand between the messages",
    "short_reads": "messages come in pieces",
    "burst": "an adapter holds the bytes for 16 ms",
    "unplug": "the port vanishes in mid-message after four seconds, for one",
}

_OUTPUT_DELAY_S = 0.005
_METRES_PER_DEGREE = 111_229.0
_BLOCK = 200


@dataclass(frozen=True)
class Receiver:
    rate_hz: float = 10.0
    protocol: Literal["ubx", "nmea"] = "ubx"
    bias_mps: float = 0.0
    scale: float = 1.0
    latency_s: float = 0.0  # the speed that it stamps is this old
    white_mps: float = 0.01
    correlated_mps: float = 0.005
    correlation_s: float = 0.3

    def noiseless_mean_mps(self, drive: Trajectory, start_s: float, end_s: float) -> float:
        """What it would read, on average over an interval, but for its noise."""
        start_m, end_m = drive.distance_m([start_s - self.latency_s, end_s - self.latency_s])
        return float(self.scale * (end_m - start_m) / (end_s - start_s) + self.bias_mps)

    def readings(
        self, drive: Trajectory, rng: np.random.Generator
    ) -> Iterator[tuple[float, float, float]]:
        """Time, speed and distance, without end."""
        decay = math.exp(-1 / self.rate_hz / self.correlation_s)
        wander = rng.normal(0, self.correlated_mps)
        for block in count():
            times_s = np.arange(block * _BLOCK, (block + 1) * _BLOCK) / self.rate_hz
            speeds = (
                self.scale * drive.speed_mps(np.maximum(times_s - self.latency_s, 0))
                + self.bias_mps
            )
            speeds += rng.normal(0, self.white_mps, _BLOCK)
            kicks = rng.normal(0, self.correlated_mps * math.sqrt(1 - decay**2), _BLOCK)
            for row in np.column_stack(
                (times_s, speeds, drive.distance_m(times_s), kicks)
            ).tolist():
                wander = decay * wander + row[3]
                yield row[0], abs(row[1] + wander), row[2]

    def measurer(
        self, drive: Trajectory, rng: np.random.Generator
    ) -> Callable[[float], tuple[float, float]]:
        """Speed and distance at rising times, for a receiver whose rate changes as it runs."""
        last_s, wander = -math.inf, 0.0

        def measure(time_s: float) -> tuple[float, float]:
            nonlocal last_s, wander
            decay, last_s = math.exp((last_s - time_s) / self.correlation_s), time_s
            wander = decay * wander + rng.normal(0, self.correlated_mps * math.sqrt(1 - decay**2))
            true_mps = float(drive.speed_mps(max(time_s - self.latency_s, 0)))
            error_mps = self.bias_mps + wander + rng.normal(0, self.white_mps)
            return abs(self.scale * true_mps + error_mps), float(drive.distance_m(time_s))

        return measure

    def transmissions(
        self,
        drive: Trajectory,
        start_ns: int,
        rng: np.random.Generator,
        faults: Collection[str] = (),
    ) -> Iterator[Transmission]:
        sent = (
            Transmission(
                time_s + _OUTPUT_DELAY_S,
                self._epoch(time_s, speed_mps, distance_m, start_ns, faults),
            )
            for time_s, speed_mps, distance_m in self.readings(drive, rng)
        )
        return spoil(sent, faults, rng)

    def _epoch(
        self,
        time_s: float,
        speed_mps: float,
        distance_m: float,
        start_ns: int,
        faults: Collection[str],
    ) -> bytes:
        utc_ns, leap = stamp(time_s, start_ns, faults)
        speed = None if "empty_fields" in faults and time_s < 1 else speed_mps
        latitude_deg = 50 + distance_m % 100_000 / _METRES_PER_DEGREE
        if self.protocol == "nmea":
            return gnss_wire.nmea_epoch(utc_ns, speed, latitude_deg, leap)
        error_s = 2 if "leap_unknown" in faults and time_s < 1 else 0
        return gnss_wire.nav_pvt(utc_ns, speed, latitude_deg, leap, error_s)


def stamp(time_s: float, start_ns: int, faults: Collection[str]) -> tuple[int, bool]:
    """What every receiver on the track calls an instant, and whether it is in a leap second."""
    if "midnight" in faults or "leap_second" in faults:
        start_ns += -start_ns % (86_400 * NS) - 2 * NS
    if "week_rollover" in faults:
        start_ns -= 1024 * gnss_wire.WEEK_NS
    leaped = "leap_second" in faults and time_s >= 2
    return start_ns + round(time_s * NS) - NS * leaped, leaped and time_s < 3


def spoil(
    sent: Iterable[Transmission], faults: Collection[str], rng: np.random.Generator
) -> Iterator[Transmission]:
    """With the faults of the line and its adapter."""
    if "burst" in faults:
        sent = (
            Transmission(0.016 * slot, b"".join(each.data or b"" for each in group))
            for slot, group in groupby(sent, lambda each: math.ceil(each.time_s / 0.016))
        )
    unplugged = False
    for time_s, message in sent:
        data = message or b""
        if "garbage" in faults:
            data = rng.bytes(20) + b"$G\n\xb5\x62\xd3" + data
        if "false_length" in faults:
            data = b"\xb5\x62\x01\x07\xff\xff\xb5\x62\x02\x15\x00\x10" + data
        if "rtcm" in faults:
            data += gnss_wire.rtcm(b"\x3e\xd0$G\xb5\x62\x01\x07" + rng.bytes(11))
        if "unplug" in faults and 4 <= time_s < 5:
            if not unplugged:
                yield from (Transmission(time_s, data[:30]), Transmission(time_s + 0.01, None))
            unplugged = True
        elif "short_reads" in faults:
            cut = int(rng.integers(1, len(data)))
            yield from (Transmission(time_s, data[:cut]), Transmission(time_s + 0.002, data[cut:]))
        else:
            yield Transmission(time_s, data)
