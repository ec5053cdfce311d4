"""The integrator: acceleration records in, `velocity` results out."""

import math
from collections import deque
from collections.abc import Iterator
from itertools import repeat
from typing import NamedTuple

from msgspec.structs import replace

from calibration.inertial.conditions import GNSS_SCALE_PERCENT, Assumptions, Conditions
from calibration.inertial.runs import Reading, Runs
from calibration.inertial.sensor import Sensor
from calibration.inertial.sources import PER_RUN
from calibration.inertial.steps import Sample, Step, Stepper
from calibration.uncertainty.budget import Term, combine
from daq.instruments.integrator.reference_speed import ReferenceSpeed
from daq.instruments.integrator.results import Velocity
from daq.instruments.integrator.settings import IntegratorSettings
from drivers.motion.records import COUNTS, GAP, Acceleration
from drivers.records import Record, SpeedReading
from drivers.utc import NS, Utc

_LEAST_GAP_NS = NS // 10
_GAP_INTERVALS = 2.5
_REASONS = {
    GAP: "the run ended at a gap in the accelerometer's samples",
    "invalid_samples": "the run ended at invalid samples",
    "wrong_scale": "the sensor does not read 1 g at the start. Check its unit and calibration",
    "wrong_axes": "gravity is not along 'up' at the start. Check the source's axes and signs",
    "needs_counts": "the calibration is in counts and the source is not. Set its unit to 'counts'",
    "needs_calibration": "the source gives counts, so the integrator needs a 'calibration'",
}


class _Timed(NamedTuple):
    step: Step
    block: Acceleration


