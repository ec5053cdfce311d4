"""The reasons to doubt a vehicle. Places along it are offsets: metres behind its first axle."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from statistics import median

import numpy as np

from calibration.wim.areas import REACH
from calibration.wim.loads import Loads
from calibration.wim.motion import Motion
from calibration.wim.search import Pulse
from calibration.wim.site import Site
from calibration.wim.spans import Spans
from calibration.wim.tracks import Track

MOST_AXLES = 24
_CLOSEST_AXLES_M = 0.5
_MISFIT_M = 0.08
_SPEED_CHANGE = 0.3
_LIGHT_SIDE = 0.3  # of the gross weight
_SCATTER = 0.45
_GRID_M = 0.05
_LOWEST_AXLE = 0.35  # a pulse's height, over that of the vehicle's lowest other axle
_WIDTH_RATIO = 1.6


@dataclass(frozen=True)
class Passage:
    """One vehicle's tracks, and what else happened on the lane at the time."""

    site: Site
    tracks: Sequence[Track]
    motion: Motion
    loads: Loads
    strays: Sequence[Pulse]
    blind: Sequence[Spans]
    gaps: Spans  # in all channels
    snapshot: bool  # the record was cut to this vehicle, so nothing is hidden beyond its ends

    @cached_property
    def times_s(self) -> tuple[float, float]:
        """From the first axle on the first strip to the last axle on the last."""
        positions = [strip.position_m for strip in self.site.strips]
        times = [self.tracks[k].time_at(end(positions)) for k in (0, -1) for end in (min, max)]
        return min(times), max(times)


def doubts(passage: Passage) -> set[str]:
    return {*_of_motion(passage), *_of_strips(passage), *_of_axle_count(passage)}


def _of_motion(passage: Passage) -> Iterator[str]:
    motion, site = passage.motion, passage.site
    slow, fast = sorted(map(motion.speed_at, passage.times_s))
    # A vehicle that could stand within one spacing may have more axles on the other side of a stop.
    braking = abs(motion.acceleration_mps2) + 3 * motion.u_acceleration_mps2
    stops = slow**2 < 2 * braking * site.max_spacing_m
    unsteady = fast - slow > _SPEED_CHANGE * fast or motion.misfit_m > _MISFIT_M
    if slow < site.min_speed_mps or stops or unsteady:
        yield "stop_and_go"


def _of_strips(passage: Passage) -> Iterator[str]:
    loads, strips = passage.loads, passage.site.strips
    start_s, end_s = passage.times_s
    if passage.gaps.within(start_s, end_s):
        yield "samples_missing"
    elif any(
        -math.inf < start and end < math.inf
        for spans in passage.blind
        for start, end in spans.within(start_s - 0.02, end_s + 0.02)
    ):
        yield "dropout"
    if loads.clipped.any():
        yield "clipped"
    working = loads.working
    sides = np.array([strip.side for strip in strips])
    for side in set(sides):
        on_side = sides == side
        if not working[on_side].any():
            yield "straddling"
            continue
        if not working[on_side].all():
            yield "dead_strip"
        seen, clipped = (cells[:, on_side].sum(axis=1) for cells in (loads.seen, loads.clipped))
        # Clipping takes the highest readings, so the mean of the rest would be too low.
        if (seen == 0).any() or (clipped > seen / 4).any():
            yield "not_weighed"
    if "left" in sides:
        every = range(len(passage.tracks))
        left, right = (loads.load(every, side).quantity.value for side in ("left", "right"))
        if min(left, right) < _LIGHT_SIDE * (left + right):
            yield "straddling"
    if loads.scatter() > _SCATTER:
        yield "strips_disagree"


