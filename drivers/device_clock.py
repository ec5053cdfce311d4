"""Maps an instrument's free-running clock to the host's, from the times at which its data arrive.

Arrival is never early and often late, so the line is fitted under the least delayed arrivals.
The mapping follows that line without a jump: times keep their order and intervals stay true.
"""

import math
from collections import deque
from itertools import pairwise

from drivers.source import Health
from drivers.utc import NS

_BUCKET_NS = NS // 4  # the least delayed arrival of each is kept
_BUCKETS = 480
_SETTLE_S = 4.0  # the mapping closes its distance to the fit in about this time
_MAX_SLEW = 1e-3
_CREDIBLE, _MAX_SLOPE = 0.01, 0.5  # errors of rate. A host's backlog can look like any
_WARN_AFTER_S = 3.0  # one stall can tilt a shorter fit that far
_EARLY_NS = NS // 4  # no arrival can be so far ahead of its prediction, unless a clock stepped
_LATE_FOR_NS = NS  # a stalled host catches up sooner; a clock that had paused never does
_STUCK_NS = NS // 10  # one reading for this long, while data go on arriving, is a stopped clock


class DeviceClock:
    """`wrap_ns` is the period of a counter that wraps. `rate_limit` bounds the rate's error before
    a fit, and `latency_limit_s` the least delay, which arrivals cannot reveal. Arrivals that
    stay later than `late_limit_s` mean that the device's clock had paused."""

    def __init__(
        self,
        health: Health,
        wrap_ns: int | None = None,
        rate_limit: float = 100e-6,
        latency_limit_s: float = 0.002,
        late_limit_s: float = 1.0,
    ) -> None:
        self._health, self._wrap_ns = health, wrap_ns
        self._rate_limit, self._latency_limit_s = rate_limit, latency_limit_s
        self._late_ns = late_limit_s * NS
        # A stall can pass for a wrap of a short counter. The next arrival is then too early.
        self._early_ns = min(_EARLY_NS, (wrap_ns or 2 * _EARLY_NS) // 2)
        self._max_slew = max(_MAX_SLEW, rate_limit / 5)
        self._credible, self._warned = max(_CREDIBLE, 4 * rate_limit), False
        self.anchor = 0  # counts fresh starts; never take an interval across one
        self.reset()

    def reset(self) -> None:
        """The device was reopened: the next observation starts afresh."""
        self._last: tuple[int, int] | None = None
        self._wraps_ns = 0
        self._lows: deque[tuple[int, int]] = deque(maxlen=_BUCKETS)  # device, arrival less device
        self._late_since_ns: int | None = None
        self._from_ns = self._to_ns = self._stuck_ns = 0
        self._slew = 0.0
        self.behind_s = 0.0  # how much earlier the mapping is than the fit that it is closing on
        self.rate = 1.0  # host seconds in one second of the device
        # Standard uncertainties: of an interval, relatively, and of a time against the host's.
        self.u_rate = self._rate_limit / math.sqrt(3)
        self.u_offset_s = self._latency_limit_s / math.sqrt(3)

    def observe(self, device_ns: int, arrival_ns: int) -> bool:
        """Note an arrival. True if the clock restarted, stopped or jumped: that is a gap."""
        broken = self._last is not None and self._breaks(device_ns, arrival_ns)
        if broken:
            self._health.count("clock_restarts")
            self.reset()
        if self._last is None:
            self.anchor += 1
            self._from_ns, self._to_ns = device_ns, arrival_ns
        self._last = device_ns, arrival_ns
        device_ns += self._wraps_ns
        low = device_ns, arrival_ns - device_ns
        if not self._lows or device_ns // _BUCKET_NS != self._lows[-1][0] // _BUCKET_NS:
            if len(self._lows) >= 2:
                self._steer(device_ns)
            self._lows.append(low)
        elif low[1] < self._lows[-1][1]:
            self._lows[-1] = low
        return broken

    def utc_ns(self, device_ns: int) -> int:
        """The host's time for a reading of the device's clock near the last one observed."""
        since_ns = device_ns + self._wraps_ns - self._from_ns
        return self._to_ns + round(since_ns * (self.rate + self._slew))

    def _breaks(self, device_ns: int, arrival_ns: int) -> bool:
        last_device_ns, last_arrival_ns = self._last or (device_ns, arrival_ns)
        step_ns = device_ns - last_device_ns
        uncounted_ns = arrival_ns - last_arrival_ns - step_ns  # tells how often it wrapped
        if self._wrap_ns and 2 * uncounted_ns > self._wrap_ns:
            wraps = round(uncounted_ns / self._wrap_ns)
            self._wraps_ns += wraps * self._wrap_ns
            step_ns += wraps * self._wrap_ns
        delay_ns = arrival_ns - self.utc_ns(device_ns)
        if delay_ns < self._late_ns:
            self._late_since_ns = None
        elif self._late_since_ns is None:
            self._late_since_ns = arrival_ns
        paused = self._late_since_ns is not None and arrival_ns - self._late_since_ns > _LATE_FOR_NS
        if step_ns:
            self._stuck_ns = 0
        else:  # one late arrival may be a stalled host, so it counts for half of the limit at most
            self._stuck_ns += min(arrival_ns - last_arrival_ns, _STUCK_NS // 2)
        stuck = self._stuck_ns > _STUCK_NS
        return step_ns < 0 or delay_ns < -self._early_ns or paused or stuck

    def _steer(self, device_ns: int) -> None:
        points = [((x - device_ns) / NS, (y - self._lows[0][1]) / NS) for x, y in self._lows]
        slope, intercept_s = _line_under(points)
        above_s = sum(y - intercept_s - slope * x for x, y in points) / len(points)
        span_s = points[-1][0] - points[0][0]
        u_fit = 4 * (above_s + 1e-3 / len(points) ** 2) / span_s / math.sqrt(len(points))
        # A short, noisy fit knows less than the data sheet does; weigh one against the other.
        prior = self._rate_limit**2 / 3 if abs(slope) < 5 * u_fit else math.inf
        weight = 1 / (1 + u_fit**2 / prior)
        slope *= weight
        doubt = abs(slope) if abs(slope) > self._credible else 0.0  # followed, but not trusted
        self._warn(slope if doubt and span_s > _WARN_AFTER_S else 0.0)
        slope = max(-_MAX_SLOPE, min(_MAX_SLOPE, slope))
        intercept_s = min(y - slope * x for x, y in points)
        self._from_ns, self._to_ns = device_ns, self.utc_ns(device_ns - self._wraps_ns)
        behind_s = (device_ns + self._lows[0][1] - self._to_ns) / NS + intercept_s
        self.rate, self.behind_s = 1 + slope, behind_s
        self._slew = max(-self._max_slew, min(self._max_slew, behind_s / _SETTLE_S))
        self.u_rate = math.hypot(u_fit * math.sqrt(weight), self._slew, doubt)
        u_latency_s = self._latency_limit_s / math.sqrt(3)
        self.u_offset_s = math.hypot(u_latency_s, behind_s, above_s, doubt * span_s)

    def _warn(self, slope: float) -> None:
        if slope or self._warned:  # another clock of the source may have set it
            message = (
                f"data arrive {'slower' if slope > 0 else 'faster'} than the instrument's clock "
                "runs, so their times are uncertain. Check its rate, and this PC's load"
            )
            self._health.warn("clock rate", message if slope else None)
        self._warned = bool(slope)


def _line_under(points: list[tuple[float, float]]) -> tuple[float, float]:
    """Slope and intercept of the line that lies under all points and closest to them."""
    hull: list[tuple[float, float]] = []
    for x, y in points:
        while len(hull) > 1:
            (x0, y0), (x1, y1) = hull[-2:]
            if (x1 - x0) * (y - y0) > (y1 - y0) * (x - x0):
                break
            hull.pop()
        hull.append((x, y))
    middle = sum(x for x, _ in points) / len(points)
    (x0, y0), (x1, y1) = next(pair for pair in pairwise(hull) if pair[1][0] >= middle)
    slope = (y1 - y0) / (x1 - x0)
    return slope, y0 - slope * x0
