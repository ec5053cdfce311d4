"""A GNSS logger on the car's roof: its speed is noisy, late, horizontal and without a sign."""

import datetime
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.signal import bilinear, lfilter

from simulators.gnss_wire import NS
from simulators.trajectory import Array
from simulators.vehicle.driving import Motion

_LATITUDE_DEG, _LONGITUDE_DEG, _HEADING_DEG = 50.0, 10.0, 30.0
_METRES_PER_DEGREE = 111_229.0, 71_696.0  # north and east, there


@dataclass(frozen=True)
class Log:
    times_s: Array
    speeds_mps: Array
    latitudes_deg: Array
    longitudes_deg: Array
    heights_m: Array
    headings_deg: Array
    events_s: tuple[float, ...]

    def vbo(self, start_ns: int) -> bytes:
        """An event is written on the next row, as the time by which it came before that row."""
        start = datetime.datetime.fromtimestamp(start_ns // NS, datetime.UTC)
        since_s = np.zeros_like(self.times_s)
        for event_s in self.events_s:
            row = np.searchsorted(self.times_s, event_s, side="right")
            since_s[row : row + 1] = self.times_s[row : row + 1] - event_s
        lines = [
            f"File created on {start:%d/%m/%Y @ %H:%M}",
            "[header]\r\nsatellites\r\ntime\r\nlatitude\r\nlongitude\r\nvelocity kmh",
            "heading\r\nheight\r\nEvent 1 time",
            "[column names]\r\nsats time lat long velocity heading height event-1\r\n[data]",
        ]
        columns = (
            *(self.times_s, self.latitudes_deg * 60, self.longitudes_deg * -60),
            *(self.speeds_mps * 3.6, self.headings_deg, self.heights_m, since_s),
        )
        for time_s, north, west, kmh, heading, height, since in np.column_stack(columns).tolist():
            when = f"{start + datetime.timedelta(seconds=round(time_s, 3)):%H%M%S.%f}"[:-3]
            lines.append(
                f"014 {when} {north:+014.8f} {west:+014.8f} {kmh:07.3f} {heading:06.2f} "
                f"{height:+08.2f} {since:.6f}"
            )
        return "\r\n".join([*lines, ""]).encode()


@dataclass(frozen=True)
class Logger:
    """The defaults are those measured on two u-blox M10 receivers in one van."""

    rate_hz: float = 10.0
    noise_mps: float = 0.047
    correlated_share: float = 0.45  # of the variance
    correlation_s: float = 1.5
    tail_dof: float = math.inf  # Student's, of the white part
    lag_s: float = 0.113  # of speed behind position
    lag_filters: bool = False  # whether the lag is a first-order filter rather than a delay
    scale: float = 1.0
    position_noise_m: float = 0.02
    position_wander_m: float = 0.5  # over a minute; the height's is three times that
    sway_s2: float = 0.0  # metres that the antenna leans back for each m/s2; a roof has 0.0045
    sway_hz: float = 1.6

    def log(
        self,
        motion: Motion,
        rng: np.random.Generator,
        recorded: Callable[[int, np.random.Generator], Array] | None = None,
    ) -> Log:
        """`recorded` gives that many errors of a real receiver, in place of the modelled noise."""
        noise = recorded or self._speed_noise
        fine_s, track = motion.times_s, motion.track
        step_s = float(fine_s[1] - fine_s[0])
        speeds_mps = motion.speeds_mps - self._sway_mps(motion.speeds_mps, step_s)
        velocities_mps = motion.directions * speeds_mps / math.hypot(1, track.grade)
        along_m = cumulative_trapezoid(velocities_mps, dx=step_s, initial=0)
        times_s = np.arange(math.floor(fine_s[-1] * self.rate_hz)) / self.rate_hz
        delay_s = self.lag_s
        if self.lag_filters:
            kept = self.lag_s / (self.lag_s + step_s)
            velocities_mps, delay_s = lfilter([1 - kept], [1, -kept], velocities_mps), 0.0
        forward_mps = self.scale * np.interp(times_s - delay_s, fine_s, velocities_mps)
        forward_mps += noise(len(times_s), rng)
        sideways_mps = noise(len(times_s), rng)
        along_m = np.interp(times_s, fine_s, along_m)
        north_m, east_m, up_m = (
            self._wander(len(times_s), 60.0, rng) * self.position_wander_m
            + rng.normal(0, self.position_noise_m, len(times_s))
            for _ in range(3)
        )
        heading = math.radians(_HEADING_DEG)
        return Log(
            times_s,
            np.hypot(forward_mps, sideways_mps),
            _LATITUDE_DEG + (along_m * math.cos(heading) + north_m) / _METRES_PER_DEGREE[0],
            _LONGITUDE_DEG + (along_m * math.sin(heading) + east_m) / _METRES_PER_DEGREE[1],
            100 + track.height_m(along_m) + 3 * up_m,
            (_HEADING_DEG + np.degrees(np.arctan2(sideways_mps, forward_mps))) % 360,
            motion.pedal_s,
        )

    def _sway_mps(self, speeds_mps: Array, step_s: float) -> Array | float:
        """The body is a damped spring that the acceleration pushes. It rocks back after a stop."""
        if not self.sway_s2:
            return 0.0
        rate = 2 * math.pi * self.sway_hz
        spring = [self.sway_s2 * rate**2, 0, 0], [1, 2 * 0.3 * rate, rate**2]
        return np.asarray(lfilter(*bilinear(*spring, fs=1 / step_s), speeds_mps))

    def _speed_noise(self, count: int, rng: np.random.Generator) -> Array:
        if math.isinf(self.tail_dof):
            white = rng.normal(size=count)
        else:
            white = rng.standard_t(self.tail_dof, count) * math.sqrt(1 - 2 / self.tail_dof)
        slow, share = self._wander(count, self.correlation_s, rng), self.correlated_share
        return self.noise_mps * (math.sqrt(1 - share) * white + math.sqrt(share) * slow)

    def _wander(self, count: int, correlation_s: float, rng: np.random.Generator) -> Array:
        """A Gauss-Markov process of unit variance."""
        decay = math.exp(-1 / self.rate_hz / correlation_s)
        kicks = rng.normal(size=count)
        kicks[1:] *= math.sqrt(1 - decay**2)
        return np.asarray(lfilter([1.0], [1, -decay], kicks))
