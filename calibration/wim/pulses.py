"""Finds the wheels' pulses on every strip, a frame at a time.

Two frames make a window, which answers for its middle second. The threshold follows each strip's
noise and never its largest pulse, so a car is seen behind a truck. Spikes are too narrow to
survive the filter, baseline steps are told by their square edges, and a drop to zero is missing
data, so none of them becomes an axle.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from calibration.arrays import Floats, running
from calibration.wim.areas import Signal, measure
from calibration.wim.frames import BLOCKS_PER_FRAME, Frame, Framer
from calibration.wim.peaks import Peaks, find_peaks
from calibration.wim.site import Strip
from calibration.wim.spans import Spans, runs

_SPIKE_S = 0.003  # anything narrower is interference
_DROPOUT_S = 0.01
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


class Detector:
    def __init__(self, strips: Sequence[Strip], framer: Framer, threshold: float | None) -> None:
        self._cell_s, self._centre_s = framer.cell_s, framer.centre_s
        self._length = framer.frame_cells
        self._threshold = threshold
        self._whole_counts = np.ones(len(strips), np.bool_)
        self._sign = np.sign([[strip.kg_per_count] for strip in strips]).astype(np.float32)
        self._scale = np.array([abs(s.kg_per_count) / s.width_m * self._cell_s for s in strips])
        self._droop = np.array([self._cell_s / (strip.droop_s or np.inf) for strip in strips])
        self._cells = np.full((len(strips), self._length), np.nan, np.float32)
        self._clipped = np.zeros(self._cells.shape, np.bool_)
        self._rests_off_zero = np.zeros(len(strips), np.bool_)
        self._busy_until_s = [-np.inf] * len(strips)
        self.blind = [Spans(2 * self._cell_s) for _ in strips]
        self.horizon_s = -np.inf  # every pulse before this time has been reported
        for spans in self.blind:
            spans.add(-np.inf, 0.0)

    def feed(self, frame: Frame) -> list[Pulse]:
        """The frame's first rows are the strips."""
        strips = len(self.blind)
        cells, clipped = frame.cells[:strips], frame.clipped[:strips]
        self._whole_counts &= frame.whole_counts[:strips]
        cells = cells * self._sign
        window = np.concatenate((self._cells, cells), axis=1)
        at_limit = np.concatenate((self._clipped, clipped), axis=1)
        self._cells, self._clipped = cells, clipped
        start_s = (frame.first_cell - self._length) * self._cell_s + self._centre_s
        self.horizon_s = start_s + 1.5 * self._length * self._cell_s

        self._blank_dropouts(window)
        missing = np.isnan(window)
        self._note_blind(missing, start_s)
        level, noise = _rest(window)
        window -= level[:, None]
        window[missing] = 0.0
        top = window.max(axis=1)
        floor = np.maximum(0.5 * self._whole_counts, 2e-4 * top)  # for a signal without noise
        threshold = _THRESHOLD_SIGMAS * np.maximum(noise, floor)
        if self._threshold is not None:
            threshold = np.full_like(threshold, self._threshold)
        # The middle second, and a little more: a pulse's summit may lie beside its centre.
        middle = window[:, 9 * self._length // 20 : 31 * self._length // 20]
        rows = np.flatnonzero(middle.max(axis=1) > threshold)
        if not len(rows):
            return []
        active = window[rows]
        signal = Signal(
            cells=active,
            smooth=_without_spikes(active, max(2, round(_SPIKE_S / self._cell_s))),
            missing=missing[rows],
            at_limit=at_limit[rows],
            noisy=(noise > 2 * floor)[rows],
            noise=np.maximum(noise, floor)[rows],
            droop=self._droop[rows],
            cell_s=self._cell_s,
        )
        peaks = find_peaks(
            signal.smooth, threshold[rows], _STEP_S / self._cell_s, _STEP_EDGES_S / self._cell_s
        )
        return self._pulses(signal, peaks, rows.tolist(), threshold[rows], start_s)

    def _blank_dropouts(self, window: Cells) -> None:
        """Zeros are missing data, but for a signal that rests at exactly zero."""
        if not self._rests_off_zero.all():
            zeros, present = (window == 0).sum(axis=1), (~np.isnan(window)).sum(axis=1)
            self._rests_off_zero |= zeros < 0.4 * present
        least = _DROPOUT_S / self._cell_s
        # A run that is long enough covers two neighbours among these few cells.
        probes = window[:, :: int(least / 2)] == 0
        suspect = (probes[:, 1:] & probes[:, :-1]).any(axis=1)
        for row in np.flatnonzero(self._rests_off_zero & suspect):
            for start, end in runs(window[row] == 0):
                if end - start >= least:
                    window[row, max(start - 1, 0) : end + 1] = np.nan

    def _note_blind(self, missing: NDArray[np.bool_], start_s: float) -> None:
        first = self._length // 2
        owned = missing[:, first : first + self._length]
        start_s += first * self._cell_s
        for row in np.flatnonzero(owned.any(axis=1)):
            for start, end in runs(owned[row]):
                self.blind[row].add(start_s + start * self._cell_s, start_s + end * self._cell_s)

    def _pulses(
        self, signal: Signal, peaks: Peaks, strips: list[int], threshold: Floats, start_s: float
    ) -> list[Pulse]:
        length, cell_s = 2 * self._length, self._cell_s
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
        scale = self._scale[strips][row]
        columns = (
            np.array(strips)[row],
            start_s + cell * cell_s,
            areas.u_centre * cell_s,
            peaks.width * cell_s,
            areas.area * scale,
            areas.u_area * scale,
            areas.clipped,
            strong,
            peaks.height > _INTERFERENCE_SIGMAS * signal.noise[row],
        )
        chosen = owned & areas.whole & (areas.area > 0)
        pulses = []
        for pulse in map(Pulse, *(column[chosen].tolist() for column in columns)):
            if pulse.time_s > self._busy_until_s[pulse.strip]:
                self._busy_until_s[pulse.strip] = pulse.time_s + pulse.width_s / 2
                pulses.append(pulse)
        return pulses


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
