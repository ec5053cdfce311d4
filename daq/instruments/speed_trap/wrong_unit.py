"""Notices a meter, or a distance between the gates, that is in the wrong unit.

The pairing trusts the meter's distance, so such a mistake would show as missed gates. Here the
gates are paired by their times alone, and the meter's distance is held against the surveyed one.
"""

import math

import msgspec

from calibration.errors import DataError
from calibration.speed.pairing import Place
from calibration.speed.unit_slips import is_credible, unit_slip
from daq.instruments.speed_trap.results import Pass
from daq.instruments.speed_trap.settings import SpeedTrapSettings
from drivers.utc import NS

WRONG_UNIT = "wrong_unit"
_SYMPTOMS = {"missed_gate", "gates_disagree", "uneven_axles", "chatter", "implausible_speed"}
_NEXT_VEHICLE_NS = 3 * NS  # a gate's triggers that are closer than this are one vehicle's


class UnitWatch:
    def __init__(self, trap: SpeedTrapSettings) -> None:
        self._trap = trap
        self._triggered_ns: dict[int, int] = {}
        self._front: tuple[int, Place] | None = None  # the last gate that a vehicle reached
        self._interval_s = math.inf  # between the last two of those
        self._ratio: float | None = None
        self._has_agreed = False

    def trigger(self, gate: int, now: Place) -> None:
        is_front = now.utc_ns - self._triggered_ns.get(gate, -_NEXT_VEHICLE_NS) >= _NEXT_VEHICLE_NS
        self._triggered_ns[gate] = now.utc_ns
        if not is_front:
            return
        if self._front:
            last_gate, then = self._front
            # The way through the trap is shorter than the way back to it.
            if gate != last_gate and now.seconds_since(then) < self._interval_s:
                metered_m = now.metres_since(then)
                self._note(metered_m / self._trap.distance_m if metered_m else None)
            self._interval_s = now.seconds_since(then)
        self._front = gate, now

    def judged(self, one: Pass) -> Pass:
        """The pass, made invalid if a unit is the likely cause of its error or its fault."""
        if one.v_meter and one.v_ref:
            self._note(one.v_meter.value / one.v_ref.value)
        elif _SYMPTOMS.isdisjoint(one.flags):
            return one
        slip = unit_slip(self._ratio) if self._ratio and not self._has_agreed else None
        if slip is None:
            return one
        reason = f"{self._trap.meter} {slip}"
        return msgspec.structs.replace(
            one, valid=False, flags=(WRONG_UNIT,), reason=reason, v_meter=None, error=None
        )

    def _note(self, ratio: float | None) -> None:
        """A unit does not change, so one pass that agrees clears it for good."""
        if ratio:
            self._ratio = ratio
            self._has_agreed = self._has_agreed or is_credible(ratio)


def refusal(one: Pass) -> DataError:
    """For a trap that has no valid pass, and this one that is flagged `WRONG_UNIT`."""
    remedy = "Correct the unit of the meter's log or signal, or distance_m if it is not in metres."
    return DataError(f"{one.reason}. {remedy}")
