"""Sorts a log's records and results into what the page draws. It does no I/O."""

import math
from array import array
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from daq.dashboard.review.series import Collector, Series, Times
from daq.dashboard.review.track import Degrees, Track
from daq.dashboard.view import brief
from daq.figures import in_words
from daq.results import Result
from daq.status import gist
from drivers.adc.records import Waveform
from drivers.motion.records import COUNTS, Acceleration
from drivers.records import Edge, Fix, Message, Record, SpeedReading, Status
from drivers.source import Health
from drivers.tables.speeds import Speeds
from drivers.utc import NS

MOST_SAMPLES = 3_000_000  # of a source: eight hours at 100 Hz
MOST_RESULTS = 100_000
_MOST_TRACES = 64


class Finding(NamedTuple):
    """A result, in the words of its terminal line."""

    utc_ns: int
    named_ns: int  # the time by which a mark names it
    seconds: float  # how long it lasted, if it has a quantity "time"
    speed_mps: float | None
    source: str
    text: str
    fault: str | None  # why it is invalid


@dataclass(frozen=True)
class Trace:
    """What one source measured. It has one colour in all charts."""

    name: str
    lines: dict[str, Series]  # by chart: speed, acceleration or signal. The first was measured
    track: Track | None = None

    @property
    def measured(self) -> Series:
        return next(iter(self.lines.values()))


@dataclass(frozen=True)
class Contents:
    traces: list[Trace]
    findings: list[Finding]  # in order of time
    edges_ns: Times
    health: Health
    simulated: bool

    @property
    def span_ns(self) -> tuple[int, int]:
        ends = [int(trace.measured.times_ns[end]) for trace in self.traces for end in (0, -1)]
        ends += [each.utc_ns for each in self.findings[:1] + self.findings[-1:]]
        ends += [*self.edges_ns[:1].tolist(), *self.edges_ns[-1:].tolist()]
        return min(ends), max(ends)


@dataclass
class _Gathered:
    chart: str
    values: Collector
    places: Collector = field(default_factory=lambda: Collector(MOST_SAMPLES, columns=2))
    origin: Degrees | None = None  # places count from it, so that 32 bits hold a centimetre


