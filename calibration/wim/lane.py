"""A lane: samples in, vehicles out. It holds a few seconds of signal, however long it runs."""

import math
from bisect import insort
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from statistics import fmean, median
from typing import Any

import numpy as np
from numpy.typing import NDArray

from calibration.errors import DataError
from calibration.wim.doubts import MOST_AXLES, Passage
from calibration.wim.frames import Frame, Framer
from calibration.wim.gains import PAVEMENT_C
from calibration.wim.influences import temperature_is_measured
from calibration.wim.loads import Loads
from calibration.wim.motion import fit_motion
from calibration.wim.pulses import Detector
from calibration.wim.search import Pulse, Window, search
from calibration.wim.site import Site
from calibration.wim.spans import Spans, runs
from calibration.wim.tracks import Matcher, Track
from calibration.wim.vehicle import Vehicle
from calibration.wim.weighing import weigh

RATES_HZ = (500.0, 200_000.0)
_MEMORY_S = 300
_SNAPSHOT_S = 5.0
_STRAYS_APART_S = 1.5
_CREEPING_S = 0.1  # the width of a pulse
_THERMOMETERS_APART_C = 5.0


class Lane:
    """One unbroken run of a converter. Times count from its first scan."""

    def __init__(
        self,
        site: Site,
        rate_hz: float,
        full_scale: tuple[float, float] | None = None,
        channel_delay_s: float = 0.0,
    ) -> None:
        """A multiplexed converter takes each channel `channel_delay_s` after the one before."""
        if not RATES_HZ[0] <= rate_hz <= RATES_HZ[1]:
            raise DataError(
                f"a lane cannot be weighed at {rate_hz:g} samples a second. "
                f"Sample at {RATES_HZ[0]:g} to {RATES_HZ[1]:g} Hz."
            )
        self._site, self._rate_hz, self._channel_delay_s = site, rate_hz, channel_delay_s
        self._framer = Framer(site.channels, rate_hz, full_scale)
        self._detector = Detector(site.strips, self._framer, site.threshold_counts)
        self._matcher = Matcher(site, self._detector.blind)
        positions = [strip.position_m for strip in site.strips]
        self._ends_m = min(positions), max(positions)
        self._occupied = [Spans(0.005) for _ in site.loops]
        self._gaps = Spans(0.0)
        self._temperatures: deque[tuple[float, list[float]]] = deque(maxlen=_MEMORY_S)
        self._tracks: list[Track] = []
        self._strays: list[Pulse] = []
        self._scans = 0
        self._snapshot = False
        self._overfull = False

    def feed(self, samples: NDArray[Any]) -> list[Vehicle]:
        """`samples` has a row a scan and a column a channel. NaN is a missing sample."""
        return self._frames(self.cut(samples))

    def cut(self, samples: NDArray[Any]) -> Iterator[tuple[Frame, Window]]:
        """The first of the three steps of `feed`. The others are `search` and `take`.

        More may be cut before these are taken, but all must be taken before `skip` or `finish`.
        """
        self._scans += len(samples)
        return self._windows(self._framer.feed(samples))

    def take(self, frame: Frame, window: Window, found: Iterable[Pulse]) -> list[Vehicle]:
        pulses = self._read(frame, window, found)
        return self._advance(pulses, self._detector.horizon_s)

    def skip(self, scans: int) -> list[Vehicle]:
        """These scans were lost. Their time slots stay empty."""
        self._gaps.add(self._scans / self._rate_hz, (self._scans + scans) / self._rate_hz)
        self._scans += scans
        return self._frames(self._windows(self._framer.skip(scans)))

    def finish(self, doubtful_s: float = 0.0, whole_record: bool = False) -> list[Vehicle]:
        """The run is over. Scans were lost at some unknown time in its last `doubtful_s`.

        A `whole_record` of a few seconds is taken to have been cut around its vehicle.
        """
        end_s = self._scans / self._rate_hz
        if doubtful_s:
            self._gaps.add(end_s - doubtful_s, end_s)
        self._snapshot = whole_record and end_s < _SNAPSHOT_S
        pulses = [
            pulse
            for frame, window in self._windows(self._framer.skip(2 * self._framer.frame_samples))
            for pulse in self._read(frame, window, search(window))
        ]
        for spans in self._detector.blind:
            spans.add(end_s, math.inf)
        return self._advance(pulses, math.inf)

    def _windows(self, frames: Iterable[Frame]) -> Iterator[tuple[Frame, Window]]:
        return ((frame, self._detector.window(frame)) for frame in frames)

    def _frames(self, cut: Iterable[tuple[Frame, Window]]) -> list[Vehicle]:
        return [each for frame, window in cut for each in self.take(frame, window, search(window))]

    def _read(self, frame: Frame, window: Window, found: Iterable[Pulse]) -> list[Pulse]:
        site, cell_s = self._site, self._framer.cell_s
        start_s = frame.first_cell * cell_s
        strips, loops = len(site.strips), len(site.loops)
        for loop, spans, cells in zip(
            site.loops, self._occupied, frame.cells[strips:], strict=False
        ):
            for start, end in runs(~(cells <= loop.threshold_counts)):  # a gap frees no loop
                spans.add(start_s + start * cell_s, start_s + end * cell_s)
        if site.thermometers:
            ordered = np.sort(frame.cells[strips + loops :, ::16], axis=1)
            middle = np.count_nonzero(~np.isnan(ordered), axis=1) // 2
            readings = [
                thermometer.celsius_at_zero + thermometer.celsius_per_count * float(row[k])
                for thermometer, row, k in zip(site.thermometers, ordered, middle, strict=True)
            ]
            if middle.any():
                self._temperatures.append((start_s + 0.5, readings))
        for spans in (*self._detector.blind, *self._occupied, self._gaps):
            spans.forget(start_s - _MEMORY_S)
        pulses = self._detector.accept(window, found)
        if delay_s := self._channel_delay_s:
            return [replace(p, time_s=p.time_s + delay_s * site.channels[p.strip]) for p in pulses]
        return pulses

    def _advance(self, pulses: list[Pulse], horizon_s: float) -> list[Vehicle]:
        tracks, strays = self._matcher.feed(pulses, horizon_s)
        for track in tracks:
            insort(self._tracks, track, key=self._enters)
        self._strays += strays
        settled_s = self._matcher.settled_s
        vehicles: list[Vehicle] = []
        while self._tracks:
            count = 1
            while count < min(len(self._tracks), MOST_AXLES) and self._follows(
                self._tracks[count - 1], self._tracks[count]
            ):
                count += 1
            last = self._tracks[count - 1]
            reach_s = 1.2 * self._site.max_spacing_m * abs(last.pace)
            if settled_s < max(map(last.time_at, self._ends_m)) + reach_s:
                break
            own, self._tracks = self._tracks[:count], self._tracks[count:]
            vehicles += self._unmatched(self._opens(own[0]))
            vehicles.append(self._vehicle(own))
            near = self._opens(own[0]), last.pulses[-1].time_s + reach_s
            following = self._opens(self._tracks[0]) if self._tracks else settled_s - reach_s
            self._strays = [
                s for s in self._strays if not near[0] <= s.time_s <= min(near[1], following)
            ]
        coming_s = self._opens(self._tracks[0]) if self._tracks else math.inf
        return vehicles + self._unmatched(min(settled_s - 2 * _STRAYS_APART_S, coming_s))

    def _enters(self, track: Track) -> float:
        return track.time_at(self._entrance_m(track.pace))

    def _entrance_m(self, direction: float) -> float:
        return max(self._ends_m) if direction < 0 else min(self._ends_m)

    def _opens(self, track: Track) -> float:
        """From this time on, a pulse could be of an axle ahead of this one."""
        return self._enters(track) - self._site.max_spacing_m * abs(track.pace)

    def _follows(self, ahead: Track, behind: Track) -> bool:
        if ahead.pace * behind.pace < 0:
            return False
        middle_m = sum(self._ends_m) / 2
        speed = (1 / abs(ahead.pace) + 1 / abs(behind.pace)) / 2
        if (behind.time_at(middle_m) - ahead.time_at(middle_m)) * speed > self._site.max_spacing_m:
            return False
        together = apart = 0
        for loop, spans in zip(self._site.loops, self._occupied, strict=True):
            first, second = (
                spans.within(time_s, time_s)
                for time_s in (ahead.time_at(loop.position_m), behind.time_at(loop.position_m))
            )
            if first and first == second:
                together += 1
            elif first and second:
                apart += 1
        return apart <= together

    def _loops_that_saw(self, tracks: Sequence[Track]) -> int:
        """Those that were occupied under all the axles, and not long before or after."""
        count = 0
        overhang_s = self._site.max_spacing_m * abs(tracks[0].pace)
        for loop, spans in zip(self._site.loops, self._occupied, strict=True):
            first, last = (tracks[k].time_at(loop.position_m) for k in (0, -1))
            if any(
                first - overhang_s < start <= first and last <= end < last + overhang_s
                for start, end in spans.within(first, last)
            ):
                count += 1
        return count

    def _vehicle(self, tracks: Sequence[Track]) -> Vehicle:
        site = self._site
        # The axles after an overlong train are its rest, not a vehicle.
        flags = {"axle_count_doubtful"} if self._overfull else set()
        self._overfull = len(tracks) == MOST_AXLES
        motion = fit_motion(tracks, site)
        if motion is None:
            return Vehicle(tracks[0].pulses[0].time_s, ("unmatched_pulses",))
        first_s = tracks[0].pulses[0].time_s
        time_s = first_s - abs(tracks[0].positions_m[0] - self._entrance_m(motion.sign)) / max(
            motion.speed_at(first_s), motion.speed.value / 2
        )
        loops = self._loops_that_saw(tracks)
        if loops < len(site.loops):
            flags.add("loop_fault")
        temperature_c = self._temperature(time_s, flags)
        passage = Passage(
            site=site,
            tracks=tracks,
            motion=motion,
            loads=Loads(tracks, motion, site, temperature_c),
            strays=self._strays,
            blind=self._detector.blind,
            gaps=self._gaps,
            snapshot=self._snapshot,
        )
        return weigh(passage, time_s, temperature_c, flags, by_loop=loops > 0)

    def _temperature(self, time_s: float, flags: set[str]) -> float | None:
        celsius = self._site.temperature_c
        if self._temperatures:
            _, readings = min(self._temperatures, key=lambda entry: abs(entry[0] - time_s))
            sound = [c for c in readings if PAVEMENT_C[0] < c < PAVEMENT_C[1]]
            sound = [c for c in sound if abs(c - median(sound)) <= _THERMOMETERS_APART_C]
            if len(sound) < len(readings):
                flags.add("thermometer_fault")
            celsius = fmean(sound) if sound else None
        if calibration := self._site.calibration:
            if celsius is None and calibration.curve:
                flags.add("no_temperature")
            elif celsius is not None and not calibration.covers(celsius):
                flags.add("outside_calibration")
            site = self._site
            stated = site.temperature_swing_c, site.temperature_coefficient
            if not temperature_is_measured(site, celsius) and stated == (None, None):
                flags.add("temperature_assumed")
        return celsius

    def _unmatched(self, before_s: float) -> list[Vehicle]:
        """A run of clear pulses that made no track is a vehicle that could not be weighed."""
        vehicles = []
        while self._strays and self._strays[0].time_s < before_s:
            count = 1
            while count < len(self._strays) and (
                self._strays[count].time_s - self._strays[count - 1].time_s < _STRAYS_APART_S
                and self._strays[count].time_s - self._strays[0].time_s < 10 * _STRAYS_APART_S
            ):
                count += 1
            run = self._strays[:count]
            if run[-1].time_s >= before_s:
                break
            del self._strays[:count]
            strips = [pulse.strip for pulse in run if pulse.strong]
            if any(pulse.strong and pulse.width_s > _CREEPING_S for pulse in run):
                vehicles.append(Vehicle(run[0].time_s, ("stop_and_go", "unmatched_pulses")))
            elif len(set(strips)) < len(strips):
                vehicles.append(Vehicle(run[0].time_s, ("unmatched_pulses",)))
        return vehicles
