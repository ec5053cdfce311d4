"""Pairs the triggers of two gates into passes.

A vehicle breaks a beam several times: once an axle, and again at each bounce. Triggers of one gate
that follow within a vehicle's length make one crossing, timed by the first. A crossing is paired
with the next one at the other gate, unless the meter shows that the vehicle has long gone by.
The meter only ever rejects a pairing; it has no part in the reference speed.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Generic, NamedTuple, TypeVar

NS = 1_000_000_000
Stamp = TypeVar("Stamp")

MAX_SPEED_MPS = 170.0
_MIN_SPEED_MPS = 0.28
_LONGEST_WAIT_S = 500.0
_AXLE_GAP_M, _AXLE_GAP_S = 10.0, 3.0  # the longest; in time where the meter cannot tell
_LONGEST_PAUSE_S = 15.0
_SHARED_GAP_S = 0.25
_BOUNCE_M, _BOUNCE_S = 0.9, 0.005
_LONGEST_VEHICLE_M, _MOST_AXLES = 40.0, 16
_CONFIRMED_M = 0.5  # less than any wheelbase
_READING_AGE_S = 2.5


class Place(NamedTuple):
    """An instant, and the distance by the meter along a stretch of readings that has no gap."""

    utc_ns: int
    stretch: int | None = None
    distance_m: float = 0.0

    def seconds_since(self, earlier: "Place") -> float:
        return (self.utc_ns - earlier.utc_ns) / NS

    def metres_since(self, earlier: "Place") -> float | None:
        known = self.stretch is not None and self.stretch == earlier.stretch
        return self.distance_m - earlier.distance_m if known else None


class Odometer:
    def __init__(self) -> None:
        self._stretch: int | None = None
        self._utc_ns, self._distance_m, self._speed_mps = 0, 0.0, 0.0  # at the last reading

    def add(self, utc_ns: int, speed_mps: float) -> None:
        self.add_all([(utc_ns, speed_mps)])

    def add_all(self, readings: Iterable[tuple[int, float]]) -> None:
        last_ns, last_mps, distance_m = self._utc_ns, self._speed_mps, self._distance_m
        for utc_ns, signed_mps in readings:
            age_s, speed_mps = (utc_ns - last_ns) / NS, abs(signed_mps)
            if self._stretch is not None and 0.0 <= age_s <= _READING_AGE_S:
                distance_m += (last_mps + speed_mps) / 2.0 * age_s
            else:
                self._stretch, distance_m = utc_ns, 0.0
            last_ns, last_mps = utc_ns, speed_mps
        self._utc_ns, self._speed_mps, self._distance_m = last_ns, last_mps, distance_m

    def at(self, utc_ns: int) -> Place:
        age_s = (utc_ns - self._utc_ns) / NS
        if self._stretch is None or not 0 <= age_s <= _READING_AGE_S:
            return Place(utc_ns)
        return Place(utc_ns, self._stretch, self._distance_m + self._speed_mps * age_s)


@dataclass
class Crossing(Generic[Stamp]):
    gate: int
    stamp: Stamp  # of the first trigger
    first: Place
    last: Place
    lost_before: int
    axles: int = 1
    released_ns: int | None = None  # None while the beam is broken
    chatters: bool = False
    over: bool = False


@dataclass(frozen=True)
class Pairing(Generic[Stamp]):
    start: Crossing[Stamp]
    end: Crossing[Stamp] | None
    fault: str = ""  # empty for a good pass
    suspects: tuple[int, ...] = ()  # gates


@dataclass
class Gates(Generic[Stamp]):
    """Call its methods in order of time. With `shared`, both gates trigger as gate 0."""

    distance_m: float
    shared: bool = False
    hold_off_s: float | None = None  # if given, it alone decides which triggers make one crossing
    _latest: dict[int, Crossing[Stamp]] = field(default_factory=dict)
    _open: Crossing[Stamp] | None = None
    _unsettled: list[tuple[Crossing[Stamp], Crossing[Stamp]]] = field(default_factory=list)
    _unseen: dict[int, Place] = field(default_factory=dict)
    _sees_releases: bool = False
    _cleared: dict[int, Place] = field(default_factory=dict)  # releases outside any crossing

    @property
    def idle(self) -> bool:
        return not (self._open or self._unsettled)

    @property
    def are_clear(self) -> bool:
        """Whether `advance` has nothing to do until the next trigger."""
        return self.idle and all(crossing.over for crossing in self._latest.values())

    def trigger(self, gate: int, now: Place, stamp: Stamp, lost: int) -> list[Pairing[Stamp]]:
        pairings = self.advance(now)
        crossing = self._latest.get(gate)
        if crossing and not crossing.over:
            self._extend(crossing, now, lost)
            return pairings
        unseen = self._unseen.pop(gate, None)
        if unseen and now.seconds_since(unseen) < _AXLE_GAP_S:
            lost += 1
        cleared = self._cleared.pop(gate, None)
        if cleared and now.seconds_since(cleared) < _BOUNCE_S:  # so it was broken before, unseen
            lost += 1
        crossing = self._latest[gate] = Crossing(gate, stamp, now, now, lost)
        start, self._open = self._open, crossing
        if start and (self.shared or start.gate != gate):
            self._open = None
            self._unsettled.append((start, crossing))
        elif start:
            pairings.append(self._incomplete(start))
        return pairings + self.advance(now)

    def release(self, gate: int, now: Place, lost: int) -> None:
        self._sees_releases = True
        crossing = self._latest.get(gate)
        if crossing:
            crossing.released_ns = now.utc_ns
        if not crossing or crossing.over:
            self._cleared[gate] = now
            if lost:  # a vehicle is here whose front went unseen
                self._unseen[gate] = now

    def advance(self, now: Place) -> list[Pairing[Stamp]]:
        for crossing in self._latest.values():
            crossing.over = crossing.over or self._is_over(crossing, now)
        pairings = []
        while self._unsettled and (pairing := self._settle(*self._unsettled[0])):
            pairings.append(pairing)
            del self._unsettled[0]
        if self._open and self._gone_by(self._open, now):
            pairings.append(self._incomplete(self._open))
            self._open = None
        return pairings

    def finish(self) -> list[Pairing[Stamp]]:
        for crossing in self._latest.values():
            crossing.over = True
        pairings = [pairing for pair in self._unsettled if (pairing := self._settle(*pair))]
        if self._open:
            pairings.append(Pairing(self._open, None, "data_ended"))
        self._latest, self._open, self._unsettled = {}, None, []
        return pairings

    def _is_over(self, crossing: Crossing[Stamp], now: Place) -> bool:
        if self.hold_off_s is not None:
            return now.seconds_since(crossing.first) >= self.hold_off_s
        gap_m, gap_s = now.metres_since(crossing.last), now.seconds_since(crossing.last)
        if gap_m is None:
            return gap_s > (_SHARED_GAP_S if self.shared else _AXLE_GAP_S)
        at_next_gate = (
            self.shared and (now.metres_since(crossing.first) or 0) > 0.8 * self.distance_m
        )
        return at_next_gate or gap_m > _AXLE_GAP_M or gap_s > _LONGEST_PAUSE_S

    def _extend(self, crossing: Crossing[Stamp], now: Place, lost: int) -> None:
        gap_m = now.metres_since(crossing.last)
        clear_s = (now.utc_ns - (crossing.released_ns or crossing.last.utc_ns)) / NS
        if clear_s > _BOUNCE_S and (gap_m is None or gap_m > _BOUNCE_M):
            crossing.axles += 1
            crossing.last = now
        crossing.released_ns = None
        too_long = (now.metres_since(crossing.first) or 0) > _LONGEST_VEHICLE_M
        crossing.chatters |= too_long or crossing.axles + lost > _MOST_AXLES

    def _gone_by(self, start: Crossing[Stamp], now: Place) -> bool:
        elapsed_s = now.seconds_since(start.first)
        # The meter may read half as much again as the truth, and 4 km/h more.
        overshot = (
            now.metres_since(start.first) or 0
        ) > 1.5 * self.distance_m + 1.1 * elapsed_s + 1
        return overshot or elapsed_s > min(self.distance_m / _MIN_SPEED_MPS, _LONGEST_WAIT_S)

    def _incomplete(self, start: Crossing[Stamp]) -> Pairing[Stamp]:
        missing = start.gate if self.shared else 1 - start.gate
        other = self._latest.get(missing)
        if start.chatters:
            return Pairing(start, None, "chatter", (start.gate,))
        if other and not self.shared:
            if other.chatters and not other.over:
                return Pairing(start, None, "chatter", (missing,))
            if self._sees_releases and other.released_ns is None:
                return Pairing(start, None, "stuck_beam", (missing,))
        return Pairing(start, None, "missed_gate", (missing,))

    def _settle(self, start: Crossing[Stamp], end: Crossing[Stamp]) -> Pairing[Stamp] | None:
        """None until the last axle, if the number of axles is needed to trust the pairing."""
        both = (start.gate, end.gate)
        if end.first.seconds_since(start.first) * MAX_SPEED_MPS < self.distance_m:
            return Pairing(start, end, "implausible_speed", both)
        if lossy := tuple(c.gate for c in (start, end) if c.lost_before):
            return Pairing(start, end, "lost_edges", lossy)
        metered_m = end.first.metres_since(start.first)
        if metered_m is not None and abs(metered_m - self.distance_m) < _CONFIRMED_M:
            return Pairing(start, end)
        if noisy := tuple(c.gate for c in (start, end) if c.chatters):
            return Pairing(start, end, "chatter", noisy)
        if not (start.over and end.over):
            return None
        if metered_m is not None and metered_m < self.distance_m / 2:
            return Pairing(start, end, "gates_disagree", both)
        if start.axles != end.axles:
            return Pairing(start, end, "uneven_axles", both)
        return Pairing(start, end)
