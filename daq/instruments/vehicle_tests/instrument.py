"""The three instruments. They turn records into the engine's readings, and runs into results."""

import math
from collections.abc import Callable, Iterable, Iterator
from typing import Any, Generic, Protocol, TypeVar

from calibration.vehicle import coast, sprint, stop
from calibration.vehicle.closest import Attempt
from calibration.vehicle.coastdown import Coasts
from calibration.vehicle.drive import Reading
from calibration.vehicle.run import Measured, Points
from daq.instruments.vehicle_tests.results import Coast, Point, Sprint, Stop
from daq.instruments.vehicle_tests.settings import (
    AccelerationSettings,
    BrakeSettings,
    CoastdownSettings,
)
from daq.instruments.vehicle_tests.summary import road_load, with_coast
from daq.jobs.series import Counted, Series
from daq.processor.clocks import clock_offset_s, same_clock
from daq.results import Result
from drivers.records import Edge, Fix, Record, SpeedReading
from drivers.utc import Utc

_Found = TypeVar("_Found", covariant=True)
_UNTIMED_EDGE = frozenset({"time_unresolved", "time_disagrees"})


class _Watcher(Protocol[_Found]):
    @property
    def closest(self) -> Attempt | None: ...

    def add(self, reading: Reading) -> Iterable[_Found]: ...

    def advance(self, utc_ns: int) -> Iterable[_Found]: ...

    def finish(self) -> Iterable[_Found]: ...


class VehicleTest(Generic[_Found]):
    def __init__(self, watcher: _Watcher[_Found], result: Callable[[_Found], Result]) -> None:
        self._watcher, self._result = watcher, result

    @property
    def closest(self) -> Attempt | None:
        return self._watcher.closest

    def feed(self, record: Record) -> Iterable[Result]:
        if not isinstance(record, SpeedReading) or "time_unresolved" in record.flags:
            return ()
        if record.usable and record.speed_mps is None:
            return ()  # an epoch that gave only a position
        return self._results(self._watcher.add(_reading(record)))

    def tick(self, utc_ns: int) -> Iterable[Result]:
        return self._results(self._watcher.advance(utc_ns))

    def finish(self) -> Iterable[Result]:
        return self._results(self._watcher.finish())

    def _results(self, found: Iterable[_Found]) -> Iterable[Result]:
        return map(self._result, found)


class AccelerationTest(VehicleTest[sprint.Sprint]):
    def __init__(self, settings: AccelerationSettings) -> None:
        super().__init__(sprint.Sprints(settings.test(), settings.setup()), _sprint)


class BrakeTest(VehicleTest[stop.Stop]):
    def __init__(self, settings: BrakeSettings) -> None:
        self._settings, self._gate = settings, settings.gate()
        self._stops = stop.Stops(settings.test(), settings.setup())
        self._reading: SpeedReading | None = None
        self.triggers = 0
        super().__init__(self._stops, _stop)

    def feed(self, record: Record) -> Iterable[Result]:
        if isinstance(record, SpeedReading) and record.usable:
            self._reading = record
        elif isinstance(record, Edge) and self._is_trigger(record):
            self.triggers += 1
            u_s = self._u_clock_s(record)
            u_s = None if u_s is None else math.hypot(u_s, record.u_stamp_s)
            self._stops.trigger(stop.Trigger(record.utc_ns, u_s, bool(record.lost_before)))
        return super().feed(record)

    def _is_trigger(self, edge: Edge) -> bool:
        return (
            self._gate is not None
            and edge.valid
            and self._gate.line in (None, edge.line)
            and edge.rising == (self._settings.trigger_edge == "rising")
        )

    def _u_clock_s(self, edge: Edge) -> float | None:
        reading, limit_s = self._reading, self._settings.clock_offset_s
        if reading is None or not _UNTIMED_EDGE.isdisjoint(edge.flags):
            return None
        if edge.source == reading.source and same_clock(edge, reading):
            return 0.0
        known_s = clock_offset_s(edge, [reading])
        return limit_s / math.sqrt(3) if known_s is None and limit_s is not None else known_s


class CoastdownTest(VehicleTest[coast.Coast]):
    def __init__(self, settings: CoastdownSettings) -> None:
        super().__init__(Coasts(settings.test(), settings.setup()), _coast)
        self._settings, self.series = settings, Series()

    def summary(self, counted: Counted, utc_ns: int) -> Result | None:
        return road_load(self._settings, counted, utc_ns)

    def _results(self, found: Iterable[coast.Coast]) -> Iterator[Result]:
        for one in super()._results(found):
            yield one
            yield from with_coast(self._settings, self.series, one)


def _reading(record: SpeedReading) -> Reading:
    speed_mps = record.speed_mps if record.usable else None
    stated = record.speed_resolution_mps, record.speed_accuracy_mps
    if not isinstance(record, Fix):
        return Reading(record.utc_ns, speed_mps, None, None, None, *stated, by_satellite=False)
    latitude, longitude = record.latitude_deg, record.longitude_deg
    place = None if latitude is None or longitude is None else (latitude, longitude)
    return Reading(record.utc_ns, speed_mps, place, record.height_m, record.heading_deg, *stated)


def _verdict(found: Measured | coast.Coast) -> dict[str, Any]:
    valid = found.reason is None
    return {
        "utc_ns": Utc(found.utc_ns),
        "valid": valid,
        "flags": found.flags,
        "reason": found.reason,
    }


def _trace(points: Points) -> tuple[Point, ...]:
    return tuple(Point(*point) for point in points)


def _run(run: Measured) -> dict[str, Any]:
    return _verdict(run) | {
        "time": run.time.quantity,
        "distance": run.distance.quantity,
        "slope": run.slope,
        "heading_deg": run.heading_deg,
        "lag": run.lag,
        "lag_from": run.lag_from,
        "trace": _trace(run.points),
    }


def _sprint(found: sprint.Sprint) -> Sprint:
    return Sprint(
        **_run(found.run),
        start=found.start,
        budget=found.run.time.budget,
        distance_budget=found.run.distance.budget,
        end_speed=found.end_speed,
        trap_speed=found.trap_speed,
        threshold_time=found.times_by_start.get("threshold"),
        extrapolated_time=found.times_by_start.get("extrapolated"),
        rollout_time=found.times_by_start.get("rollout"),
        level_time=found.level_time,
        marks=found.marks,
    )


def _stop(found: stop.Stop) -> Stop:
    mfdd, corrected = found.mfdd, found.corrected_distance
    return Stop(
        **_run(found.run),
        start="trigger" if found.triggered else "rolling",
        budget=found.run.distance.budget,
        time_budget=found.run.time.budget,
        initial_speed=found.initial_speed,
        mfdd=mfdd.quantity if mfdd else None,
        mfdd_budget=mfdd.budget if mfdd else (),
        nominal_speed_mps=found.nominal_mps,
        corrected_distance=corrected.quantity if corrected else None,
        corrected_budget=corrected.budget if corrected else (),
        level_distance=found.level_distance,
    )


def _coast(found: coast.Coast) -> Coast:
    return Coast(
        **_verdict(found),
        heading_deg=found.heading_deg,
        from_mps=found.from_mps,
        to_mps=found.to_mps,
        time=found.time,
        bands=found.bands,
        trace=_trace(found.points),
        number=found.number,
        by_satellite=found.by_satellite,
    )
