"""Blocks of any size to frames of one second, so that no result depends on the block size.

A frame holds cells: means of adjacent samples, about 0.5 ms each. They keep a pulse's area and
centre, and make the work that follows independent of the sample rate.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

CELL_RATE_HZ = 2000
_ABSURD = 1e12  # some instruments write 9.9e37 for a reading out of range
BLOCKS_PER_FRAME = 24  # a frame's noise is judged in blocks of two mains cycles or so


@dataclass(frozen=True)
class Frame:
    first_cell: int
    cells: NDArray[np.float32]  # a row a channel; NaN where a sample is missing
    clipped: NDArray[np.bool_]
    whole_counts: NDArray[np.bool_]  # of each channel


class Framer:
    def __init__(
        self, channels: Sequence[int], rate_hz: float, full_scale: tuple[float, float] | None
    ) -> None:
        self._channels = list(channels)
        self._full_scale = full_scale
        self._per_cell = max(1, int(rate_hz / CELL_RATE_HZ + 1e-3))
        self.cell_s = self._per_cell / rate_hz
        self.centre_s = (self._per_cell - 1) / 2 / rate_hz  # of cell 0
        self.frame_cells = BLOCKS_PER_FRAME * round(1 / self.cell_s / BLOCKS_PER_FRAME)
        self.frame_samples = self.frame_cells * self._per_cell
        self._buffer = np.empty((self.frame_samples, len(channels)), np.float32)
        self._filled = 0
        self._first_cell = 0

    def feed(self, samples: NDArray[Any]) -> Iterator[Frame]:
        """`samples` has a row a scan and a column a channel of the converter."""
        if self._channels != list(range(samples.shape[1])):
            samples = samples[:, self._channels]
        while len(samples):
            count = min(len(samples), self.frame_samples - self._filled)
            self._buffer[self._filled : self._filled + count] = samples[:count]
            samples = samples[count:]
            yield from self._advance(count)

    def skip(self, scans: int) -> Iterator[Frame]:
        while scans:
            count = min(scans, self.frame_samples - self._filled)
            self._buffer[self._filled : self._filled + count] = np.nan
            scans -= count
            yield from self._advance(count)

    def _advance(self, count: int) -> Iterator[Frame]:
        self._filled += count
        if self._filled < self.frame_samples:
            return
        grouped = self._buffer.reshape(self.frame_cells, self._per_cell, -1)
        with np.errstate(invalid="ignore", over="ignore"):
            cells = np.einsum("ijk->ik", grouped).T.copy()
            cells /= np.float32(self._per_cell)
            some = self._buffer[::64]
            whole_counts = (some > np.floor(some)).sum(axis=0) == 0
        cells[np.abs(cells) > _ABSURD] = np.nan
        clipped = np.zeros(cells.shape, np.bool_)
        if self._full_scale:
            low, high = self._full_scale
            if not (low < grouped.min() and grouped.max() < high):
                clipped = np.asarray(((grouped <= low) | (grouped >= high)).any(axis=1)).T
        frame = Frame(self._first_cell, cells, clipped, whole_counts)
        self._filled = 0
        self._first_cell += self.frame_cells
        yield frame
