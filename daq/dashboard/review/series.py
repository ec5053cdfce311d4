"""Values against time in compact arrays, and the few of them that a chart needs."""

from array import array
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from drivers.utc import NS

Times = NDArray[np.int64]  # UTC in nanoseconds
Values = NDArray[np.float32]
Indices = NDArray[np.intp]

_BLOCK = 1 << 16
_NEIGHBOURS = 32  # so many steps say what a usual step is, since a log's rate may change
_SLOPE_REACH_NS = NS // 4


@dataclass(frozen=True)
class Series:
    times_ns: Times  # rising
    values: Values  # a row a sample; a chart draws the first column
    read: int  # the number of samples in the log, which is larger if they were thinned

    @cached_property
    def gaps(self) -> Indices:
        """The samples after which some are missing."""
        starts = range(0, len(self.times_ns), _BLOCK * 4)
        found = [at + _long_steps(self.times_ns[at : at + _BLOCK * 4 + 1]) for at in starts]
        return np.concatenate(found)

    def gaps_over(self, length_ns: float) -> Indices:
        lengths_ns = self.times_ns[self.gaps + 1] - self.times_ns[self.gaps]
        return self.gaps[lengths_ns > length_ns]

    def between(self, from_ns: int, to_ns: int) -> tuple[int, int]:
        """The range of the samples in that time."""
        first = np.searchsorted(self.times_ns, from_ns)
        return int(first), int(np.searchsorted(self.times_ns, to_ns, side="right"))

    def nearest(self, utc_ns: int, within_ns: int) -> int | None:
        """None in a gap or beyond the ends, unless a sample is `within_ns`."""
        after = int(np.searchsorted(self.times_ns, utc_ns))
        both = [index for index in (after - 1, after) if 0 <= index < len(self.times_ns)]
        index = min(both, key=lambda each: abs(int(self.times_ns[each]) - utc_ns))
        joined = len(both) == 2 and after - 1 not in self.gaps
        return index if joined or abs(int(self.times_ns[index]) - utc_ns) <= within_ns else None

    def window(self, from_ns: int, to_ns: int, pixels: int) -> tuple[Indices, Indices]:
        """The samples to draw, and the places among them before which the line is broken.

        Each pixel keeps its lowest and its highest sample, so the line looks as that of all the
        samples would. One sample beyond each end leads the line out of the chart.
        """
        first, end = self.between(from_ns, to_ns)
        low, high = max(first - 1, 0), min(end + 1, len(self.times_ns))
        gaps = self.gaps[(self.gaps >= low) & (self.gaps < high - 1)]
        if high - low <= 2 * pixels:
            return np.arange(low, high), gaps + 1 - low
        pixel_ns = (to_ns - from_ns) / pixels
        edges_ns = from_ns + (np.arange(1, pixels) * pixel_ns).astype(np.int64)
        edges = np.unique([first, *np.searchsorted(self.times_ns, edges_ns), end]).tolist()
        gaps = gaps[self.times_ns[gaps + 1] - self.times_ns[gaps] >= pixel_ns]
        picked = [low, high - 1, *gaps, *(gaps + 1)]
        for start, stop in pairwise(edges):
            part = self.values[start:stop, 0]
            picked += [start + part.argmin(), start + part.argmax()]
        drawn = np.unique(picked)
        return drawn, np.searchsorted(drawn, gaps + 1)

    def slope(self) -> "Series | None":
        """Per second, over half a second or between a sample's neighbours, but no long gap."""
        count = len(self.times_ns)
        slopes = np.empty(count, np.float32)
        bounds = np.concatenate([[0], self.gaps_over(_SLOPE_REACH_NS) + 1, [count]])
        for at in range(0, count, _BLOCK):
            index = np.arange(at, min(at + _BLOCK, count))
            times_ns, stretch = self.times_ns[index], np.searchsorted(bounds, index, side="right")
            low = np.searchsorted(self.times_ns, times_ns - _SLOPE_REACH_NS)
            high = np.searchsorted(self.times_ns, times_ns + _SLOPE_REACH_NS, side="right")
            low = np.maximum(np.minimum(low, index - 1), bounds[stretch - 1])
            high = np.minimum(np.maximum(high, index + 2), bounds[stretch])
            start, stop = low.min(), high.max()
            places = low - start, index - start, high - start
            seconds = (self.times_ns[start:stop] - self.times_ns[start]) / NS
            rise = _later_less_earlier(self.values[start:stop, 0], *places)
            with np.errstate(all="ignore"):
                slopes[index] = rise / _later_less_earlier(seconds, *places)
        known = np.isfinite(slopes)  # a sample alone between two gaps has none
        if known.all():
            return Series(self.times_ns, slopes[:, None], count)
        return Series(self.times_ns[known], slopes[known, None], count) if known.any() else None


