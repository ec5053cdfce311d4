"""An instrument, with the merge of its sources and the operator's marks in front of it."""

import math
from collections import deque
from collections.abc import Iterator
from pkgutil import resolve_name

import msgspec

from daq import registry
from daq.config.instrument import Helped, Helper, Instrument, InstrumentSettings, Resting
from daq.jobs.logbook import Logbook
from daq.jobs.series import Summarising, recalled_by
from daq.processor.merge import Merge
from daq.results import Result
from drivers.errors import InputError
from drivers.marks import CARRIED, OperatorMark
from drivers.source import Health


class Bench:
    """With `failures`, an instrument that raises an error is reported there, and starts afresh.

    No result waits for the marks. The station stamps a mark later than all that its sources have
    sent, and sends it before what they send next, so it is here by the time that it is due.
    """

    _helper: Helper | None = None  # for a bench from a checkpoint

    def __init__(
        self,
        station: str,
        name: str,
        section: str,
        settings: InstrumentSettings,
        failures: Health | None,
        foreknown: Logbook | None = None,
        helper: Helper | None = None,
    ) -> None:
        self.name, self.inputs = name, settings.inputs()
        self._station, self._settings, self._failures = station, settings, failures
        self._section, self._foreknown, self._helper = section, foreknown, helper
        self._class = resolve_name(registry.section(section).instrument)
        self.merge = Merge(self.inputs)
        self._instrument = self._new_instrument()
        self._marks: deque[OperatorMark] = deque()  # that are not yet due
        self._fed_ns = 0

    def mark(self, mark: OperatorMark) -> bool:
        """False if it has come too late to take its place among the records."""
        if mark.of not in (None, self.name) or not isinstance(self._instrument, Summarising):
            return True
        self._marks.append(mark)
        return mark.utc_ns > self._fed_ns

    def run(self) -> Iterator[Result]:
        while True:
            try:
                for result in self._results():
                    yield msgspec.structs.replace(result, station=self._station, source=self.name)
                return
            except Exception as error:
                if self._failures is None:
                    raise
                cause = str(error) if isinstance(error, InputError) else repr(error)
                self._failures.count("instrument_failures")
                self._failures.warn(self.name, f"{self.name} failed, and started afresh: {cause}")
                failed, self._instrument = self._instrument, self._new_instrument()
                self._hand_on_job(failed)
            if not self.merge.has_due:
                return

    def feed_at_rest(self) -> None:
        """Before `run`: an instrument that is at rest takes the speeds that are due at once."""
        instrument = self._instrument
        if self._marks or not (isinstance(instrument, Resting) and instrument.is_at_rest()):
            return
        if speeds := self.merge.release_speeds():
            self._fed_ns = speeds[-1].utc_ns
            instrument.feed_at_rest(speeds)

    def finish(self, keep_job: bool = False) -> list[Result]:
        """Ends the instrument, and makes a new one. That knows no mark, unless `keep_job`."""
        ended = self._instrument
        for source in self.inputs:
            self.merge.promise(source, math.inf)
        results = list(self.run())
        if keep_job:
            self._hand_on_job(ended)
        return results

    def _new_instrument(self) -> Instrument:
        instrument: Instrument = self._class(self._settings)
        if self._foreknown and isinstance(instrument, Summarising):
            marks = self._foreknown.concerning(self.name).marks
            verdicts = (mark for mark in marks if mark.action in ("exclude", "include"))
            instrument.series.logbook = Logbook(verdicts)
        if self._helper and isinstance(instrument, Helped):
            instrument.helper = self._helper
        return instrument

    def _results(self) -> Iterator[Result]:
        instrument, marks = self._instrument, self._marks
        for event in self.merge.release():
            self._fed_ns = event if isinstance(event, int) else event.utc_ns
            while marks and marks[0].utc_ns <= self._fed_ns:
                yield from self._apply(marks.popleft())
            yield from instrument.tick(event) if isinstance(event, int) else instrument.feed(event)
        if self.merge.ended:
            yield from instrument.finish()
            while marks:
                yield from self._apply(marks.popleft())
            self.merge = Merge(self.inputs, self.merge.room_bytes)
            self._instrument = self._new_instrument()
            self._fed_ns = 0

    def _apply(self, mark: OperatorMark) -> Iterator[Result]:
        """A mark that changes which results count is followed by the summary of those."""
        instrument = self._instrument
        if not isinstance(instrument, Summarising):
            return
        series = instrument.series
        if mark.action == "recall":
            for result in recalled_by(mark, registry.results_of(self._section).values()):
                series.add(result)
            return
        series.logbook = series.logbook.plus(mark)
        changes = mark.action in ("start", "exclude", "include") and CARRIED not in mark.flags
        if not (changes or mark.action == "resume"):
            return
        if summary := instrument.summary(series.at(mark.at_ns), mark.utc_ns):
            yield summary

    def _hand_on_job(self, ended: Instrument) -> None:
        new = self._instrument
        if not (isinstance(ended, Summarising) and isinstance(new, Summarising)):
            return
        if ended.series.logbook.open_job:
            new.series = ended.series