class Gatherer:
    def __init__(self) -> None:
        self.health, self.simulated = Health(), False
        # By source, by what of it is drawn, and by whether its times are fit for use.
        self._gathered: dict[tuple[str, str, bool], _Gathered] = {}
        self._findings: dict[tuple[int, str], Finding] = {}
        self._edges_ns = array("q")

    def take(self, message: Message) -> None:
        if isinstance(message, Result):
            self._result(message)
        elif isinstance(message, Status):
            for warning in message.warnings:
                self.health.warn(message.source + gist(warning), f"{message.source}: {warning}")
        elif isinstance(message, Record) and not message.valid:
            self.health.count("invalid_records")
        elif isinstance(message, SpeedReading):
            self._reading(message)
        elif isinstance(message, Acceleration):
            self._acceleration(message)
        elif isinstance(message, Waveform):
            self._waveform(message)
        elif isinstance(message, Edge) and message.usable and len(self._edges_ns) < MOST_SAMPLES:
            self._edges_ns.append(message.utc_ns)

    def take_table(self, name: str, speeds: Speeds) -> None:
        into = self._gathered[name, "speed", True] = _Gathered("speed", Collector(MOST_SAMPLES))
        into.values.extend(speeds.utc_ns, speeds.speeds_mps)
        if speeds.position:
            latitude, longitude = speeds.position["latitude_deg"], speeds.position["longitude_deg"]
            first = np.argmax(np.isfinite(latitude) & np.isfinite(longitude))
            into.origin = Degrees(float(latitude[first]), float(longitude[first]))
            places = np.empty((len(latitude), 2), np.float32)
            places[:, 0] = latitude - into.origin.latitude
            places[:, 1] = (longitude - into.origin.longitude + 180) % 360 - 180
            into.places.extend(speeds.utc_ns, places)

    def contents(self) -> Contents:
        edges_ns = np.sort(np.frombuffer(self._edges_ns, np.int64))
        findings = [self._findings[key] for key in sorted(self._findings)]
        return Contents(list(self._traces()), findings, edges_ns, self.health, self.simulated)

    def _into(self, record: Record, what: str, chart: str, most: int) -> _Gathered | None:
        key = record.source, what, record.usable
        if key not in self._gathered:
            if len(self._gathered) == _MOST_TRACES:
                self.health.warn("traces", f"only the first {_MOST_TRACES} traces are drawn")
                return None
            self._gathered[key] = _Gathered(chart, Collector(most))
            self.simulated |= "simulated" in record.flags
        return self._gathered[key]

    def _reading(self, record: SpeedReading) -> None:
        what = "receiver" if isinstance(record, Fix) else "speed"
        if not (into := self._into(record, what, "speed", MOST_SAMPLES)):
            return
        if record.speed_mps is None:
            self.health.count("readings_without_a_speed")
        else:
            into.values.add(record.utc_ns, record.speed_mps)
        if isinstance(record, Fix):
            latitude, longitude = record.latitude_deg, record.longitude_deg
            if latitude is not None and longitude is not None and (latitude or longitude):
                origin = into.origin = into.origin or Degrees(latitude, longitude)
                east = math.remainder(longitude - origin.longitude, 360)
                into.places.add(record.utc_ns, latitude - origin.latitude, east)

    def _acceleration(self, block: Acceleration) -> None:
        chart = "signal" if COUNTS in block.flags else "acceleration"
        if block.forward_mps2 and (into := self._into(block, "forward axis", chart, MOST_SAMPLES)):
            for offset_ns, value in zip(block.offsets_ns, block.forward_mps2, strict=True):
                into.values.add(block.utc_ns + offset_ns, value)

    def _waveform(self, block: Waveform) -> None:
        samples, most = block.samples, MOST_SAMPLES // block.channels
        times_ns = block.utc_ns + (np.arange(len(samples)) * (NS / block.rate_hz)).astype(np.int64)
        for channel in range(block.channels):
            if into := self._into(block, f"channel {channel}", "signal", most):
                into.values.extend(times_ns, samples[:, channel])

    def _result(self, result: Result) -> None:
        """Of an instrument's results that share a time, the first is marked."""
        key, text = (int(result.utc_ns), result.source), result.describe()
        if result.SUMMARY or text is None or key in self._findings:
            return
        if len(self._findings) == MOST_RESULTS:
            self.health.warn("results", f"only the first {MOST_RESULTS:,} results are marked")
            return
        quantities = result.quantities()
        why = result.reason or ", ".join(map(in_words, result.flags))
        self._findings[key] = Finding(
            utc_ns=key[0],
            named_ns=result.named_ns,
            seconds=quantities["time"].value if "time" in quantities else 0.0,
            speed_mps=next((q.value for q in quantities.values() if q.unit == "m/s"), None),
            source=result.source,
            text=brief(text.strip()),
            fault=None if result.valid else brief(why),
        )

    def _traces(self) -> Iterator[Trace]:
        kinds = {(source, what) for source, what, _ in self._gathered}
        for (source, what, timed), each in sorted(self._gathered.items()):
            values, places = each.values.series(), each.places.series()
            track = Track(places, each.origin) if places and each.origin else None
            if not values and track:
                self.health.warn(source, f"{source} gives no speed, so that is from its positions")
                values = track.speeds()
            if not values:
                continue
            if not timed and (source, what, True) in self._gathered:
                self.health.count("readings_with_a_doubtful_time", values.read)
                continue
            if not timed:
                self.health.warn(f"time {source}", f"the times of {source} may not be UTC")
            if each.values.went_back:
                cause = f"the time of {source} goes back, so its readings were sorted"
                self.health.warn(f"order {source}", cause)
            lines = {each.chart: values}
            if each.chart == "speed" and (slope := values.slope()):
                lines["acceleration"] = slope
            alone = each.chart == "speed" and sum(source == other for other, _ in kinds) == 1
            yield Trace(source if alone else f"{source}, {what}", lines, track)
