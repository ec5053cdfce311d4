"""An instrument whose results name the records that it was fed, so that any difference shows."""

import msgspec

from daq.registry import Section
from daq.results import Result
from drivers.utc import NS, Utc


class Seen(Result, frozen=True, kw_only=True, tag="seen"):
    records: tuple[tuple[str, str, str, int], ...]  # source, kind, boot and number, in order
    is_first: bool  # of this instrument, since it was made


class WitnessSettings(msgspec.Struct, frozen=True, kw_only=True):
    takes: dict[str, list[str]]

    def inputs(self):
        return self.takes

    def resolved(self, folder, sources):
        return self


class Witness:
    def __init__(self, settings):
        self._records, self._is_first = [], True

    def feed(self, record):
        self._records.append(record)
        return []

    def tick(self, utc_ns):
        return self._seen(utc_ns) if utc_ns % NS == 0 else []

    def finish(self):
        return self._seen(self._records[-1].utc_ns) if self._records else []

    def _seen(self, utc_ns):
        names = tuple((each.source, each.kind, each.boot, each.seq) for each in self._records)
        if not names:
            return []
        seen = Seen(utc_ns=Utc(utc_ns), records=names, is_first=self._is_first)
        self._records, self._is_first = [], False
        return [seen]


SECTION = Section(f"{__name__}:WitnessSettings", f"{__name__}:Witness")
