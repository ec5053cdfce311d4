"""The framed stream to `waveform` records. Losses are marked and counted, never filled in."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from drivers.adc.frames import Deframer, Frame
from drivers.adc.records import Waveform
from drivers.adc.timeline import Place, Timeline
from drivers.source import Chunk, Health
from drivers.utc import DAY_NS, END_NS, NS, Utc

LIVE_BLOCK_S = 0.02


class FrameDecoder:
    def __init__(
        self,
        health: Health,
        is_file: bool = False,
        start_ns: int | None = None,
        fill_value: float | None = None,
        full_scale: tuple[float, float] | None = None,
        channel_delay_s: float | None = None,
    ) -> None:
        self._channel_delay_s = channel_delay_s
        self._health, self._is_file = health, is_file
        self._fill_value, self._full_scale = fill_value, full_scale
        self._deframer = Deframer(health)
        self._timeline = Timeline(health, is_file, start_ns)
        self._lost = 0  # these two wait for the next block that has samples
        self._flags: set[str] = set()

    def feed(self, chunk: Chunk) -> list[Waveform]:
        blocks = [
            block
            for frame in self._deframer.feed(chunk.data)
            for block in self._blocks(frame, self._timeline.place(frame, chunk))
        ]
        if chunk.mark == "close":
            self._deframer.close()
            self._timeline.close(chunk.clock_steps)
        return blocks

    def _blocks(self, frame: Frame, place: Place) -> Iterator[Waveform]:
        self._lose(place.lost_before)
        self._flags.update(place.flags)
        if not -DAY_NS <= place.utc_ns < END_NS:
            self._health.count("impossible_times")
            self._health.warn("time", "frames are dated outside 1970 to 2200. Check the sender")
            self._lose(len(frame.samples))
            return
        most = len(frame.samples) if self._is_file else max(1, int(LIVE_BLOCK_S * frame.rate_hz))
        reached = 0
        for start, end in self._real_scans(frame.samples):
            self._lose(start - reached)
            reached = end
            for first in range(start, end, most):
                yield self._block(frame, place, first, min(first + most, end))
        self._lose(len(frame.samples) - reached)

    def _lose(self, scans: int) -> None:
        if scans:
            self._health.count("lost_scans", scans)
            self._lost += scans
            self._flags.add("gap")

    def _real_scans(self, samples: NDArray[Any]) -> list[tuple[int, int]]:
        """The stretches between scans that the converter made up."""
        if self._fill_value is None or not (samples[:, 0] == self._fill_value).any():
            return [(0, len(samples))]
        real = (samples != self._fill_value).any(axis=1)
        edges = np.flatnonzero(np.diff(real, prepend=False, append=False)).tolist()
        return list(zip(edges[::2], edges[1::2], strict=True))

    def _block(self, frame: Frame, place: Place, start: int, end: int) -> Waveform:
        samples = frame.samples[start:end]
        flags, self._flags = self._flags, {"untraceable"} & set(place.flags)
        lost, self._lost = self._lost, 0
        if full_scale := self._full_scale or frame.full_scale:
            low, high = map(np.float32, full_scale)
            inside = low < samples.min() and samples.max() < high
            if not inside and (
                count := int(np.count_nonzero((samples <= low) | (samples >= high)))
            ):
                self._health.count("clipped_samples", count)
                flags.add("clipped")
        if samples.dtype.kind == "f" and (blank := int(np.count_nonzero(~np.isfinite(samples)))):
            self._health.count("missing_samples", blank)
            flags.add("missing_samples")
        delay_s = self._channel_delay_s
        return Waveform(
            utc_ns=Utc(place.utc_ns + round(start / place.rate_hz * NS)),
            clock=place.clock,
            u_time_s=place.u_time_s,
            flags=tuple(sorted(flags)),
            rate_hz=place.rate_hz,
            u_rate=place.u_rate,
            nominal_rate_hz=frame.rate_hz,
            run=place.run,
            first_scan=place.scan + start,
            lost_before=lost,
            channels=samples.shape[1],
            sample_type=frame.sample_type,
            full_scale=full_scale,
            channel_delay_s=frame.channel_delay_s if delay_s is None else delay_s,
            data=samples.tobytes(),
        )
