"""One coast: the part of a descent in which nothing but the road load slows the vehicle.

Its deceleration is a smooth curve against speed. What lies off that curve at either end is the
driver lifting off or stopping, and is left out. Anything off it in between spoils the coast.
"""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from calibration.arrays import Floats
from calibration.uncertainty.budget import Quantity, quantity
from calibration.vehicle.descents import Block
from calibration.vehicle.doubts import Doubt, verdict
from calibration.vehicle.drive import KMH, NS
from calibration.vehicle.run import Points

BAND_MPS = 10 * KMH  # bands are this wide, and centred on its multiples

_REACH_S = 1.0  # either side, over which a deceleration is taken
_MOST_MPS2, _MOST_PER_M = 0.4, 0.0015  # no road load is above this, plus that times speed squared
_OFF_MPS2, _OFF_SHARE, _OFF_DEVIATIONS = 0.12, 0.2, 4.5  # beyond all three is off the curve
_LEAST_PIECE_S, _LEAST_PIECE_MPS = 3.0, 2 * KMH
_LEAST_COAST_S, _LEAST_BANDS = 8.0, 2
_REFUSED_MPS = 40 * KMH  # a smaller descent that holds no coast is not worth a result
_EDGE_MPS = 0.4  # either side of a band's edge, through which a line is fitted
_LONGEST_GAP_S = 3.0
_PLOTTED_POINTS = 80


@dataclass(frozen=True)
class Band:
    speed_mps: float  # its middle
    time: Quantity
    mean_mps: float  # over time, as is the mean of the square
    mean_square_mps2: float

    @property
    def deceleration_mps2(self) -> float:
        return BAND_MPS / self.time.value


@dataclass(frozen=True)
class Coast:
    utc_ns: int
    flags: tuple[str, ...]
    reason: str | None
    heading_deg: float | None
    from_mps: float
    to_mps: float
    time: Quantity | None  # through all its bands
    bands: tuple[Band, ...]
    points: Points
    number: int = 0  # counts those with bands, valid or not, from 1
    by_satellite: bool = True


