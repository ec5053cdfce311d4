"""A weigh-in-motion lane's panel: each vehicle's axles, and what the strips saw of it."""

from bisect import insort
from collections import deque
from collections.abc import Mapping
from itertools import accumulate
from typing import ClassVar

import numpy as np

from calibration.arrays import Floats
from daq.dashboard import view
from daq.dashboard.history import History
from daq.dashboard.view import Chart, DrawnAxle, Series, View
from daq.instruments.wim_lane.results import VehicleResult
from daq.instruments.wim_lane.settings import WimLaneSettings
from daq.results import Result
from drivers.adc.records import Waveform
from drivers.records import Record
from drivers.utc import NS

_KEPT_BYTES = 32 << 20
_BLOCK_BYTES = 1000  # that a block takes beside its samples
_COLUMNS = 400
_MARGIN = 0.06  # of the vehicle's time on the site
_UNKNOWN_S, _LONGEST_S = 3.0, 60.0
_HEIGHT = 1.6  # of the highest pulse, in rows


class LanePanel:
    TITLE = "Weigh-in-motion lane"
    NOUN = "Vehicle"
    WEIGHED = True
    COLUMNS: ClassVar[tuple[str, ...]] = ("Axles", "Class", "Gross, kg", "Speed, km/h")

    def __init__(self, settings: WimLaneSettings) -> None:
        self.history = History()
        self._strips = sorted(settings.site().strips, key=lambda strip: strip.position_m)
        self._blocks: deque[Waveform] = deque()
        self._bytes = 0

    def feed(self, record: Record, late: bool) -> None:
        if not isinstance(record, Waveform):
            return
        if not late and self._blocks and record.utc_ns < self._blocks[-1].utc_ns - NS:
            self._blocks.clear()
            self._bytes = 0
        insort(self._blocks, record, key=lambda block: block.utc_ns)
        self._bytes += _size(record)
        while self._bytes > _KEPT_BYTES:
            self._bytes -= _size(self._blocks.popleft())

    def take(self, result: Result) -> None:
        if isinstance(result, VehicleResult):
            drawn = self._draw(result)
            self.history.open(drawn.row, lambda: drawn)
            self.history.close()

    def extras(self, live: bool) -> Mapping[str, object]:
        return {}

    def _draw(self, vehicle: VehicleResult) -> View:
        axles = len(vehicle.axles)
        facts = [f"{axles} axles"] if axles else []
        if vehicle.vehicle_class:
            facts.append(view.brief(f"class {vehicle.vehicle_class}"))
        if vehicle.direction == "reverse":
            facts.append("reverse")
        for group in vehicle.groups:
            numbers = f"{min(group.axles)} to {max(group.axles)}"
            facts.append(f"axles {numbers}: {view.cell(group.load)} kg")
        if vehicle.temperature_c is not None:
            facts.append(f"pavement {vehicle.temperature_c:.1f} °C")
        cells = str(axles), vehicle.vehicle_class or view.NOTHING, view.cell(vehicle.gross)
        alarm = view.brief(f"Overloaded: {', '.join(vehicle.overloads)}")
        return View(
            row=view.row(
                vehicle,
                *cells,
                view.cell(vehicle.speed),
                alarm=alarm if vehicle.overloaded else None,
            ),
            figures=view.figures(("Gross weight", vehicle.gross, ""), ("Speed", vehicle.speed, "")),
            facts=facts,
            flags=list(map(view.words, vehicle.flags)),
            axles=_axles(vehicle),
            charts=[self._waveform(vehicle)],
            budget=view.budget("gross weight", vehicle.budget, "kg"),
        )

    def _waveform(self, vehicle: VehicleResult) -> Chart:
        """A row a strip, on one scale of load."""
        strips, on_site_s = self._strips, _UNKNOWN_S
        if vehicle.speed and vehicle.speed.value > 0:
            length_m = strips[-1].position_m - strips[0].position_m + abs(sum(vehicle.spacings_m))
            on_site_s = min(length_m / vehicle.speed.value, _LONGEST_S)
        edges_s = np.linspace(-_MARGIN, 1 + _MARGIN, _COLUMNS + 1) * on_site_s
        x, peaks = self._peaks(vehicle.utc_ns, edges_s)
        series = []
        if np.isfinite(peaks).any():
            peaks -= np.median(peaks[np.isfinite(peaks).any(axis=1)], axis=0)
            peaks *= _HEIGHT / (np.nanmax(np.abs(peaks)) or 1.0)
            series = [
                Series("line", "measured", "", view.numbers(x), view.numbers(row + trace, 2))
                for row, trace in enumerate(peaks.T)
            ]
        sides = {"left": " L", "right": " R"}
        rows = [f"{strip.position_m:g} m{sides.get(strip.side, '')}" for strip in strips]
        return Chart("Waveform of each strip", "s from the first axle", series, rows)

    def _peaks(self, origin_ns: int, edges_s: Floats) -> tuple[Floats, Floats]:
        """Each strip's greatest load in each column of time; NaN where samples are missing."""
        channels = [strip.channel for strip in self._strips]
        gains = np.array([strip.kg_per_count for strip in self._strips])
        peaks = np.full((_COLUMNS, len(channels)), np.nan)
        slowest_hz = np.inf
        for block in reversed(self._blocks):
            start_s, samples = (block.utc_ns - origin_ns) / NS, block.samples
            if start_s + len(samples) / block.rate_hz < edges_s[0]:
                break
            if start_s > edges_s[-1] or max(channels) >= block.channels:
                continue
            slowest_hz = min(slowest_hz, block.rate_hz)
            columns = np.searchsorted(edges_s, start_s + np.arange(len(samples)) / block.rate_hz)
            inside = (columns >= 1) & (columns <= _COLUMNS)
            found, starts = np.unique(columns[inside] - 1, return_index=True)
            if len(found):
                loads = np.maximum.reduceat(samples[inside][:, channels] * gains, starts)
                peaks[found] = np.fmax(peaks[found], loads)
        # A column that is narrower than a scan may be empty with nothing lost.
        step = int(np.clip(np.ceil(1 / slowest_hz / (edges_s[1] - edges_s[0])), 1, _COLUMNS))
        starts = np.arange(_COLUMNS // step) * step
        middles_s = edges_s[starts] + step * (edges_s[1] - edges_s[0]) / 2
        return middles_s, np.fmax.reduceat(peaks, starts)


def _size(block: Waveform) -> int:
    return len(block.data or b"") + _BLOCK_BYTES


def _axles(vehicle: VehicleResult) -> list[DrawnAxle]:
    positions_m = accumulate(vehicle.spacings_m, initial=0.0)
    spacings = ["", *(f"{spacing_m:.2f} m" for spacing_m in vehicle.spacings_m)]
    return [
        DrawnAxle(position_m, axle.load.value, view.figure("", axle.load), spacing)
        for axle, position_m, spacing in zip(vehicle.axles, positions_m, spacings, strict=False)
    ]