def _later_less_earlier(
    values: NDArray[np.floating], low: Indices, middle: Indices, high: Indices
) -> NDArray[np.float64]:
    """The mean of `values[middle:high]` less that of `values[low:middle + 1]`."""
    sums = np.concatenate([[0.0], np.cumsum(values, dtype=np.float64)])
    later = (sums[high] - sums[middle]) / (high - middle)
    return np.asarray(later - (sums[middle + 1] - sums[low]) / (middle + 1 - low))


def _long_steps(times_ns: Times) -> Indices:
    """A steady log's single lost sample is found. An unsteady log is allowed its scatter."""
    steps = np.diff(times_ns).astype(np.float64)
    if not len(steps):
        return np.empty(0, np.intp)
    rows = np.pad(steps, (0, -len(steps) % _NEIGHBOURS), "symmetric").reshape(-1, _NEIGHBOURS)
    short, long = np.percentile(rows, [25, 75], axis=1, method="lower")
    limits = np.pad(1.75 * long + 3 * (long - short), 1, "edge")
    limits = np.maximum.reduce([limits[:-2], limits[1:-1], limits[2:]])
    return np.flatnonzero(steps > np.repeat(limits, _NEIGHBOURS)[: len(steps)])


class Collector:
    """Gathers samples. Beyond `most`, it keeps the lowest and highest of ever larger groups."""

    def __init__(self, most: int, columns: int = 1) -> None:
        self._most, self._columns = most, columns
        self._new_times, self._new_values = array("q"), array("f")
        self._times, self._values = array("q"), array("f")
        self._group, self._read = 2, 0
        self.went_back = False

    def add(self, utc_ns: int, *values: float) -> None:
        self._new_times.append(utc_ns)
        self._new_values.extend(values)
        if len(self._new_times) >= _BLOCK:
            self._keep()

    def extend(self, times_ns: Times, values: NDArray[np.generic]) -> None:
        for at in range(0, len(times_ns), _BLOCK):
            self._new_times.frombytes(times_ns[at : at + _BLOCK].tobytes())
            self._new_values.frombytes(values[at : at + _BLOCK].astype(np.float32).tobytes())
            if len(self._new_times) >= _BLOCK:
                self._keep()

    def series(self) -> Series | None:
        """Call it once, at the end. Of samples with the same time, the first is kept."""
        self._keep()
        times_ns, values = self._arrays(self._times, self._values)
        if not len(times_ns):
            return None
        if (times_ns[1:] <= times_ns[:-1]).any():
            self.went_back = bool((times_ns[1:] < times_ns[:-1]).any())
            times_ns, first = np.unique(times_ns, return_index=True)
            values = values[first]
        return Series(times_ns, values, self._read if self._group > 2 else len(times_ns))

    def _arrays(self, times: "array[int]", values: "array[float]") -> tuple[Times, Values]:
        rows = np.frombuffer(values, np.float32).reshape(-1, self._columns)
        return np.frombuffer(times, np.int64), rows

    def _keep(self) -> None:
        times_ns, values = self._arrays(self._new_times, self._new_values)
        self._new_times, self._new_values = array("q"), array("f")
        finite = np.isfinite(values).all(axis=1)
        self._read += int(finite.sum())
        self._store(times_ns[finite], values[finite], self._group)
        if len(self._times) > self._most:
            kept = self._arrays(self._times, self._values)
            self._times, self._values = array("q"), array("f")
            self._store(*kept, group=4)
            self._group *= 2

    def _store(self, times_ns: Times, values: Values, group: int) -> None:
        if group > 2 and len(times_ns):
            rows = np.pad(values[:, 0], (0, -len(values) % group), "edge").reshape(-1, group)
            lowest = rows.argmin(axis=1)
            highest = group - 1 - rows[:, ::-1].argmax(axis=1)  # the last, if all are equal
            pairs = np.sort(np.column_stack([lowest, highest]), axis=1)
            picked = (pairs + group * np.arange(len(rows))[:, None]).ravel()
            picked = np.minimum(picked, len(values) - 1)
            times_ns, values = times_ns[picked], values[picked]
        self._times.frombytes(times_ns.tobytes())
        self._values.frombytes(values.tobytes())
