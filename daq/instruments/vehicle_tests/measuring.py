"""A vehicle test on a log or a recording that has no table for it.

The records stream through the instrument that a station would have, so memory does not grow with
the length of the log.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any

import msgspec

from calibration.vehicle.closest import Attempt
from daq.config.gates import Gate
from daq.config.instrument import may_give
from daq.config.station import Station
from daq.figures import KMH_PER_MPS
from daq.instruments.vehicle_tests.instrument import (
    AccelerationTest,
    BrakeTest,
    CoastdownTest,
    VehicleTest,
)
from daq.instruments.vehicle_tests.settings import (
    AccelerationSettings,
    BrakeSettings,
    CoastdownSettings,
)
from daq.instruments.vehicle_tests.summary import with_coast
from daq.jobs.logbook import Logbook
from daq.jobs.series import Series
from daq.processor.merge import STEP_NS
from daq.recording.takes import takes
from daq.replay.gauge import Gauge, behind_a_bar
from daq.replay.health import with_health_shown
from daq.replay.log_options import LogOptions
from daq.replay.logs import read_with_progress, warn_of_unused
from daq.replay.paths import Holds, holds, stations_in
from daq.replay.results import scope_of
from daq.replay.scope import Scope, Selection
from daq.results import Result
from daq.terminal.display import show_health
from drivers.errors import InputError, choose
from drivers.records import Edge, Record, SpeedReading
from drivers.source import Health
from drivers.utc import NS, Utc

Settings = AccelerationSettings | BrakeSettings | CoastdownSettings

_LOG = "log"  # stands for the one source of a bare log


def _stations(path: Path) -> list[Station]:
    return stations_in(path) if holds(path) in (Holds.RECORDING, Holds.STATION) else []


def meter_in(path: Path, wanted: str | None) -> str:
    """The source that is wanted, or else the one that the station's instruments use as a meter."""
    if not (stations := _stations(path)):
        return _LOG
    sources = {name: source for station in stations for name, source in station.sources.items()}
    able = [name for name, source in sources.items() if may_give(source, "fix", "speed")]
    if not able:
        raise InputError(path, "has no source of speed", "Name another recording.")
    if wanted:
        return choose(wanted, able, path, "source of speed", "--source")
    used = {
        getattr(settings, "meter", None)
        for station in stations
        for _, settings in station.instruments.values()
    }
    likely = [name for name in able if name in used] or able
    if len(likely) > 1:
        cause = f"has several sources of speed ({', '.join(likely)})"
        raise InputError(path, cause, "Name one with --source.")
    return likely[0]


def trigger_in(path: Path, meter: str, wanted: str | None, line: int | None) -> dict[str, object]:
    """A brake test's keys for the edges that are wanted.

    If none are, they are those of the station's own brake test, or else the meter's.
    """
    stations = _stations(path)
    if wanted and not stations:
        remedy = "Use --trigger for a log's own events."
        raise InputError("--trigger-source", f"{path} is no recording", remedy)
    if wanted is None and line is None:
        for station in stations:
            for _, test in station.instruments.values():
                if isinstance(test, BrakeSettings) and test.trigger:
                    keys = "trigger", "trigger_edge", "clock_offset_s"
                    return {key: getattr(test, key) for key in keys}
    trigger = (wanted or meter) + ("" if line is None else f":{line}")
    if sources := {name: source for each in stations for name, source in each.sources.items()}:
        able = [name for name, source in sources.items() if may_give(source, "edge")]
        try:
            gate = Gate.parse(trigger)
            choose(gate.source, able, path, "source of edges", "--trigger-source")
            gate.check(sources, "trigger")
        except ValueError as error:
            raise InputError(path, str(error), "Name the edges with --trigger-source.") from None
    return {"trigger": trigger}


