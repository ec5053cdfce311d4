"""The area and the centre of each pulse, above a baseline drawn between its two flanks."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from calibration.arrays import Floats, Indices
from calibration.wim.peaks import Peaks

REACH = 1.35  # half the span that is summed, in widths: all but 0.15 % of a Gaussian pulse
_NEAR_S = 0.02  # a flank is one mains cycle long, or three where the baseline is level
_FAR_S = 0.06
_SPIKE_SIGMAS = 4.5
_FLAT_TOP_S = 0.002


@dataclass(frozen=True)
class Signal:
    cells: NDArray[np.float32]  # less the resting level; zero where missing
    smooth: NDArray[np.float32]  # the same without spikes
    missing: NDArray[np.bool_]
    at_limit: NDArray[np.bool_]
    noisy: NDArray[np.bool_]  # from here on, a value a row
    noise: Floats
    droop: Floats  # a cell's length over the amplifier's time constant
    cell_s: float


@dataclass(frozen=True)
class Areas:
    area: Floats
    u_area: Floats
    centre: Floats
    u_centre: Floats
    whole: NDArray[np.bool_]  # no cell is missing, and there is a baseline
    clipped: NDArray[np.bool_]


@dataclass(frozen=True)
class _Flank:
    level: Floats
    variance: Floats  # of the level
    place: Floats
    count: Floats
    spikes: Floats  # the share of cells


def measure(signal: Signal, peaks: Peaks, wanted: NDArray[np.bool_]) -> Areas:
    """Of the wanted peaks. The others are only kept out of the baseline."""
    length = signal.cells.shape[1]
    start, end = _bounds(peaks, peaks.index // length, length)
    taken = signal.missing.ravel().copy()
    for span in map(slice, start.tolist(), end.tolist()):
        taken[span] = True
    peaks, start, end = peaks.only(wanted), start[wanted], end[wanted]
    row = peaks.index // length
    noise = signal.noise[row]
    size = end - start
    first = np.cumsum(size) - size
    owner = np.repeat(np.arange(len(size)), size)
    inside = np.arange(size.sum()) + (start - first)[owner]

    def total(values: NDArray[np.generic]) -> Floats:
        return np.add.reduceat(values, first, dtype=np.float64)

    raw, smooth = signal.cells.ravel(), signal.smooth.ravel()
    free = np.flatnonzero(~taken)
    if not len(free):
        none = np.zeros(len(row), np.bool_)
        return Areas(noise, noise, noise, noise, none, none)
    after = np.searchsorted(free, start)
    steps = np.arange(max(2, round(_FAR_S / signal.cell_s)))
    places = after[:, None] + np.array([-1 - steps, steps])[:, None]
    last = np.maximum(free.take(places[1, :, -1], mode="clip"), end)
    cells = _undrooped(signal, row, last - row * length)
    left, right = _flanks(cells, signal, free, places, row, noise)
    both = (left.count > 0) & (right.count > 0)
    rise = np.where(both, right.level - left.level, 0.0)
    slope = rise / np.where(both, right.place - left.place, 1.0)
    anchor = np.where(left.count > 0, left.level, right.level)
    above = cells[inside] - anchor[owner] - slope[owner] * (inside - left.place[owner])

    # The filter also shaves a pulse's summit, so it is trusted only where the flanks show spikes.
    spikes = np.maximum(left.spikes, right.spikes)
    summit = peaks.height * np.minimum(1.0, (0.003 / signal.cell_s / peaks.width) ** 2)
    limit = np.where(spikes > 0, _SPIKE_SIGMAS * noise + summit, np.inf)
    within = raw[inside]
    spike = within - smooth[inside]
    above -= np.where(np.abs(spike) > limit[owner], spike, 0.0)

    area = total(above)
    upper = np.maximum(above - 0.25 * peaks.height[owner], 0.0) + 1e-30
    centre = start + total(upper * (inside - start[owner])) / total(upper)

    # Flanks that differ have a step between them, at a place that is not known.
    step = np.sqrt(np.maximum(rise**2 - 4 * (left.variance + right.variance), 0.0))
    u_level = np.sqrt(left.variance + right.variance) / np.where(both, 2, 1)
    left_over = np.minimum(spikes, 0.25) * 8 * noise * peaks.width  # of spikes on the slopes
    u_area = np.sqrt(size * noise**2 + (size * u_level) ** 2 + (0.4 * size * step) ** 2)
    u_area = np.hypot(u_area, left_over)
    u_centre = np.hypot(
        0.7 * noise / peaks.height * np.sqrt(peaks.width),
        0.3 * (step * peaks.width + left_over) / peaks.height,
    )
    whole = (total(signal.missing.ravel()[inside]) == 0) & (left.count + right.count > 0)
    # An amplifier that saturates below the converter's limit leaves a top without noise.
    flat = total(within == np.maximum.reduceat(within, first)[owner])
    least = np.maximum(peaks.width / 5, max(4, _FLAT_TOP_S / signal.cell_s))
    clipped = (signal.noisy[row] & (flat >= least)) | (total(signal.at_limit.ravel()[inside]) > 0)
    return Areas(area, u_area, centre, np.hypot(u_centre, 0.03), whole, clipped)


def _bounds(peaks: Peaks, row: Indices, length: int) -> tuple[Indices, Indices]:
    """Each pulse's span, which ends half way to a close neighbour."""
    start = np.maximum(peaks.middle - REACH * peaks.width - 1, row * length)
    end = np.minimum(peaks.middle + REACH * peaks.width + 2, (row + 1) * length)
    close = end[:-1] > start[1:]
    between = (
        peaks.middle[:-1] + peaks.width[:-1] / 2 + peaks.middle[1:] - peaks.width[1:] / 2
    ) / 2
    end[:-1] = np.where(close, np.minimum(end[:-1], between), end[:-1])
    start[1:] = np.where(close, np.maximum(start[1:], between), start[1:])
    first = start.astype(np.intp)
    return first, np.maximum(end.astype(np.intp), first + 1)