def find_coast(blocks: list[Block], top_mps: float, floor_mps: float) -> Coast | None:
    if len(blocks) < 4 or blocks[0].speed_mps - blocks[-1].speed_mps < _LEAST_BANDS * BAND_MPS:
        return None
    times_s = np.array([block.utc_ns - blocks[0].utc_ns for block in blocks]) / NS
    speeds_mps = np.array([block.speed_mps for block in blocks])
    around_s = np.clip([times_s - _REACH_S, times_s + _REACH_S], times_s[0], times_s[-1])
    rates_mps2 = -np.diff(np.interp(around_s, times_s, speeds_mps), axis=0)[0]
    rates_mps2 /= around_s[1] - around_s[0]
    off_mps2 = _off_the_curve(speeds_mps, rates_mps2)
    pieces = _pieces(times_s, speeds_mps, off_mps2 == 0)
    span = slice(pieces[0].start, pieces[-1].stop) if pieces else slice(0, len(blocks))
    bands, start_s = _bands(times_s[span], speeds_mps[span], top_mps, floor_mps)
    doubts = _gaps(blocks[span], times_s[span])
    if not pieces or np.ptp(times_s[span]) < _LEAST_COAST_S or len(bands) < _LEAST_BANDS:
        hardest_mps2 = float(rates_mps2.max())
        if np.ptp(speeds_mps) < _REFUSED_MPS or hardest_mps2 < 2 * _MOST_MPS2:
            return None
        reason = f"it slowed at up to {hardest_mps2:.1f} m/s2, which is braking and not coasting"
        doubts, bands, span, start_s = [Doubt("braked", reason)], [], slice(0, len(blocks)), 0.0
    elif len(pieces) > 1:
        worst = span.start + int(np.argmax(np.abs(off_mps2[span])))
        flag, more = ("braked", "more") if off_mps2[worst] > 0 else ("driven", "less")
        reason = (
            f"it was {flag}: at {speeds_mps[worst] / KMH:.0f} km/h it slowed by "
            f"{abs(off_mps2[worst]):.2f} m/s2 {more} than in the rest of the coast"
        )
        doubts.append(Doubt(flag, reason))

    shown_s = np.linspace(start_s, times_s[span][-1], _PLOTTED_POINTS)
    shown = np.round([shown_s - start_s, np.interp(shown_s, times_s, speeds_mps)], 3)
    time = None
    if bands:
        u_s = math.hypot(bands[0].time.u, bands[-1].time.u) / math.sqrt(2)
        time = quantity(math.fsum(band.time.value for band in bands), u_s, "s")
    return Coast(
        blocks[0].utc_ns + round(start_s * NS),
        *verdict(doubts),
        heading_deg=blocks[(span.start + span.stop) // 2].heading_deg,
        from_mps=bands[0].speed_mps + BAND_MPS / 2 if bands else float(speeds_mps[0]),
        to_mps=bands[-1].speed_mps - BAND_MPS / 2 if bands else float(speeds_mps[-1]),
        time=time,
        bands=tuple(bands),
        points=tuple(zip(*shown.tolist(), strict=True)),
    )


def _off_the_curve(speeds_mps: Floats, rates_mps2: Floats) -> Floats:
    """By how much each deceleration is off, or zero where it is not."""
    possible = rates_mps2 < _MOST_MPS2 + _MOST_PER_M * speeds_mps**2
    # Each km/h counts once, so that a long cruise before the coast does not outweigh it.
    lowest_mps = np.minimum.accumulate(speeds_mps)
    used = np.flatnonzero(possible & (np.diff(np.floor(lowest_mps / KMH), prepend=np.inf) < 0))
    if len(used) < 8:
        return rates_mps2 + 1.0
    squares, first, second = speeds_mps[used] ** 2, *np.triu_indices(len(used), len(used) // 4)
    rises = (rates_mps2[used][first] - rates_mps2[used][second]) / (
        squares[first] - squares[second]
    )
    curve_mps2 = float(np.median(rises)) * speeds_mps**2  # Theil and Sen's line, in speed squared
    curve_mps2 += np.median((rates_mps2 - curve_mps2)[used])
    for _ in range(3):
        off_mps2 = rates_mps2 - curve_mps2
        # From neighbours, since a long push or drag would swell the scatter about the curve.
        noise_mps2 = 1.4826 * float(np.median(np.abs(np.diff(off_mps2[used])))) / math.sqrt(2)
        allowed_mps2 = max(_OFF_MPS2, _OFF_DEVIATIONS * noise_mps2)
        on = possible & (np.abs(off_mps2) < np.maximum(allowed_mps2, _OFF_SHARE * curve_mps2))
        if len(kept := used[on[used]]) < 8:
            break
        fit = np.polynomial.Polynomial.fit(speeds_mps[kept], rates_mps2[kept], 2)
        curve_mps2 = fit(speeds_mps)
    return np.where(on, 0.0, off_mps2 + 1e-12)


def _pieces(times_s: Floats, speeds_mps: Floats, on: NDArray[np.bool_]) -> list[slice]:
    """The stretches on the curve, less the block at each end next to what was off it."""
    pieces = []
    for first, beyond in np.flatnonzero(np.diff(on, prepend=False, append=False)).reshape(-1, 2):
        last = beyond - 1 if beyond == len(on) else beyond - 2
        first += 1
        if (
            last > first
            and times_s[last] - times_s[first] >= _LEAST_PIECE_S
            and speeds_mps[first] - speeds_mps[last] >= _LEAST_PIECE_MPS
        ):
            pieces.append(slice(int(first), int(last) + 1))
    return pieces


def _bands(
    times_s: Floats, speeds_mps: Floats, top_mps: float, floor_mps: float
) -> tuple[list[Band], float]:
    """From the fastest down, with the time at which the first begins."""
    # A coast that the driver ended may have been held near its last speed, so that is not used.
    ended_mps = floor_mps if speeds_mps[-1] <= floor_mps else speeds_mps.min() + _EDGE_MPS / 2
    highest = math.floor(min(speeds_mps[0], top_mps) / BAND_MPS - 0.5 + 1e-9)
    lowest = math.ceil(ended_mps / BAND_MPS - 0.5 - 1e-9)
    edges_mps = (np.arange(highest, lowest - 1, -1) + 0.5) * BAND_MPS
    edges = [_edge(times_s, speeds_mps, edge_mps) for edge_mps in edges_mps]
    if len(edges) < 2 or any(later[0] <= earlier[0] for earlier, later in pairwise(edges)):
        return [], 0.0
    # Half a second's mean keeps the slow noise, which its scatter about a short line understates.
    u_mps = 1.5 * float(np.median([scatter_mps for _, _, scatter_mps in edges]))
    bands = []
    for upper_mps, (start, end) in zip(edges_mps, pairwise(edges), strict=False):
        within_mps = np.interp(np.linspace(start[0], end[0], 129)[1::2], times_s, speeds_mps)
        time = quantity(end[0] - start[0], u_mps * math.hypot(1 / start[1], 1 / end[1]), "s")
        means = float(within_mps.mean()), float(np.mean(within_mps**2))
        bands.append(Band(round(upper_mps / BAND_MPS - 0.5) * BAND_MPS, time, *means))
    return bands, edges[0][0]


def _edge(times_s: Floats, speeds_mps: Floats, edge_mps: float) -> tuple[float, float, float]:
    """When a line through the blocks near this speed passes it, its slope, and their scatter."""
    falling_mps = -np.minimum.accumulate(speeds_mps)
    first, middle, beyond = np.searchsorted(
        falling_mps, [-edge_mps - _EDGE_MPS, -edge_mps, -edge_mps + _EDGE_MPS]
    )
    middle = min(max(middle, 2), len(times_s) - 2)
    near = slice(max(min(first, middle - 2), 0), max(beyond, middle + 2))
    middle_s = float(times_s[near].mean())
    offsets_s, beyond_mps = times_s[near] - middle_s, speeds_mps[near] - edge_mps
    rate_mps2 = max(-float(offsets_s @ beyond_mps / (offsets_s @ offsets_s)), 1e-3)
    residuals_mps = beyond_mps - beyond_mps.mean() + rate_mps2 * offsets_s
    scatter_mps = math.sqrt(residuals_mps @ residuals_mps / max(len(offsets_s) - 2, 1))
    return middle_s + float(beyond_mps.mean()) / rate_mps2, rate_mps2, scatter_mps


def _gaps(blocks: list[Block], times_s: Floats) -> list[Doubt]:
    steps_s = np.diff(times_s)
    longest = int(np.argmax(steps_s))
    lost = any(block.lost for block in blocks[1:])
    if steps_s[longest] < 1.75 * np.median(steps_s) and not lost:
        return []
    flag, what = ("lost_fix", "the fix was lost") if lost else ("gap", "readings are missing")
    reason = f"{what} for {steps_s[longest]:.0f} s, at {blocks[longest].speed_mps / KMH:.0f} km/h"
    return [Doubt(flag, reason if steps_s[longest] > _LONGEST_GAP_S else None)]