def _of_axle_count(passage: Passage) -> Iterator[str]:
    site, motion, tracks = passage.site, passage.motion, passage.tracks
    widths_s = [median(pulse.width_s for pulse in track.pulses) for track in tracks]
    grid = np.arange(-site.max_spacing_m, motion.offsets_m[-1] + site.max_spacing_m, _GRID_M)
    room = np.abs(grid[:, None] - motion.offsets_m).min(axis=1) > _CLOSEST_AXLES_M
    watching = _watching(passage, grid, REACH * max(widths_s))
    witnesses = watching.sum(axis=0)

    if (room & (witnesses == 0)).any():
        start_s, end_s = passage.times_s
        reach_s = site.max_spacing_m / motion.speed.value
        near = passage.blind[tracks[0].pulses[0].strip].within(start_s - reach_s, end_s + reach_s)
        if not any(math.isinf(end - start) for start, end in near):
            yield "axle_count_doubtful"
        else:
            yield "short_record" if passage.snapshot else "cut_off"

    def cell(offset_m: float) -> int:
        return min(int(np.searchsorted(grid, offset_m)), len(grid) - 1)

    sizes = [median(pulse.kg_per_mps for pulse in track.pulses) for track in tracks]
    doubtful = not 2 <= len(tracks) < MOST_AXLES
    doubtful |= any(spacing.value < _CLOSEST_AXLES_M for spacing in motion.spacings)
    for k, track in enumerate(tracks):
        doubtful |= len(track.pulses) < witnesses[cell(motion.offsets_m[k])] / 2
        doubtful |= _may_be_interference(tracks, k, sizes, widths_s)
    offsets = [
        motion.offset_m(stray.time_s, site.strips[stray.strip].position_m)
        for stray in passage.strays
        if 0.4 * min(widths_s) < stray.width_s < 2.5 * max(widths_s)
        and stray.kg_per_mps > 0.05 * min(sizes)
    ]
    unexplained = sum(grid[0] <= offset <= grid[-1] for offset in offsets)
    doubtful |= unexplained > passage.loads.seen.sum() / 2
    for offset in offsets:
        if grid[0] <= offset <= grid[-1] and room[cell(offset)]:
            agreeing = sum(abs(other - offset) < 0.3 for other in offsets)
            doubtful |= agreeing >= 3 or witnesses[cell(offset)] <= 2 * agreeing
    if doubtful:
        yield "axle_count_doubtful"


def _may_be_interference(
    tracks: Sequence[Track], axle: int, sizes: list[float], widths_s: list[float]
) -> bool:
    """Whether a step of the baseline could have passed for this axle.

    A short step has a wheel's width, and is only lower. So an axle that one strip alone saw must
    look like the others, and stand above interference unless the vehicle needs it to have two.
    """
    pulses = tracks[axle].pulses
    others = [k for k in range(len(tracks)) if k != axle]
    if not others or len(pulses) > 2:
        return False
    height = sizes[axle] / widths_s[axle] / min(sizes[k] / widths_s[k] for k in others)
    width = widths_s[axle] / median(widths_s[k] for k in others)
    if len(pulses) == 2:  # two steps may line up by chance; a lighter tyre is never much longer
        return height < _LOWEST_AXLE and width > _WIDTH_RATIO
    if height < _LOWEST_AXLE or not 1 / _WIDTH_RATIO < width < _WIDTH_RATIO:
        return True
    return len(others) > 1 and not pulses[0].tall


def _watching(passage: Passage, grid: np.ndarray, margin_s: float) -> np.ndarray:
    """For each strip and offset, whether an axle there would have left a whole pulse."""
    watching = np.repeat(passage.loads.working[:, None], len(grid), axis=1)
    start_s, end_s = passage.times_s
    reach_s = 2 * passage.site.max_spacing_m / passage.motion.speed.value
    for row, strip, spans in zip(watching, passage.site.strips, passage.blind, strict=True):
        for start, end in spans.within(start_s - reach_s, end_s + reach_s):
            first = passage.motion.offset_m(start - margin_s, strip.position_m)
            last = passage.motion.offset_m(end + margin_s, strip.position_m)
            row[(grid >= first) & (grid <= last)] = False
    return watching
