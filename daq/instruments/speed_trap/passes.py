"""One pairing of gate triggers, and the meter's readings around it, to a `pass`."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from calibration.arrays import Floats
from calibration.speed.grade import for_grade
from calibration.speed.meter import RESOLUTION, meter_terms
from calibration.speed.noise import Noise
from calibration.speed.pairing import Pairing
from calibration.speed.reference import published_terms, reference_terms, synchronisation_term
from calibration.uncertainty.budget import BudgetLine, Term, combine
from daq.instruments.speed_trap.clocks import clock_offset_s, interval_terms
from daq.instruments.speed_trap.faults import REASONS, InvalidPassError
from daq.instruments.speed_trap.meter_history import MeterHistory
from daq.instruments.speed_trap.results import Pass
from daq.instruments.speed_trap.settings import SpeedTrapSettings
from drivers.records import Edge, SpeedReading
from drivers.utc import NS

LONGEST_GAP_S = 1.5
_SHORT_GAP_S = 0.5  # at any rate, a gap up to this is bridged
_ASSUMED_NOISE_MPS = 0.05
_ASSUMED_OFFSET_S = 1.0
_NOTABLE_SHARE = 0.01
_SCATTER_DOF = 10.0
UNEXPLAINED = "scatter of earlier passes"


def rests_on_assumptions(budget: Iterable[BudgetLine]) -> bool:
    return sum(line.share for line in budget if line.assumed) > _NOTABLE_SHARE


def evaluate(
    trap: SpeedTrapSettings,
    pairing: Pairing[Edge],
    history: MeterHistory,
    unexplained_mps: Callable[[float], float] = lambda speed_mps: 0.0,
) -> Pass:
    """`unexplained_mps` says how far passes at a speed have scattered beyond their budgets."""
    shared = trap.gates[0] == trap.gates[1]
    fields: dict[str, Any] = {
        "utc_ns": pairing.start.stamp.utc_ns,
        "direction": None if shared else 1 - 2 * pairing.start.gate,
        "method": trap.method,
        "distance_m": trap.distance_m,
    }
    try:
        _measure(trap, pairing, history, unexplained_mps, fields)
    except InvalidPassError as invalid:
        return Pass(valid=False, flags=(invalid.flag,), reason=invalid.reason, **fields)
    return Pass(**fields)


def _measure(
    trap: SpeedTrapSettings,
    pairing: Pairing[Edge],
    history: MeterHistory,
    unexplained_mps: Callable[[float], float],
    fields: dict[str, Any],
) -> None:
    """Fills in `fields` as far as it gets."""
    start = pairing.start.stamp
    end = pairing.end.stamp if pairing.end else start
    elapsed_s = (end.utc_ns - start.utc_ns) / NS
    fields["elapsed_s"] = elapsed_s if pairing.end else None
    if pairing.fault:
        fields["suspect_gates"] = names = tuple(
            dict.fromkeys(trap.gates[gate] for gate in pairing.suspects)
        )
        reason = REASONS[pairing.fault].format(
            gates=" and ".join(names), elapsed=f"{elapsed_s * 1e3:.1f} ms"
        )
        raise InvalidPassError(pairing.fault, reason)
    margin_ns = round(LONGEST_GAP_S * NS)
    near = [
        r
        for r in history.readings
        if start.utc_ns - margin_ns <= r.utc_ns <= end.utc_ns + margin_ns
    ]
    if any(
        "leap_second" in r.flags and start.utc_ns - NS <= r.utc_ns <= end.utc_ns + NS for r in near
    ):
        raise InvalidPassError("leap_second", "the pass touches a leap second")

    road_mps = trap.distance_m / elapsed_s
    site_terms = published_terms if trap.method == "published" else reference_terms
    terms = site_terms(trap, road_mps) + interval_terms(start, end, -road_mps / elapsed_s)
    v_ref_mps, grade_terms = for_grade(trap, road_mps, history.of_fixes)
    if trap.method != "published":  # the paper has no such term, so the calibration adds it
        terms += grade_terms
    reference = combine(v_ref_mps, "m/s", terms)
    fields |= {"v_ref": reference.quantity, "budget": reference.budget}

    v_meter_mps, own_terms, flags = _meter(trap, start, elapsed_s, history, near, fields)
    opposed = [Term(t.name, t.u, -t.sensitivity, t.unit, t.dof, t.group, t.assumed) for t in terms]
    if trap.method != "published" and (scatter_mps := unexplained_mps(v_ref_mps)):
        opposed.append(Term(UNEXPLAINED, scatter_mps, 1.0, "m/s", _SCATTER_DOF, "pass"))
    error = combine(v_meter_mps - v_ref_mps, "m/s", opposed + own_terms)
    if rests_on_assumptions(error.budget):
        flags.append("assumed_terms")
    fields |= {
        "v_meter": combine(v_meter_mps, "m/s", own_terms).quantity,
        "error": error.quantity,
        "budget": error.budget,
        "flags": tuple(flags),
    }


def _meter(
    trap: SpeedTrapSettings,
    start: Edge,
    elapsed_s: float,
    history: MeterHistory,
    near: Sequence[SpeedReading],
    fields: dict[str, Any],
) -> tuple[float, list[Term], list[str]]:
    first, last = history.cover(elapsed_s)
    flags = _check_cover(trap.meter, history.times_s, first, last, elapsed_s, near)
    used = history.usable(first, last)
    if any("time_step" in r.flags for r in used[1:]):
        raise InvalidPassError("time_step", f"the time of {trap.meter} stepped during the pass")
    flags += sorted({"dead_reckoning", "simulated"} & {flag for r in used for flag in r.flags})
    window = history.window(elapsed_s)
    fields |= {"acceleration_mps2": window.acceleration_mps2, "readings": len(window.inside)}
    resolution_mps = history.step_mps
    if trap.method == "published":
        if not len(window.inside):
            raise InvalidPassError(
                "no_fixes",
                f"{trap.meter} has no reading between the gates, which the published method needs",
            )
        mean_mps = math.fsum(window.inside) / len(window.inside)
        terms = [
            synchronisation_term(float(np.ptp(window.inside))),
            Term(RESOLUTION, resolution_mps / math.sqrt(12), 1.0, "m/s", group="pass"),
        ]
    else:
        mean_mps = window.mean_mps()
        terms = meter_terms(window, *_noise(trap, history, used), resolution_mps)
    if trap.meter_accuracy_mps:
        terms.append(
            Term(
                "meter accuracy",
                trap.meter_accuracy_mps / math.sqrt(3),
                1.0,
                "m/s",
                group="installation",
            )
        )
    u_offset_s = clock_offset_s(start, used)
    assumed = u_offset_s is None and trap.clock_offset_s is None
    if u_offset_s is None:
        flags.append("untraceable_time")
        u_offset_s = (
            _ASSUMED_OFFSET_S if trap.clock_offset_s is None else trap.clock_offset_s
        ) / math.sqrt(3)
    terms.append(
        Term(
            "clock offset",
            u_offset_s,
            window.acceleration_mps2,
            "s",
            group="installation",
            assumed=assumed,
        )
    )
    return mean_mps, terms, flags


def _check_cover(
    meter: str,
    times_s: Floats,
    first: int,
    last: int,
    elapsed_s: float,
    near: Sequence[SpeedReading],
) -> list[str]:
    """The usable readings must reach from before the first gate to after the second."""
    steps_s = np.diff(times_s[first : last + 1]) if first >= 0 and last < len(times_s) else None
    if steps_s is not None:
        period_s = min(float(np.median(np.diff(times_s[max(first - 10, 0) : last + 2]))), 1.0)
        if steps_s.max() <= max(1.5 * period_s, _SHORT_GAP_S):
            return ["bridged_gap"] if steps_s.max() > 1.5 * period_s else []
    faults = sorted({flag for r in near if not r.usable for flag in r.flags or ("invalid",)})
    why = f" (its readings there are marked {', '.join(faults)})" if faults else ""
    if not np.any((times_s >= 0) & (times_s <= elapsed_s)):
        raise InvalidPassError("no_fixes", f"{meter} has no usable fix between the gates{why}")
    if steps_s is None:
        side = "before the first" if first < 0 else "after the second"
        raise InvalidPassError("meter_gap", f"{meter} has no usable fix just {side} gate{why}")
    raise InvalidPassError(
        "meter_gap", f"{meter} has no usable fix for {steps_s.max():.2f} s of the pass{why}"
    )


def _noise(
    trap: SpeedTrapSettings, history: MeterHistory, used: Sequence[SpeedReading]
) -> tuple[Noise, bool]:
    """The noise, and whether it is only assumed."""
    if trap.meter_noise_mps is not None:
        return Noise.stated(trap.meter_noise_mps, trap.meter_correlation_s), False
    if history.noise:
        return history.noise, False
    claimed_mps = max(r.speed_accuracy_mps or 0.0 for r in used) or _ASSUMED_NOISE_MPS
    return Noise.stated(claimed_mps, math.inf), True
