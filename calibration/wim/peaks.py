"""Summits that stand out from their surroundings, and their widths.

Everything is in cells. The rows of a window lie end to end, so one index names a row and a cell.
`scipy.signal` could do this, but importing it takes as long as weighing two minutes of traffic.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from calibration.arrays import Floats, Indices


@dataclass(frozen=True)
class Peaks:
    index: Indices
    middle: Floats
    width: Floats  # at half height
    height: Floats

    def only(self, chosen: NDArray[np.bool_]) -> "Peaks":
        return Peaks(
            self.index[chosen], self.middle[chosen], self.width[chosen], self.height[chosen]
        )


def find_peaks(
    smooth: NDArray[np.float32], threshold: Floats, step_cells: float, edge_cells: float
) -> Peaks:
    """One that is wider than `step_cells`, with edges steeper than `edge_cells`, is no pulse."""
    scaled = np.divide(smooth, threshold[:, None], dtype=np.float32)
    scaled[:, [1, -2]] = 0.0
    scaled[:, [0, -1]] = np.inf  # walls between the rows
    line = scaled.ravel()
    index, prominence = summits(line, 0.5, 1.0)
    # On a lowered baseline, the height understates a pulse and its prominence does not.
    depth = np.minimum(prominence, 2 * line[index])
    keep = depth >= 0.4 * line[index]
    index, depth = index[keep], depth[keep]
    levels = (line[index] - np.array([[0.5], [0.7], [0.4]]) * depth).ravel()
    left, right = _crossings(line, np.concatenate([index] * 3), levels).reshape(2, 3, -1)
    width, lower, upper = right - left
    keep = (width < step_cells) | (lower - upper > edge_cells)
    keep[1:] &= left[0, 1:] > right[0, :-1]
    height = depth * threshold[index // smooth.shape[1]]
    return Peaks(index, (left[0] + right[0]) / 2, width, height).only(keep)


def summits(line: NDArray[np.float32], least: float, rise: float) -> tuple[Indices, Floats]:
    """Finite local maxima from `least` up that stand `rise` above their higher col, and how far.

    The line begins and ends with infinity.
    """
    inner = line[1:-1]
    found = ((inner >= least) & (inner > line[:-2]) & (inner >= line[2:])).nonzero()[0] + 1
    index = np.concatenate(([0], found, [len(line) - 1]))
    valleys = np.minimum.reduceat(line, index)[:-1]
    for _ in range(4):  # most are ripples beside a higher one, and can go at once
        heights = line[index]
        before, after = heights[:-1], heights[1:]
        shallow, falls = np.minimum(before, after) < valleys + rise, after <= before
        ripple = np.zeros(len(index), np.bool_)
        ripple[1:] = shallow & falls
        ripple[:-1] |= shallow & ~falls
        kept = (~ripple).nonzero()[0]
        index, valleys = index[kept], np.minimum.reduceat(valleys, kept[:-1])
    heights = line[index]
    cols = np.array(_cols(heights.tolist(), valleys.tolist()))
    finite = np.isfinite(heights)
    prominence = heights[finite] - cols[finite]
    return index[finite][prominence >= rise], prominence[prominence >= rise]


def _cols(heights: list[float], valleys: list[float]) -> list[float]:
    """Each summit's higher col. A col is the lowest point between it and the next higher summit.

    Of two equal summits, the first counts as the higher.
    """
    cols, unsurpassed = [math.inf], [0]
    for number, col in enumerate(valleys, 1):
        height = heights[number]
        while heights[unsurpassed[-1]] < height:
            lower = unsurpassed.pop()
            if cols[lower] < col:  # that is its col on the left, and `col` the one on its right
                cols[lower], col = col, cols[lower]
        unsurpassed.append(number)
        cols.append(col)
    return cols


def _crossings(line: NDArray[np.float32], index: Indices, levels: Floats) -> Floats:
    """Where the line first falls below each level: left of each index, and then right of each."""
    ways = np.array([-1, 1]).repeat(len(index))
    index, levels = np.concatenate((index, index)), np.concatenate((levels, levels))
    steps = np.zeros_like(index)
    open_ones, reach = np.arange(len(index)), 16
    while len(open_ones):
        along = index[open_ones, None] + ways[open_ones, None] * np.arange(reach)
        below = line.take(along, mode="clip") < levels[open_ones, None]
        steps[open_ones] = below.argmax(axis=1)
        open_ones, reach = (steps == 0).nonzero()[0], 4 * reach
    after = index + ways * steps
    past = (levels - line[after]) / (line[after - ways] - line[after])
    places: Floats = after - ways * past
    return places
