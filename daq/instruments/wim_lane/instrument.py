"""A weigh-in-motion lane: `waveform` records in, `vehicle` results out."""

import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any

import msgspec
from numpy.typing import NDArray

from calibration.uncertainty.budget import quantity
from calibration.wim.frames import Frame
from calibration.wim.lane import Lane
from calibration.wim.search import Pulse, Window, search
from calibration.wim.vehicle import FATAL, Vehicle
from daq.config.instrument import Helped
from daq.config.located import located
from daq.instruments.wim_lane.results import VehicleResult
from daq.instruments.wim_lane.settings import WimLaneSettings
from daq.results import Result
from drivers.adc.records import Waveform
from drivers.adc.timeline import VANISHED_WITHIN_S
from drivers.errors import InputError
from drivers.records import Record
from drivers.utc import NS, Utc

_LONGEST_GAP_S = 2.0  # after a longer one, weighing starts afresh
_ANCHORS = 900  # one a second, for longer than a vehicle can take


class WimLane(Helped):
    def __init__(self, settings: WimLaneSettings) -> None:
        self._settings, self._site = settings, settings.site()
        self._lane: Lane | None = None
        self._runs = 0
        self._first_scan = self._next_scan = self._end_ns = 0
        self._anchors: deque[Waveform] = deque(maxlen=_ANCHORS)  # blocks without their samples

    def feed(self, record: Record) -> Iterable[Result]:
        if not isinstance(record, Waveform):
            return []
        results: list[Result] = []
        lost = record.first_scan - self._next_scan
        if self._lane and not self._continues(record, lost):
            results += self._end(VANISHED_WITHIN_S if "samples_vanished" in record.flags else 0.0)
        if self._lane is None:
            self._lane, lost = self._begin(record), 0
        if not self._anchors or record.utc_ns - self._anchors[-1].utc_ns >= NS:
            self._anchors.append(msgspec.structs.replace(record, data=b""))
        samples = record.samples
        self._next_scan, self._end_ns = record.first_scan + len(samples), record.end_ns
        if lost:
            self._catch_up()
            results += map(self._result, self._lane.skip(lost))
        results += self._weigh(self._lane, samples)
        return results + self._end() if "quiet_after" in record.flags else results

    def tick(self, utc_ns: int) -> Iterable[Result]:
        return self._end() if utc_ns - self._end_ns > _LONGEST_GAP_S * NS else []

    def finish(self) -> Iterable[Result]:
        return self._end(whole_record=self._runs == 1 and self._anchors[0].clock == "file")

    def _weigh(self, lane: Lane, samples: NDArray[Any]) -> Iterator[Result]:
        """The search for pulses is the longest step, so a helper does it while we go on."""
        if self.helper is None:
            yield from map(self._result, lane.feed(samples))
            return
        for frame, window in lane.cut(samples):
            found = self.helper.start(search, window)
            yield self.helper.later(partial(self._take, lane, frame, window, found))

    def _take(
        self, lane: Lane, frame: Frame, window: Window, found: Callable[[], list[Pulse]]
    ) -> Iterator[Result]:
        return map(self._result, lane.take(frame, window, found()))

    def _catch_up(self) -> None:
        if self.helper and self._lane:
            self.helper.catch_up()

    def _continues(self, block: Waveform, lost: int) -> bool:
        last = self._anchors[-1]
        same = (block.boot, block.run, block.channels) == (last.boot, last.run, last.channels)
        return same and 0 <= lost <= _LONGEST_GAP_S * block.nominal_rate_hz

    def _begin(self, block: Waveform) -> Lane:
        site, where = self._site, f"the source {self._settings.source!r}"
        used = site.channels
        if max(used) >= block.channels or (
            self._settings.channels is None and len(used) < block.channels
        ):
            raise InputError(
                where,
                f"it has channels 0 to {block.channels - 1}, and its lane uses {sorted(used)}",
                "Give the lane one position a channel, or its strips' 'channels', counted from 0.",
            )
        self._runs += 1
        self._first_scan = block.first_scan
        self._anchors.clear()
        with located(where):
            return Lane(site, block.nominal_rate_hz, block.full_scale, block.channel_delay_s)

    def _end(self, doubtful_s: float = 0.0, whole_record: bool = False) -> list[Result]:
        self._catch_up()
        lane, self._lane = self._lane, None
        return list(map(self._result, lane.finish(doubtful_s, whole_record))) if lane else []

    def _result(self, vehicle: Vehicle) -> Result:
        scan = self._first_scan + vehicle.time_s * self._anchors[0].nominal_rate_hz
        block = next((a for a in reversed(self._anchors) if a.first_scan <= scan), self._anchors[0])
        speed = vehicle.speed
        if speed:  # loads and spacings do not depend on the clock's rate
            scale = block.rate_hz / block.nominal_rate_hz
            u = scale * math.hypot(speed.u, speed.value * block.u_rate)
            speed = quantity(speed.value * scale, u, speed.unit)
        reasons = [FATAL[flag] for flag in vehicle.flags if flag in FATAL]
        after_us = round((scan - block.first_scan) / block.rate_hz * 1e6)
        return VehicleResult(
            utc_ns=Utc(max(block.utc_ns + 1000 * after_us, 0)),
            valid=vehicle.valid,
            flags=vehicle.flags,
            reason="; ".join(reasons) or None,
            u_time_s=block.u_time_s,
            direction=vehicle.direction,
            speed=speed,
            acceleration_mps2=vehicle.acceleration_mps2,
            gross=vehicle.gross,
            axles=vehicle.axles,
            groups=vehicle.groups,
            spacings_m=tuple(spacing.value for spacing in vehicle.spacings),
            spacings=vehicle.spacings,
            vehicle_class=vehicle.vehicle_class,
            temperature_c=vehicle.temperature_c,
            overloaded=vehicle.overloaded,
            overloads=vehicle.overloads,
            raw_kg=vehicle.raw_kg,
            budget=vehicle.budget,
        )
