"""The pulses in one window of the strips' signals. They depend on nothing outside it.

The threshold follows each strip's noise and never its largest pulse, so a car is seen behind a
truck. Spikes are too narrow to survive the filter, and baseline steps are told by their square
edges, so neither becomes an axle.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from calibration.arrays import Floats, Indices, running
from calibration.wim.areas import Signal, measure
from calibration.wim.frames import BLOCKS_PER_FRAME
from calibration.wim.peaks import Peaks, find_peaks

_SPIKE_S = 0.003  # anything narrower is interference
_STEP_S = 0.05  # a baseline step lasts longer than this,
_STEP_EDGES_S = 0.004  # and its two edges take less than this
_THRESHOLD_SIGMAS = 5.0
_INTERFERENCE_SIGMAS = 40.0  # on quiet real strips, steps and spikes reach about 25

Cells = NDArray[np.float32]


@dataclass(slots=True, eq=False)  # a frozen one takes three times as long to make
class Pulse:
    strip: int
    time_s: float
    u_time_s: float
    width_s: float  # at half height
    kg_per_mps: float  # the load is this times the speed
    u_kg_per_mps: float
    clipped: bool
    strong: bool  # well above the threshold, and surely no step of the baseline
    tall: bool = True  # higher than interference gets


@dataclass(frozen=True)
class Window:
    """Two frames, which answer for their middle second. Each array has a row a strip."""

    start_s: float
    cell_s: float
    cells: Cells  # positive under a wheel; NaN where missing
    at_limit: NDArray[np.bool_]
    whole_counts: NDArray[np.bool_]
    scale: Floats  # from an area to a load over the speed
    droop: Floats
    threshold: float | None  # in place of one that follows the noise


def search(window: Window) -> list[Pulse]:
    """Those near the ends of the middle second may also be found in the neighbouring window."""
    missing, length, cell_s = np.isnan(window.cells), window.cells.shape[1], window.cell_s
    level, noise = _rest(window.cells)
    cells = window.cells - level[:, None]
    cells[missing] = 0.0
    top = cells.max(axis=1)
    floor = np.maximum(0.5 * window.whole_counts, 2e-4 * top)  # for a signal without noise
    threshold = _THRESHOLD_SIGMAS * np.maximum(noise, floor)
    if window.threshold is not None:
        threshold = np.full_like(threshold, window.threshold)
    # The middle second, and a little more: a pulse's summit may lie beside its centre.
    middle = cells[:, 9 * length // 40 : 31 * length // 40]
    rows = np.flatnonzero(middle.max(axis=1) > threshold)
    if not len(rows):
        return []
    active = cells[rows]
    signal = Signal(
        cells=active,
        smooth=_without_spikes(active, max(2, round(_SPIKE_S / cell_s))),
        missing=missing[rows],
        at_limit=window.at_limit[rows],
        noisy=(noise > 2 * floor)[rows],
        noise=np.maximum(noise, floor)[rows],
        droop=window.droop[rows],
        cell_s=cell_s,
    )
    peaks = find_peaks(signal.smooth, threshold[rows], _STEP_S / cell_s, _STEP_EDGES_S / cell_s)
    return _pulses(window, signal, peaks, rows, threshold[rows])


def _pulses(
    window: Window, signal: Signal, peaks: Peaks, strips: Indices, threshold: Floats
) -> list[Pulse]:
    length, cell_s = window.cells.shape[1], window.cell_s
    wanted = np.abs(peaks.middle % length - length / 2) < length / 4 + peaks.width
    if not wanted.any():
        return []
    areas, peaks = measure(signal, peaks, wanted), peaks.only(wanted)
    row = peaks.index // length
    cell = areas.centre - row * length
    # Neighbouring windows overlap a little, so that rounding loses no pulse between them.
    owned = (length / 4 - peaks.width / 4 <= cell) & (cell < 3 * length / 4)
    strong = peaks.height >= 2 * threshold[row]
    for k in np.flatnonzero(owned & strong & (peaks.width * cell_s > _STEP_S)):
        first, last = max(int(cell[k] - peaks.width[k]), 0), int(cell[k] + peaks.width[k])
        around = signal.smooth[row[k], first:last]
        strong[k] = np.abs(around[3:] - around[:-3]).max() < peaks.height[k] / 4
    scale = window.scale[strips][row]
    columns = (
        strips[row],
        window.start_s + cell * cell_s,
        areas.u_centre * cell_s,
        peaks.width * cell_s,
        areas.area * scale,
        areas.u_area * scale,
        areas.clipped,
        strong,
        peaks.height > _INTERFERENCE_SIGMAS * signal.noise[row],
    )
    chosen = owned & areas.whole & (areas.area > 0)
    return list(map(Pulse, *(column[chosen].tolist() for column in columns)))


def _rest(window: Cells) -> tuple[Cells, Floats]:
    """Each row's baseline and noise, from its quieter blocks."""
    blocks = window.reshape(len(window), 2 * BLOCKS_PER_FRAME, -1)
    means = blocks.sum(axis=2) / np.float32(blocks.shape[2])
    centred = blocks - means[:, :, None]
    variances = np.einsum("ijk,ijk->ij", centred, centred) / blocks.shape[2]
    order = np.argsort(variances, axis=1, kind="stable")  # blocks with missing cells come last
    present = np.isfinite(variances).sum(axis=1)
    rows = np.arange(len(window))
    quiet = (present + 1) // 2
    levels = means[rows[:, None], order]
    levels[np.arange(order.shape[1]) >= quiet[:, None]] = np.nan
    level = np.sort(levels, axis=1)[rows, quiet // 2]
    noise = np.sqrt(variances[rows, order[rows, present // 4]], dtype=np.float64)
    # Scraps between gaps give no baseline, and so no pulse.
    level[np.isnan(level)], noise[np.isnan(noise)] = 0.0, 1e15
    return level, noise


def _without_spikes(cells: Cells, size: int) -> Cells:
    """An opening, then a closing: what is narrower than `size` goes, and edges stay in place."""
    margin = np.zeros(2 * (size - 1), np.float32)
    line = np.concatenate((margin, cells.ravel(), margin))
    for pick, reach in ((np.minimum, size), (np.maximum, 2 * size - 1), (np.minimum, size)):
        line = running(pick, line, reach)
    return line.reshape(cells.shape)
