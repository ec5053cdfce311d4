"""The speed trap: pairs gate edges, and waits for the meter to get beyond the second gate."""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence

import msgspec

from calibration.speed.pairing import Gates, Odometer, Pairing
from daq.config.instrument import Resting
from daq.instruments.speed_trap import whole_seconds
from daq.instruments.speed_trap.flags import SEARCH_NS, Flags
from daq.instruments.speed_trap.meter_history import MeterLog
from daq.instruments.speed_trap.observations import with_sampling
from daq.instruments.speed_trap.passes import LONGEST_GAP_S, evaluate
from daq.instruments.speed_trap.settings import Gate, SpeedTrapSettings
from daq.instruments.speed_trap.summary import Gatherer
from daq.instruments.speed_trap.wrong_unit import UnitWatch
from daq.jobs.series import Counted, Series
from daq.results import Result
from drivers.records import Edge, Record, SpeedReading
from drivers.utc import NS

_WAIT_NS = round(1.5 * LONGEST_GAP_S * NS)


class SpeedTrap(Resting):
    def __init__(self, settings: SpeedTrapSettings) -> None:
        self._settings = settings
        self._inputs = list(dict.fromkeys(map(Gate.parse, settings.gates)))
        self._gates: Gates[Edge] = Gates(
            settings.distance_m, len(self._inputs) == 1, settings.hold_off_s
        )
        self._broken: set[int] = set()  # the gates whose last edge was a trigger
        self._odometer = Odometer()
        self._units = UnitWatch(settings)
        self._log = MeterLog()
        self._usable_ns: deque[int] = deque(maxlen=2)
        self._pairings: deque[Pairing[Edge]] = deque()
        self.series = Series()
        self._gatherer = Gatherer(settings)
        self._flags = None if settings.flag_delay_s is None else Flags(settings.flag_delay_s)

    def feed(self, record: Record) -> Iterable[Result]:
        if isinstance(record, SpeedReading):
            self._add(record)
        elif isinstance(record, Edge) and record.valid:
            if self._flags and record.source == self._settings.meter:
                self._flags.add(record)
            for gate, (source, line) in enumerate(self._inputs):
                if record.source == source and line in (None, record.line):
                    self._edge(gate, record)
        return self._ready(record.utc_ns) if self._pairings else ()

    def tick(self, utc_ns: int) -> Iterable[Result]:
        self._pairings += self._gates.advance(self._odometer.at(utc_ns))
        if self._gates.idle and not self._pairings:
            self._log.rest(utc_ns)
        return self._ready(utc_ns) if self._pairings else ()

    def is_at_rest(self) -> bool:
        return self._gates.are_clear and not self._pairings

    def feed_at_rest(self, speeds: Sequence[SpeedReading]) -> None:
        plain_mps = [r.speed_mps for r in speeds if r.speed_mps is not None and r.usable]
        if len(plain_mps) == len(speeds):
            times_ns: list[int] = [reading.utc_ns for reading in speeds]
            self._log.add_usable(speeds, times_ns, plain_mps)
            self._odometer.add_all(zip(times_ns, plain_mps, strict=True))
            self._usable_ns += times_ns[-2:]
        else:
            for reading in speeds:
                self._add(reading)
        self._log.rest(speeds[-1].utc_ns)

    def finish(self) -> Iterator[Result]:
        for pairing in (*self._pairings, *self._gates.finish()):
            yield from self._evaluate(pairing)

    def summary(self, counted: Counted, utc_ns: int) -> Result | None:
        return self._gatherer.calibration(counted, utc_ns)

    def _add(self, reading: SpeedReading) -> None:
        self._log.add(reading)
        if reading.usable and reading.speed_mps is not None:
            self._odometer.add(reading.utc_ns, reading.speed_mps)
            self._usable_ns.append(reading.utc_ns)

    def _edge(self, gate: int, edge: Edge) -> None:
        if edge.rising == (self._settings.trigger == "rising"):
            place = self._odometer.at(edge.utc_ns)
            self._pairings += self._gates.trigger(gate, place, edge, edge.lost_before)
            self._units.trigger(gate, place)
            self._broken.add(gate)
        else:
            # A receiver's first time mark has no count before it to show an overwritten trigger.
            # But then the beam clears without having been seen to break.
            unseen = gate not in self._broken and edge.clock in ("gnss", "receiver")
            lost = edge.lost_before or int(unseen)
            self._gates.release(gate, self._odometer.at(edge.utc_ns), lost)
            self._broken.discard(gate)

    def _ready(self, now_ns: int) -> Iterator[Result]:
        while self._pairings and self._is_covered(self._pairings[0], now_ns):
            yield from self._evaluate(self._pairings.popleft())

    def _is_covered(self, pairing: Pairing[Edge], now_ns: int) -> bool:
        """Two readings beyond the gate show how the speed curves between the last two."""
        if pairing.fault or not pairing.end:
            return True
        end_ns = pairing.end.stamp.utc_ns + (SEARCH_NS if self._flags else 0)
        return now_ns > end_ns + _WAIT_NS or (
            len(self._usable_ns) == 2 and self._usable_ns[0] >= end_ns
        )

    def _evaluate(self, pairing: Pairing[Edge]) -> Iterator[Result]:
        trap, log, unflagged = self._settings, self._log, False
        if self._flags and pairing.end and not pairing.fault:
            flagged = self._flags.place(pairing, pairing.end)
            pairing, unflagged = flagged or pairing, not flagged
            trap = msgspec.structs.replace(trap, clock_offset_s=trap.flag_delay_s)
        start_ns = pairing.start.stamp.utc_ns
        if unflagged:
            log = MeterLog()
        history = log.around(start_ns) if pairing.fault else log.learn_around(start_ns)
        one = evaluate(trap, pairing, history, self._gatherer.unexplained_mps)
        one = whole_seconds.judged(one, trap.meter, pairing.start.stamp, history.readings)
        one = self._units.judged(one)
        if unflagged:
            reason = f"{trap.meter} has no start and stop flags that match the gates' interval"
            one = msgspec.structs.replace(one, flags=("no_flags",), reason=reason)
        one = with_sampling(trap, one, history)
        yield one
        self.series.add(one)
        if one.sampling and (summary := self.summary(self.series.at(one.utc_ns), one.utc_ns)):
            yield summary
