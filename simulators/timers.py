"""What stamps a gate's edges: a ground receiver's event input, a serial timer, or the kernel."""

import datetime
import math
from collections import deque
from collections.abc import Collection, Iterable, Iterator
from itertools import count

from simulators import gnss_wire
from simulators.gates import Switch
from simulators.gnss_wire import NS
from simulators.receiver import stamp
from simulators.terminal import Transmission

FAULTS = {
    "time_marks": "TIM-TM2 repeats itself, wraps its count and changes its time base",
    "lost_edges": "the first edges of the first pass are overwritten or outrun the queue",
    "short_pulse": "a GPIO line's first edge is a short pulse, whose direction the kernel misreads",
    "echo": "a command's echo lands inside the timer's first line",
}

_LEVEL_READ_S = 60e-6  # from a GPIO interrupt until the kernel reads the line


class EventInput:
    """A u-blox receiver's EXTINT pin. It keeps the last edge of each kind, and counts rising ones.

    `start_ns` is the UTC of time 0. The pin is high while the beam is broken.
    """

    def __init__(
        self, switches: Iterable[Switch], gate: int, start_ns: int, faults: Collection[str] = ()
    ) -> None:
        self._switches = (switch for switch in switches if switch.gate == gate)
        self._coming = next(self._switches, None)
        self._start_ns, self._faults = start_ns, faults
        self._bounces = "lost_edges" in faults
        self._epochs = 0
        self.restart()
        self._rises = 65_535 if "time_marks" in faults else 0

    def restart(self) -> None:
        self._rises, self._last_ns = 0, {True: 0, False: 0}

    def epoch(self, time_s: float) -> bytes:
        """TIM-TM2 if there has been an edge since the last epoch, and otherwise nothing."""
        new = set()
        while self._coming and self._coming.time_s <= time_s:
            at_s, _, broken = self._coming
            bounce = [(at_s + 1e-6, not broken), (at_s + 2e-6, broken)] if self._bounces else []
            for edge_s, rising in (at_s, broken), *bounce:
                self._last_ns[rising] = stamp(edge_s, self._start_ns, self._faults)[0]
                self._rises += rising
                new.add(rising)
            self._coming, self._bounces = next(self._switches, None), False
        self._epochs += 1
        if not new:
            return b""
        if "time_marks" in self._faults:
            return 2 * self.message((True in new, False in new), self._epochs % 2 == 0)
        return self.message((True in new, False in new))

    def message(self, new: tuple[bool, bool] = (False, False), gps_time: bool = False) -> bytes:
        last_ns = self._last_ns
        return gnss_wire.tim_tm2(self._rises, last_ns[True], last_ns[False], new, gps_time)


def ground_receiver(
    switches: Iterable[Switch],
    gate: int,
    start_ns: int,
    rate_hz: float = 10.0,
    faults: Collection[str] = (),
    fixes: bool = True,
) -> Iterator[Transmission]:
    """The log of a receiver that is set up already: each epoch a fix, if wanted, and its edges."""
    pin = EventInput(switches, gate, start_ns, faults)
    for epoch in count():
        time_s, data = epoch / rate_hz, b""
        if fixes:
            utc_ns, leap = stamp(time_s, start_ns, faults)
            data = gnss_wire.nav_pvt(utc_ns, 0.0, 50.0, leap)
        yield Transmission(time_s + 0.005, data + pin.epoch(time_s))


def alge_timer(
    switches: Iterable[Switch], start_ns: int, faults: Collection[str] = ()
) -> Iterator[Transmission]:
    """A Timy's channels 0 and 1. It is deaf just after an impulse, and cuts its decimals."""
    last_s, number = [-math.inf, -math.inf], 0
    for time_s, gate, broken in switches:
        if broken and time_s - last_s[gate] > 0.01:
            last_s[gate], number = time_s, number + 1
            seconds, rest_ns = divmod(start_ns + round(time_s * NS), NS)
            when = datetime.datetime.fromtimestamp(seconds, datetime.UTC)
            line = f" {number % 10_000:4d} c{gate}  {when:%H:%M:%S},{rest_ns // 100_000:04d} 00\r"
            if "echo" in faults and number == 1:
                line = line[:20] + "12" + line[20:]
            yield Transmission(time_s + 0.03, line.encode())


def gpio_events(
    switches: Iterable[Switch], start_ns: int, faults: Collection[str] = ()
) -> Iterator[Transmission]:
    """Lines 0 and 1, as the text of a file.

    The kernel stamps an edge at once, but takes its direction from the level a moment later. Any
    edges within that moment make one more event, after it.
    """
    numbers = [0, 0]
    yield Transmission(0, b"level 0 0\nlevel 1 0\n")
    coming = list(switches)
    if "short_pulse" in faults and coming:
        time_s, gate, _ = coming[0]
        coming = sorted(
            [*coming, Switch(time_s + 2e-5, gate, False), Switch(time_s + 2e-3, gate, True)]
        )
    events = sorted(event for gate in (0, 1) for event in _as_read(coming, gate))
    for time_s, gate, high in events:
        numbers[gate] += 5 if "lost_edges" in faults and not any(numbers) else 1
        yield Transmission(
            time_s, b"%d %d %d %d\n" % (start_ns + round(time_s * NS), gate, high, numbers[gate])
        )


def _as_read(switches: list[Switch], gate: int) -> Iterator[Switch]:
    waiting = deque(switch for switch in switches if switch.gate == gate)
    while waiting:
        first = last = waiting.popleft()
        read_s = first.time_s + _LEVEL_READ_S
        while waiting and waiting[0].time_s < read_s:
            last = waiting.popleft()
        yield last._replace(time_s=first.time_s)
        if last is not first:
            waiting.appendleft(last._replace(time_s=read_s))