class Integrator:
    def __init__(self, settings: IntegratorSettings) -> None:
        self._settings = settings
        self._reference = ReferenceSpeed(
            settings.reference_delay_s, settings.reference_timing_s is not None
        )
        self._runs: Runs | None = None
        self._sensor = Sensor.uncalibrated()
        self._stepper: Stepper | None = None  # None while the samples are broken off
        self._waiting: deque[_Timed | str] = deque()  # steps, and the flags of breaks between them
        self._sample_ns = 0
        self._interval_ns: float | None = None
        self._last: Velocity | None = None
        self._refused = False

    def feed(self, record: Record) -> Iterator[Velocity]:
        if isinstance(record, SpeedReading):
            self._reference.add(record)
        elif isinstance(record, Acceleration):
            if not (record.usable and record.forward_mps2):
                self._break("invalid_samples")
            elif fault := self._unit_fault(record):
                yield from self._refuse(record, fault)
            else:
                self._take(record)
        yield from self._release(record.utc_ns)

    def tick(self, utc_ns: int) -> Iterator[Velocity]:
        if utc_ns - self._sample_ns > self._gap_ns():
            self._break(GAP)
        return self._release(utc_ns)

    def finish(self) -> Iterator[Velocity]:
        return self._release(math.inf)

    def _unit_fault(self, record: Acceleration) -> str | None:
        calibrated = self._settings.calibrated
        fit = calibrated.file.six_position if calibrated else None
        if COUNTS in record.flags:
            return None if fit else "needs_calibration"
        return "needs_counts" if fit and fit.unit == "counts" else None

    def _refuse(self, record: Acceleration, fault: str) -> Iterator[Velocity]:
        if not self._refused:
            self._refused = True
            yield _invalid(
                Velocity(utc_ns=record.utc_ns, run=0, index=0, elapsed_s=0.0, speed=None), fault
            )

    def _gap_ns(self) -> float:
        if self._settings.max_gap_s:
            return self._settings.max_gap_s * NS
        return max(_LEAST_GAP_NS, _GAP_INTERVALS * (self._interval_ns or NS / 5))

    def _break(self, flag: str) -> None:
        if self._stepper:
            self._stepper = self._interval_ns = None
            self._waiting.append(flag)

    def _take(self, record: Acceleration) -> None:
        if self._runs is None:
            conditions = _conditions(self._settings, record)
            self._runs, self._sensor = Runs(conditions, self._settings.rules()), conditions.sensor
        if GAP in record.flags:
            self._break(GAP)
        absent = (0.0, 0.0, self._settings.gravity_mps2, 0.0, 0.0, 0.0)
        axes = [axis or repeat(value) for axis, value in zip(record.axes, absent, strict=True)]
        for offset_ns, x, y, z, roll, pitch, yaw in zip(record.offsets_ns, *axes, strict=False):
            time_ns = record.utc_ns + offset_ns
            interval_ns, self._sample_ns = time_ns - self._sample_ns, time_ns
            if not 0 <= interval_ns <= self._gap_ns():
                self._break(GAP)
            if self._stepper:
                usual_ns = interval_ns if self._interval_ns is None else self._interval_ns
                self._interval_ns = 0.95 * usual_ns + 0.05 * interval_ns
            else:
                self._stepper = Stepper(self._sensor)
            if step := self._stepper.add(Sample(time_ns, (x, y, z), (roll, pitch, yaw))):
                self._waiting.append(_Timed(step, record))

    def _release(self, now_ns: float) -> Iterator[Velocity]:
        """A step waits for the reference's next reading, so that the two can be compared."""
        waiting, runs, reference = self._waiting, self._runs, self._reference
        while runs and waiting:
            item = waiting[0]
            if isinstance(item, str):
                if runs.open and (last := self._last):
                    end = replace(last, utc_ns=Utc(last.utc_ns + 1), index=last.index + 1)
                    yield _invalid(end, item, "run_ended")
                runs.interrupt()
            elif self._settings.reference and reference.awaited(item.step.end_ns, now_ns):
                return
            else:
                step = item.step._replace(reference=reference.at(item.step.end_ns))
                for reading in runs.advance(step):
                    self._last = self._result(reading, item.block)
                    yield self._last
            waiting.popleft()

    def _clock_terms(self, reading: Reading, block: Acceleration, u_offset_s: float) -> list[Term]:
        terms = [
            Term("clock offset", u_offset_s, reading.acceleration_mps2, "s", group=PER_RUN),
            Term("clock fit", block.u_rate, reading.gained_mps, group=PER_RUN),
        ]
        return [term for term in terms if term.u and self._settings.method == "exact"]

    def _result(self, reading: Reading, block: Acceleration) -> Velocity:
        # The speed is that at `elapsed_s`, so the clock's offset from UTC has no part in it.
        clock = self._clock_terms(reading, block, block.u_stamp_s)
        speed = combine(reading.speed_mps, "m/s", reading.terms + clock)
        error = reference_mps = None
        if reading.reference:
            reference_mps = reading.reference.speed_mps
            difference = reading.speed_mps - reference_mps
            u_offset_s = max(block.u_stamp_s, self._reference.u_offset_s(block))
            clock = self._clock_terms(reading, block, u_offset_s)
            error = combine(difference, "m/s", reading.error_terms + clock)
        flags = {
            "started_in_motion": reading.from_reference,
            "no_reference": self._settings.reference and not error,
            "reversing": speed.quantity.value < -speed.quantity.U - 0.1,
        }
        last = self._last
        result = Velocity(
            utc_ns=Utc(reading.time_ns),
            flags=tuple(flag for flag, applies in flags.items() if applies),
            run=reading.run,
            index=last.index + 1 if last and last.run == reading.run else 0,
            elapsed_s=reading.elapsed_s,
            speed=speed.quantity,
            error=error.quantity if error else None,
            reference_mps=reference_mps,
            budget=speed.budget,
            error_budget=error.budget if error else (),
        )
        return _invalid(result, *reading.faults) if reading.faults else result


def _invalid(result: Velocity, *flags: str) -> Velocity:
    return replace(result, valid=False, flags=result.flags + flags, reason=_REASONS[flags[0]])


def _conditions(settings: IntegratorSettings, record: Acceleration) -> Conditions:
    calibrated, stated = settings.calibrated, settings.stated()
    sensor = Sensor.uncalibrated()
    if calibrated:
        sensor = calibrated.file.sensor(calibrated.axes, COUNTS in record.flags)
    defaults = {"reference_scale_percent": GNSS_SCALE_PERCENT} if settings.reference_is_gnss else {}
    return Conditions(
        sensor,
        Assumptions(**defaults | stated),
        frozenset(stated),
        "full" if all(record.axes[3:]) else "pitch" if record.about_left_radps else "none",
        record.resolution_mps2 or 0.0,
        record.resolution_radps or 0.0,
        settings.gravity_mps2,
    )