class Measuring:
    """As in a station, a run ends at a restart or a step back in time. A road load goes on."""

    def __init__(self, path: Path, settings: Settings, selection: Selection) -> None:
        self.path, self._settings, self._selection = path, settings, selection
        self._test = _instrument(settings)
        self._coasts = Series()
        self._closest: Attempt | None = None
        self._last: SpeedReading | None = None
        self._top_mps, self._triggers = 0.0, 0

    def results(self, options: LogOptions) -> Iterator[Result]:
        """Each is named for the meter. What the reader skipped goes to standard error."""
        health = Health()
        scope = scope_of(self.path, self._selection, health)
        for found in self._results(self._records(scope, options, health), health):
            last = self._last
            if last and not found.SUMMARY and scope.holds(last.station, found.named_ns):
                for result in self._marked(found, scope.logbook(last.station)):
                    yield msgspec.structs.replace(result, station=last.station, source=last.source)
        del health.counters["other_messages"]
        show_health(str(self.path), health)
        if self._last is None:
            remedy = "See what `trackdaq decode` finds in it."
            raise InputError(self.path, "has no valid fix with a speed and a date", remedy)

    def _marked(self, found: Result, logbook: Logbook) -> Iterator[Result]:
        """An exclusion holds for a run that starts at its time, whichever test it was made in."""
        mark = logbook.exclusion(None, found.named_ns)
        yield logbook.judged(
            msgspec.structs.replace(found, source=mark.of or "") if mark else found
        )
        if isinstance(self._settings, CoastdownSettings):
            self._coasts.logbook = logbook
            yield from with_coast(self._settings, self._coasts, found)

    def _records(self, scope: Scope, options: LogOptions, health: Health) -> Iterator[Record]:
        if not _stations(self.path):
            return read_with_progress(self.path, options, health)
        options = replace(options, source=None)
        if scope.recordings:
            warn_of_unused(self.path, options)
            gauge = Gauge()
            gauge.expect_recordings(scope.recordings)
            played = (take.records(health) for take in takes(gauge.watch(scope.recordings)))
            every = behind_a_bar(
                with_health_shown(chain.from_iterable(played)), gauge, self.path.name
            )
        else:
            every = read_with_progress(self.path, options, health)
        inputs = self._settings.inputs()
        return (each for each in every if each.kind in inputs.get(each.source, ()))

    def _results(self, records: Iterable[Record], health: Health) -> Iterator[Result]:
        for record in records:
            if isinstance(record, SpeedReading):
                if record.usable and record.speed_mps is not None:
                    last = self._last or record
                    if record.boot != last.boot or record.utc_ns < last.utc_ns - STEP_NS:
                        yield from self._finish()
                    elif record.utc_ns < last.utc_ns:
                        health.count("readings_out_of_order")
                        continue
                    elif record.utc_ns > last.utc_ns + NS:
                        yield from self._test.tick(record.utc_ns)
                    self._last, self._top_mps = record, max(self._top_mps, abs(record.speed_mps))
                yield from self._test.feed(record)
            elif isinstance(record, Edge):
                yield from self._test.feed(record)
        yield from self._finish()

    def _finish(self) -> Iterator[Result]:
        test, self._test = self._test, _instrument(self._settings)
        yield from test.finish()
        self._closest = max(self._closest, test.closest, key=_span_mps)
        if isinstance(test, BrakeTest):
            self._triggers += test.triggers

    def closest(self) -> str:
        """In words, for when there was no valid result."""
        settings = self._settings
        if isinstance(settings, CoastdownSettings):
            sentences = ["there is no valid coast through two bands of 10 km/h."]
        elif isinstance(settings, AccelerationSettings) or settings.trigger is None:
            sentences = [f"there is no valid run of {settings.title()}."]
        elif self._triggers:
            sentences = ["no trigger came in motion and was followed by a valid stop."]
        else:
            sentences = [
                f"there is no trigger (a {settings.trigger_edge} edge). "
                "To start at a speed, give --from-kmh alone."
            ]
        if attempt := self._closest:
            far = isinstance(settings, AccelerationSettings) and settings.distance_m is not None
            sentences.append(
                f"The closest was from {attempt.from_mps * KMH_PER_MPS:.1f} to "
                f"{attempt.to_mps * KMH_PER_MPS:.1f} km/h in {attempt.seconds:.1f} s"
                + (f" and {attempt.distance_m:.0f} m" if far else "")
                + f", at {str(Utc(attempt.utc_ns))[11:19]} UTC."
            )
        return " ".join([*sentences, f"The top speed was {self._top_mps * KMH_PER_MPS:.1f} km/h."])


def _instrument(settings: Settings) -> VehicleTest[Any]:
    if isinstance(settings, AccelerationSettings):
        return AccelerationTest(settings)
    return BrakeTest(settings) if isinstance(settings, BrakeSettings) else CoastdownTest(settings)


def _span_mps(attempt: Attempt | None) -> float:
    return abs(attempt.to_mps - attempt.from_mps) if attempt else 0.0
