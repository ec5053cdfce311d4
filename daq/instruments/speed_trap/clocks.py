"""What the clocks of the gates and of the meter add to a pass's budget."""

import math

from calibration.uncertainty.budget import Term
from daq.instruments.speed_trap.faults import InvalidPassError
from daq.processor.clocks import clock_offset_s as clock_offset_s
from daq.processor.clocks import same_clock
from drivers.records import Edge, Record
from drivers.utc import NS


def _on_one_host(one: Record, other: Record) -> bool:
    return (
        one.boot == other.boot and one.clock.startswith("host") and other.clock.startswith("host")
    )


def interval_terms(start: Edge, end: Edge, sensitivity: float) -> list[Term]:
    """An offset that both stamps share cancels. Between two clocks, it does not."""
    if "time_disagrees" in start.flags + end.flags:
        reason = "the time marks of a gate's receiver do not agree with its own fixes"
        raise InvalidPassError("time_disagrees", reason)
    if "time_unresolved" in start.flags + end.flags:
        raise InvalidPassError("time_unresolved", "a gate's receiver does not know UTC yet")
    rate_s = max(start.u_rate, end.u_rate) * (end.utc_ns - start.utc_ns) / NS
    terms = [
        Term(
            "gate time stamps",
            math.hypot(start.u_stamp_s, end.u_stamp_s),
            sensitivity,
            "s",
            group="pass",
        )
    ]
    if same_clock(start, end):
        return terms + [
            Term("gate clock rate", rate_s, sensitivity, "s", group="installation")
        ] * bool(rate_s)
    if start.clock != end.clock and (start.source == end.source or _on_one_host(start, end)):
        raise InvalidPassError("clock_step", "the gates' clock stepped during the pass")
    if start.u_time_s is None or end.u_time_s is None:
        raise InvalidPassError(
            "unrelated_clocks", "the gates are on two clocks, and one is not on UTC"
        )
    apart_s = math.hypot(start.u_time_s, end.u_time_s)
    return [*terms, Term("gate clock offset", apart_s, sensitivity, "s", group="installation")]
