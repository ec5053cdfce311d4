"""Notices a pass whose meter and gates disagree about the time by a second or more.

A receiver's UTC can be whole seconds out without its saying so, as after a cold start. While the
vehicle gains or loses speed, that looks like an error of the meter: the offset times the
acceleration. Near a steady speed it cannot be told from a true error, and is small.
"""

from collections.abc import Sequence

import msgspec

from daq.instruments.speed_trap.results import Pass
from drivers.records import Edge, Fix, SpeedReading

_LAGS_S = 0.7, 5.5  # from more than a receiver's latency, to the most leap seconds that one lacks
_LEAST_ACCELERATION_MPS2 = 0.3  # below it, a second explains no more than a meter's own error
_SAY_IF_RESOLVED = frozenset({"NAV-PVT", "HNR-PVT"})


def judged(result: Pass, meter: str, gate: Edge, readings: Sequence[SpeedReading]) -> Pass:
    """The pass, made invalid if such an offset is the likely cause of its error."""
    error, acceleration_mps2 = result.error, result.acceleration_mps2 or 0.0
    if not error or abs(acceleration_mps2) < _LEAST_ACCELERATION_MPS2:
        return result
    reading = readings[-1]
    if not isinstance(reading, Fix) or (
        reading.speed_from in _SAY_IF_RESOLVED and gate.clock == "gnss"
    ):
        return result
    lag_s = -error.value / acceleration_mps2
    if abs(error.value) < 2 * error.U or not _LAGS_S[0] <= abs(lag_s) <= _LAGS_S[1]:
        return result
    reason = (
        f"the time of {meter} seems to be {abs(lag_s):.1f} s "
        f"{'ahead of' if lag_s > 0 else 'behind'} the gates' clock. A receiver can be whole "
        "seconds out for 13 minutes after a cold start; for a log, set time_offset_s"
    )
    return msgspec.structs.replace(
        result, valid=False, flags=("time_disagrees",), reason=reason, v_meter=None, error=None
    )
