"""What can be wrong with the readings of a run."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from calibration.arrays import Floats
from calibration.vehicle.drive import KMH
from calibration.vehicle.trace import Trace

_LONGEST_GAP_S = 0.45
_HARDEST_MPS2 = 30.0
_LEAST_LEAP_MPS = 1.5  # a bus may repeat a reading for a tenth of a second, and then step


class Doubt(NamedTuple):
    flag: str
    reason: str | None = None  # given if it makes the run invalid


def verdict(doubts: Iterable[Doubt]) -> tuple[tuple[str, ...], str | None]:
    """The flags, and why the run is invalid if it is."""
    doubts = list(doubts)
    reasons = dict.fromkeys(doubt.reason for doubt in doubts if doubt.reason)
    return tuple(dict.fromkeys(doubt.flag for doubt in doubts)), "; ".join(reasons) or None


def gaps(trace: Trace, span: slice, lost_s: Floats) -> list[Doubt]:
    """`lost_s` holds the times at which the meter said that it had no fix."""
    times_s = trace.times_s[span]
    steps_s, missing = np.diff(times_s), trace.gaps[span][: len(times_s) - 1].copy()
    spikes_s = trace.spikes_s[(trace.spikes_s > times_s[0]) & (trace.spikes_s < times_s[-1])]
    doubts = [Doubt("spike")] if len(spikes_s) else []
    at_spikes = np.searchsorted(times_s, spikes_s) - 1
    missing[at_spikes] &= steps_s[at_spikes] > 2.5 * trace.step_s
    if not missing.any():
        return doubts
    longest = int(np.argmax(steps_s * missing))
    gap_s, at_kmh = steps_s[longest], trace.speeds_mps[span][longest] / KMH
    if ((lost_s > times_s[0]) & (lost_s < times_s[-1])).any():
        flag, what = "lost_fix", "the fix was lost"
    else:
        flag, what = "gap", "readings are missing"
    reason = f"{what} for {gap_s:.2f} s, at {at_kmh:.0f} km/h"
    return [*doubts, Doubt(flag, reason if gap_s > _LONGEST_GAP_S else None)]


def leaps(trace: Trace, span: slice) -> list[Doubt]:
    leaps_mps = np.abs(np.diff(trace.speeds_mps[span]))
    possible_mps = _HARDEST_MPS2 * np.diff(trace.times_s[span]) + 8 * trace.noise_mps
    leaps_mps = leaps_mps[leaps_mps > np.maximum(possible_mps, _LEAST_LEAP_MPS)]
    if not len(leaps_mps):
        return []
    reason = f"the speed leapt by {leaps_mps.max() / KMH:.0f} km/h, which no vehicle can do"
    return [Doubt("leap", reason)]


def setback_mps(trace: Trace, span: slice, rising: bool) -> float:
    """The most by which the speed went the wrong way."""
    progress_mps = trace.speeds_mps[span] * (1 if rising else -1)
    return float((np.maximum.accumulate(progress_mps) - progress_mps).max())
