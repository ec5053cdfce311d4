"""Two speed logs of one drive: the meter's mean error, and its lag and scale."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from calibration.arrays import Floats
from calibration.errors import DataError
from calibration.speed.alignment import align, epochs_are_references
from calibration.speed.trace import Trace
from calibration.speed.unit_slips import may_be_knots_and_mph, steady_ratio, unit_slip
from calibration.uncertainty.budget import Quantity, quantity
from calibration.uncertainty.series import LEAST_POINTS, series_mean

SpeedLog = tuple[NDArray[np.int64], Floats]  # UTC in nanoseconds, and speeds in m/s

_MOST_RATIOS = 100_000  # whose median shows a wrong unit


@dataclass(frozen=True)
class Comparison:
    """`lag` is positive if the meter is late. None stands for what the drive cannot tell."""

    n: int
    n_eff: float
    sd_mps: float
    error: Quantity
    lag: Quantity | None
    scale: Quantity | None
    offset: Quantity | None
    residual_sd_mps: float | None  # what is left after the lag, scale and offset
    epochs_of: str  # the slower log, at whose epochs the other is interpolated
    left_out: dict[str, int]
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class Pairs:
    """Both logs at the epochs of the slower one. Times count from `origin_ns`."""

    origin_ns: int
    reference: Trace
    meter: Trace
    on_reference: bool
    times_s: Floats
    reference_mps: Floats
    meter_mps: Floats
    paired: NDArray[np.bool_]  # both logs have a speed
    used: NDArray[np.bool_]  # and the reference has the least speed

    @property
    def errors_mps(self) -> Floats:
        return (self.meter_mps - self.reference_mps)[self.used]


def pair(reference: SpeedLog, meter: SpeedLog, min_speed_mps: float = 0.0) -> Pairs:
    origin_ns = int(reference[0][0]) if len(reference[0]) else 0
    ours, theirs = _trace("reference", reference, origin_ns), _trace("meter", meter, origin_ns)
    on_reference = epochs_are_references(ours, theirs)
    times_s = (ours if on_reference else theirs).times_s
    true, shown = ours.at(times_s), theirs.at(times_s)
    paired = np.isfinite(true) & np.isfinite(shown)
    used = paired & (true >= min_speed_mps - 1e-9) if min_speed_mps else paired
    return Pairs(origin_ns, ours, theirs, on_reference, times_s, true, shown, paired, used)


def compare(reference: SpeedLog, meter: SpeedLog, min_speed_mps: float = 0.0) -> Comparison:
    """`error` is the mean of meter less reference at equal UTC, above the least speed."""
    pairs = pair(reference, meter, min_speed_mps)
    ours, theirs, paired, used = pairs.reference, pairs.meter, pairs.paired, pairs.used
    if not paired.any():
        raise _no_overlap(ours, theirs)
    if used.sum() < LEAST_POINTS:
        raise DataError(
            f"too few points: the logs share {paired.sum()} epochs, {used.sum()} of them at or "
            f"above the least speed, and {LEAST_POINTS} are needed. Lower it, or drive for longer."
        )
    errors = pairs.errors_mps
    if np.ptp(errors) < 1e-9:
        error, n_eff = quantity(errors.mean(), 0.0, "m/s"), float(len(errors))
        warnings = [
            "the difference is constant, so it shows no scatter and its uncertainty is not "
            "known. Check that these are the logs of two instruments."
        ]
    else:
        summary = series_mean(errors, "m/s")
        error, n_eff, warnings = summary.mean, summary.n_eff, list(summary.warnings)
    alignment = align(ours, theirs, min_speed_mps or -np.inf)
    warnings += alignment.warnings
    lag_s = alignment.lag.value if alignment.lag else 0.0
    some = np.flatnonzero(used)[:: 1 + len(errors) // _MOST_RATIOS]
    warnings += _check_units(pairs.reference_mps[some], theirs.at(pairs.times_s[some] + lag_s))
    if alignment.lag and abs(alignment.lag.value) > 0.5:
        warnings.append(
            f"the lag of {alignment.lag.value:+.2f} s is part of the error at equal UTC. "
            "Check that both logs keep UTC; GPS time is 18 s ahead of it."
        )
    return Comparison(
        n=len(errors),
        n_eff=n_eff,
        sd_mps=float(errors.std(ddof=1)),
        error=error,
        lag=alignment.lag,
        scale=alignment.scale,
        offset=alignment.offset,
        residual_sd_mps=alignment.residual_sd_mps,
        epochs_of="reference" if pairs.on_reference else "meter",
        left_out={
            "repeated": len(reference[0]) + len(meter[0]) - len(ours.times_s) - len(theirs.times_s),
            "unpaired": int((~paired).sum()),
            "too_slow": int((paired & ~used).sum()),
        },
        warnings=tuple(warnings),
    )


def _check_units(reference_mps: Floats, meter_mps: Floats) -> list[str]:
    """Refuses a unit's factor, and warns of one that may also be a true error."""
    ratio = steady_ratio(reference_mps, meter_mps)
    if ratio and (slip := unit_slip(ratio)):
        raise DataError(
            f"the meter {slip}. Correct the unit in its header, or give --unit; "
            "if the meter's is right, the reference's is wrong."
        )
    if ratio and may_be_knots_and_mph(ratio):
        return [f"the meter reads {ratio:.3g} times the reference, as if knots and mph were mixed."]
    return []


def _trace(name: str, log: SpeedLog, origin_ns: int) -> Trace:
    times_ns, speeds_mps = log
    if (times_ns[1:] <= times_ns[:-1]).any():  # sorting a day's log takes much memory
        times_ns, first = np.unique(times_ns, return_index=True)
        speeds_mps = speeds_mps[first]
    if len(times_ns) < LEAST_POINTS:
        raise DataError(
            f"too few points: the {name} has {len(times_ns)} usable epochs, and {LEAST_POINTS} "
            "are needed. Record for longer."
        )
    if not np.abs(log[1]).max() < 1e5:
        raise DataError(f"the {name} has speeds beyond 100 km/s. Remove them.")
    return Trace((times_ns - origin_ns) / 1e9, speeds_mps)


def _no_overlap(reference: Trace, meter: Trace) -> DataError:
    after_s = meter.times_s[0] - reference.times_s[-1]
    before_s = reference.times_s[0] - meter.times_s[-1]
    detail = "each one's epochs fall in the other's gaps"
    if after_s > 0:
        detail = f"the meter's starts {after_s:,.1f} s after the reference's ends"
    elif before_s > 0:
        detail = f"the meter's ends {before_s:,.1f} s before the reference's starts"
    remedy = "Give two logs of one drive, both on UTC."
    hours = round((meter.times_s.mean() - reference.times_s.mean()) / 1800) / 2
    if 1 <= abs(hours) <= 14:
        remedy += f" They are about {abs(hours):g} h apart: for local time, give --time-zone."
    return DataError(f"the logs do not overlap in time: {detail}. {remedy}")
