"""Positions as a drawing in metres, with each stretch of road drawn once."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from calibration.arrays import Floats
from daq.dashboard.review.series import Series
from daq.replay.series import north_east
from drivers.utc import NS

_LOOKED_AT = 300_000  # positions, at most, for one drawing
_CELLS, _MOST_STROKES = 600, 6_000
_LEAST_CELL_M = 0.01
_BRIDGED_NS = NS  # the line goes on through a shorter gap


class Degrees(NamedTuple):
    latitude: float
    longitude: float


@dataclass(frozen=True)
class Track:
    places: Series  # latitude and longitude, in degrees from `origin`
    origin: Degrees

    def degrees(self, index: int) -> Degrees:
        north, east = self.places.values[index].tolist()
        longitude = (self.origin.longitude + east + 180) % 360 - 180
        return Degrees(self.origin.latitude + north, longitude)

    def metres(self, samples: slice, centre: Degrees) -> Floats:
        """A row a position: east and north of `centre`."""
        per_degree = north_east(centre.latitude + 1, centre.longitude + 1, *centre)
        origin = north_east(*self.origin, *centre)
        return np.asarray(self.places.values[samples] * np.array(per_degree) + origin)[:, ::-1]

    def speeds(self) -> Series | None:
        """For a log that gives none: the distance from each position to the next, over the time."""
        times_ns = self.places.times_ns
        steps_m = np.hypot(*np.diff(self.metres(slice(None), self.origin), axis=0).T)
        joined = np.delete(np.arange(len(steps_m)), self.places.gaps)
        steps_ns = np.diff(times_ns)[joined]
        speeds = (steps_m[joined] / steps_ns * NS).astype(np.float32)[:, None]
        middles_ns = times_ns[joined] + steps_ns // 2
        return Series(middles_ns, speeds, len(joined)) if len(joined) else None

    def drawing(self, from_ns: int, to_ns: int, centre: Degrees) -> Floats:
        """Rows of east, north and the sample's index. A row of NaN lifts the pen.

        Taking every nth position would cut the corners of a day of laps. So the area is divided
        into cells, and a step from one cell to another is drawn the first time that it is made.
        """
        first, end = self.places.between(from_ns, to_ns)
        if first == end:
            return np.empty((0, 3))
        stride = -(-(end - first) // _LOOKED_AT)
        index, points = (
            np.arange(first, end, stride),
            self.metres(slice(first, end, stride), centre),
        )
        stretch = np.searchsorted(self.places.gaps_over(_BRIDGED_NS), index)
        cell_m = max(float(np.ptp(points, axis=0).max()) / _CELLS, _LEAST_CELL_M)
        while True:
            column, row = ((points - points.min(axis=0)) // cell_m).astype(np.int64).T
            cells = column * (_CELLS + 1) + row
            entered = np.flatnonzero(np.diff(cells, prepend=-1) | np.diff(stretch, prepend=-1))
            starts, stops = entered[:-1], entered[1:]
            joined = stretch[starts] == stretch[stops]
            starts, stops = starts[joined], stops[joined]
            steps = cells[starts] * (_CELLS + 1) ** 2 + cells[stops]
            new = np.sort(np.unique(steps, return_index=True)[1])
            if len(new) <= _MOST_STROKES:
                break
            cell_m *= 1.5
        path = [0]
        for start, stop in zip(starts[new].tolist(), stops[new].tolist(), strict=True):
            path += [stop] if path[-1] == start else [-1, start, stop]
        rows = np.column_stack([points[path], index[path]])
        rows[np.array(path) < 0] = np.nan
        return rows
