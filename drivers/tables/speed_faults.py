"""What loggers write in a column of speeds that is no measurement, and a check of its unit."""

import numpy as np
from numpy.typing import NDArray

from drivers.utc import NS

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]

_NOISE = 0.5  # in any unit, a speed near rest may read this far below zero
_HIGH_MARKERS = (255, 327.67, 511, 655.35, 999, 999.9, 999.99, 9999, 32767, 65535, 99999)
_LONGEST_HOLD_NS = 10 * NS
_LEAST_CHANGES = 8
_SUDDEN_MPS, _SUDDEN_MPS2 = 4.0, 12.0  # a wheel sensor may read nothing at a walking pace
_EARTH_RADIUS_M = 6_371_000.0


def markers(values: Floats) -> Mask:
    """Values that stand for "no speed", such as iOS's -1 or a bus's 255.

    A marker stands apart from the rest. A log that drives backwards, or at 255 km/h, also has the
    speeds on the way there.
    """
    found = np.abs(values) > max(_HIGH_MARKERS)
    negative = np.unique(values[values < -_NOISE])
    if len(negative) <= 2:
        found |= values < -_NOISE
    else:
        found |= (values < -900) & (negative[0:3].max() > -900)
    for marker in reversed(_HIGH_MARKERS):
        others = values[~found & (values != marker)]
        if len(others) and others.max() < 0.9 * marker:
            found |= values == marker
    return found


def repeated_rows(times_ns: NDArray[np.int64], values: Floats) -> Mask:
    """Rows that only repeat the last reading, as loggers write between the fixes of a receiver.

    A coarse reading repeats too, but then it moves on by one step of its resolution. A held one
    lasts for several rows every time, and then often jumps by more.
    """
    repeated = np.zeros(len(values), bool)
    starts = np.flatnonzero(np.diff(values)) + 1
    if len(starts) < _LEAST_CHANGES:
        return repeated
    jumps = np.abs(values[starts] - values[starts - 1])
    step = np.diff(np.unique(values)).min()
    holds_ns = np.diff(times_ns[starts])
    period_ns = np.quantile(holds_ns, 0.25)
    is_held = np.mean(np.diff(starts) == 1) < 0.1 and np.mean(jumps > 1.5 * step) > 0.2
    if not is_held or period_ns > _LONGEST_HOLD_NS:
        return repeated
    # Where the speed stays the same for several periods, one row of each period is a reading.
    period_ns = np.mean(holds_ns[holds_ns < 1.75 * period_ns])
    slack_ns = np.median(np.diff(times_ns)) / 2
    run = np.searchsorted(starts, np.arange(len(values)), side="right")
    since_ns = times_ns - times_ns[np.append(0, starts)[run]]
    left_ns = np.append(times_ns[starts], times_ns[-1] + period_ns)[run] - times_ns
    periods = (since_ns + slack_ns) // period_ns
    is_due = (np.diff(periods) > 0) & (left_ns[1:] > period_ns / 2)
    repeated[1:] = (np.diff(run) == 0) & ~is_due
    return repeated


def rows_of_an_old_fix(values: Floats, latitude_deg: Floats, longitude_deg: Floats) -> Mask:
    """Rows that repeat both position and speed, if the speed changes only with the position.

    This shows a hold that a coarse speed would hide. A vehicle at rest keeps all its rows.
    """
    moved = (np.diff(latitude_deg) != 0) | (np.diff(longitude_deg) != 0)
    changed = np.diff(values) != 0
    is_from_fixes = changed.sum() >= _LEAST_CHANGES and moved[changed].mean() > 0.98
    repeated = np.append(False, ~moved & ~changed & (values[1:] != 0))
    # Positions of few decimals repeat too, but only while the vehicle is slow.
    fast = np.abs(values) >= np.quantile(np.abs(values), 0.75)
    if is_from_fixes and repeated[fast].mean() > 0.3:
        return repeated
    return np.zeros(len(values), bool)


def dropouts(times_ns: NDArray[np.int64], speeds_mps: Floats) -> Mask:
    """Zero or less, as a logger writes while it has no speed. No vehicle stops so suddenly."""
    is_zero = speeds_mps <= 0
    reach_mps = _SUDDEN_MPS + _SUDDEN_MPS2 * np.diff(times_ns) / NS
    is_sudden = np.append(np.abs(np.diff(speeds_mps)) > reach_mps, not is_zero.all())
    edges = np.flatnonzero(np.diff(is_zero, prepend=False, append=False))
    found = np.zeros(len(speeds_mps), bool)
    for first, end in edges.reshape(-1, 2):
        found[first:end] = is_sudden[end - 1] and (first == 0 or is_sudden[first - 1])
    return found


def factor_from_position(
    times_ns: NDArray[np.int64], values: Floats, latitude_deg: Floats, longitude_deg: Floats
) -> float | None:
    """What turns `values` into m/s, by the distance covered. None if the log does not show it.

    The times must rise.
    """
    known = np.isfinite(latitude_deg + longitude_deg)
    if known.sum() < 2:
        return None
    times_s = (times_ns[known] - times_ns[0]) / NS
    # Stretches of two seconds are long against a position's noise, and short against a bend.
    ends = np.append(0, np.flatnonzero(np.diff(times_s // 2)) + 1)
    north = np.radians(latitude_deg[known][ends])
    east = np.unwrap(np.radians(longitude_deg[known][ends]))
    chords_m = _EARTH_RADIUS_M * np.hypot(np.diff(north), np.diff(east) * np.cos(north[1:]))
    values = np.abs(values[known])
    steps = (values[1:] + values[:-1]) / 2
    steps *= np.diff(times_s)
    stated = np.add.reduceat(steps[: ends[-1]], ends[:-1])
    used = (chords_m > 8) & (stated > 0) & (np.diff(times_s[ends]) < 6)
    if used.sum() < 5:
        return None
    low, middle, high = np.quantile(chords_m[used] / stated[used], [0.25, 0.5, 0.75])
    return float(middle) if high < 1.1 * low else None


def resolution(values: Floats) -> float | None:
    """The last decimal place in which the values differ."""
    for decimals in range(7):
        if np.allclose(values, values.round(decimals), rtol=0, atol=1e-9):
            return 10.0**-decimals
    return None
