"""Follows the strips from frame to frame: makes the windows, and notes what is found in them.

A drop to zero is missing data, and leaves its strip blind.
"""

from collections.abc import Iterable, Sequence

import numpy as np

from calibration.wim.frames import Frame, Framer
from calibration.wim.search import Cells, Pulse, Window, search
from calibration.wim.site import Strip
from calibration.wim.spans import Spans, runs

_DROPOUT_S = 0.01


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
        window = self.window(frame)
        return self.accept(window, search(window))

    def window(self, frame: Frame) -> Window:
        """Of this frame and the one before. The frame's first rows are the strips."""
        strips = len(self.blind)
        cells, clipped = frame.cells[:strips] * self._sign, frame.clipped[:strips]
        self._whole_counts = self._whole_counts & frame.whole_counts[:strips]
        both = np.concatenate((self._cells, cells), axis=1)
        at_limit = np.concatenate((self._clipped, clipped), axis=1)
        self._cells, self._clipped = cells, clipped
        self._blank_dropouts(both)
        return Window(
            start_s=(frame.first_cell - self._length) * self._cell_s + self._centre_s,
            cell_s=self._cell_s,
            cells=both,
            at_limit=at_limit,
            whole_counts=self._whole_counts,
            scale=self._scale,
            droop=self._droop,
            threshold=self._threshold,
        )

    def accept(self, window: Window, found: Iterable[Pulse]) -> list[Pulse]:
        """The new ones of a window's pulses. Later windows may have been made meanwhile."""
        self.horizon_s = window.start_s + 1.5 * self._length * self._cell_s
        self._note_blind(window)
        pulses = []
        for pulse in found:
            if pulse.time_s > self._busy_until_s[pulse.strip]:
                self._busy_until_s[pulse.strip] = pulse.time_s + pulse.width_s / 2
                pulses.append(pulse)
        return pulses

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

    def _note_blind(self, window: Window) -> None:
        first = self._length // 2
        owned = np.isnan(window.cells[:, first : first + self._length])
        start_s = window.start_s + first * self._cell_s
        for row in np.flatnonzero(owned.any(axis=1)):
            for start, end in runs(owned[row]):
                self.blind[row].add(start_s + start * self._cell_s, start_s + end * self._cell_s)
