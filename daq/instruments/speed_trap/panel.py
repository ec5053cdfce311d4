"""A speed trap's panel: its passes, and the meter's trace with the gate intervals marked."""

import math
from bisect import bisect_left, bisect_right, insort
from collections import deque
from collections.abc import Mapping
from operator import itemgetter
from typing import ClassVar

import numpy as np

from daq.dashboard import view
from daq.dashboard.history import History
from daq.dashboard.view import Chart, Guide, Series, View
from daq.figures import KMH_PER_MPS
from daq.instruments.speed_trap.guide import guide
from daq.instruments.speed_trap.passes import LONGEST_GAP_S
from daq.instruments.speed_trap.progress import Progress, progress
from daq.instruments.speed_trap.results import Calibration, Pass
from daq.instruments.speed_trap.settings import SpeedTrapSettings
from daq.jobs.logbook import Job
from daq.results import Result
from drivers.records import Record, SpeedReading
from drivers.utc import NS

_READINGS = 60_000
_RECENT_S = 30
_MARGIN_S = 0.5  # of the trace on each side of the gates; more where the meter is slow
_MARKED_PASSES = 100
_REMEMBERED_JOBS = 20
_UTC = itemgetter(0)


class TrapPanel:
    TITLE = "Speed trap"
    NOUN = "Pass"
    COLUMNS: ClassVar[tuple[str, ...]] = ("Way", "Reference, km/h", "Error, km/h")

    def __init__(self, settings: SpeedTrapSettings) -> None:
        self.history = History()
        self._settings = settings
        self._readings: list[tuple[int, float]] = []  # UTC, km/h or NaN
        self._passes: deque[Pass] = deque(maxlen=_MARKED_PASSES)
        self._complete_at_ns = math.inf
        self._progress: Progress | None = None
        self._latest: dict[str | None, tuple[Calibration, Progress]] = {}  # by job, newest last

    def feed(self, record: Record, late: bool) -> None:
        if not isinstance(record, SpeedReading) or "time_unresolved" in record.flags:
            return
        readings = self._readings
        if not late and readings and record.utc_ns < readings[-1][0]:  # time has stepped back
            self.history.close()
            readings.clear()
            self._passes.clear()
        speed_mps = record.speed_mps if record.usable else None
        speed_kmh = math.nan if speed_mps is None else abs(speed_mps) * KMH_PER_MPS
        insort(readings, (record.utc_ns, speed_kmh), key=_UTC)
        if len(readings) > _READINGS * 1.1:
            del readings[:-_READINGS]
        if record.utc_ns > self._complete_at_ns:
            self._complete_at_ns = math.inf
            self.history.close()

    def take(self, result: Result) -> None:
        if isinstance(result, Calibration):
            self._progress = drawn = progress(result)
            self._latest.pop(result.job, None)
            self._latest[result.job] = result, drawn
            if len(self._latest) > _REMEMBERED_JOBS:
                del self._latest[next(iter(self._latest))]
        if not isinstance(result, Pass):
            return
        margin_s = max(_MARGIN_S, 2 * (result.elapsed_s or 0.0) / max(result.readings, 1))
        margin_s = min(margin_s, LONGEST_GAP_S)
        row = self._draw(result, margin_s).row
        self.history.open(row, lambda: self._draw(result, margin_s))
        self._passes.append(result)
        self._complete_at_ns = result.utc_ns + ((result.elapsed_s or 0.0) + margin_s) * NS

    def guide(self, job: Job | None) -> Guide | None:
        name = job.name if job else next(reversed(self._latest), None)
        calibration, self._progress = self._latest.get(name, (None, None))
        return guide(self._settings, job.plan if job else None, calibration)

    def extras(self, live: bool) -> Mapping[str, object]:
        recent = self._recent() if live and self._readings else None
        return {"recent": recent, "progress": self._progress}

    def _recent(self) -> Chart:
        now_ns = self._readings[-1][0]
        series = []
        for each in self._passes:
            start_s = (each.utc_ns - now_ns) / NS
            end_s = start_s + (each.elapsed_s or 0.0)
            if end_s > -_RECENT_S and start_s <= 0:
                series.append(_gates(each, max(start_s, -_RECENT_S), min(end_s, 0)))
        series.append(self._trace(now_ns, -_RECENT_S, 0))
        title = f"The last {_RECENT_S} s of {self._settings.meter}, km/h"
        return Chart(title, "s before the last reading", series)

    def _trace(self, origin_ns: int, start_s: float, end_s: float) -> Series:
        first = bisect_left(self._readings, origin_ns + round(start_s * NS), key=_UTC)
        last = bisect_right(self._readings, origin_ns + round(end_s * NS), key=_UTC)
        found = self._readings[first:last]
        times_s = np.array([utc_ns - origin_ns for utc_ns, _ in found], dtype=np.float64) / NS
        speeds_kmh = np.array([speed for _, speed in found], dtype=np.float64)
        gaps = np.flatnonzero(np.diff(times_s) > LONGEST_GAP_S) + 1
        times_s = np.insert(times_s, gaps, times_s[gaps - 1])
        speeds_kmh = np.insert(speeds_kmh, gaps, math.nan)
        kept = view.thinned(speeds_kmh)
        x, y = view.numbers(times_s[kept]), view.numbers(speeds_kmh[kept])
        return Series("line", "measured", "meter", x, y)

    def _draw(self, result: Pass, margin_s: float) -> View:
        elapsed_s = result.elapsed_s or 0.0
        series = [
            _gates(result, 0.0, elapsed_s),
            self._trace(result.utc_ns, -margin_s, elapsed_s + margin_s),
        ]
        if reference := result.v_ref:
            x = [0.0, elapsed_s]
            y, low, high = (
                [(reference.value + side * reference.U) * KMH_PER_MPS] * 2 for side in (0, -1, 1)
            )
            series += [
                Series("band", "reference", "", x, low=low, high=high),
                Series("line", "reference", "reference ± U", x, y),
            ]
        direction = result.direction or 0
        facts = [" → ".join(self._settings.gates[::direction])] if direction in (1, -1) else []
        distance = f"{result.distance_m:g} m"
        facts.append(f"{distance} in {elapsed_s:.4f} s" if elapsed_s else distance)
        if result.readings:
            facts.append(f"{result.readings} readings")
        if result.method == "published":
            facts.append("published method")
        way = {1: "A→B", -1: "B→A"}.get(direction, view.NOTHING)
        return View(
            row=view.row(result, way, view.cell(result.v_ref), view.cell(result.error, "+")),
            figures=view.figures(
                ("Error of the meter", result.error, "+"),
                ("Reference", result.v_ref, ""),
                ("Meter", result.v_meter, ""),
            ),
            facts=facts,
            flags=list(map(view.words, result.flags)),
            charts=[Chart("Speed through the gates, km/h", "s from the first gate", series)],
            budget=view.budget("error" if result.error else "reference", result.budget, "m/s"),
        )


def _gates(result: Pass, start_s: float, end_s: float) -> Series:
    x = [round(start_s, 4), round(end_s, 4)]
    if result.valid:
        return Series("span", "plain", "between the gates", x)
    return Series("span", "invalid", "invalid pass", x)