def _undrooped(signal: Signal, rows: Indices, lasts: Indices) -> NDArray[np.floating]:
    """The inverse of a first-order high-pass. An offset leaves a ramp, which the flanks remove.

    The running sum is slow, so only these rows are restored, each up to the last cell that is used.
    """
    if not signal.droop.any():
        return signal.cells.ravel()
    ends = np.zeros(len(signal.cells), np.intp)
    np.maximum.at(ends, rows, lasts + 1)
    droop = signal.droop[:, None].astype(np.float32)
    restored: NDArray[np.floating] = (1 - droop / 2) * signal.cells
    for row, end in enumerate(ends.tolist()):
        if end:
            restored[row, :end] += droop[row] * signal.cells[row, :end].cumsum()
    return restored.ravel()


def _flanks(
    cells: NDArray[np.floating],
    signal: Signal,
    free: Indices,
    places: Indices,
    row: Indices,
    noise: Floats,
) -> Iterator[_Flank]:
    """The baseline on each side, from the nearest cells that belong to no pulse.

    The axes of `places` are the side, the pulse and the step away from it.
    """
    length, steps = signal.cells.shape[1], places.shape[2]
    index = free.take(places, mode="clip")
    within = index - length * row[:, None]
    usable = (places >= 0) & (places < len(free)) & (within >= 0) & (within < length)
    spike = signal.cells.take(index) - signal.smooth.take(index)
    spiked = usable & (np.abs(spike) > _SPIKE_SIGMAS * noise[:, None])
    usable &= ~spiked
    values = np.where(usable, cells[index], 0)
    spots = np.where(usable, index, 0)
    near = max(1, round(steps * _NEAR_S / _FAR_S))
    (near_count, count), (near_sum, level), (near_spots, place) = (
        (part[..., :near].sum(axis=2, dtype=np.float64), part.sum(axis=2, dtype=np.float64))
        for part in (usable, values, spots)
    )
    apart = np.abs(level / np.maximum(count, 1) - near_sum / np.maximum(near_count, 1))
    uneven = apart * np.sqrt(near_count) > 2.5 * noise
    count = np.where(uneven, near_count, count)
    share = (count > 0) / np.maximum(count, 1)
    level = np.where(uneven, near_sum, level) * share
    place = np.where(uneven, near_spots, place) * share
    spikes = spiked.sum(axis=2)
    spikes = np.where(spikes > 1, spikes / steps, 0.0)
    return map(_Flank, level, noise**2 * share, place, count, spikes)
