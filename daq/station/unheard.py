"""Keeps the list of this PC's earlier runs that no processor has heard of.

A processor that knows one run finds all later ones by asking. Those before the first that it hears
it can only be told of. So each status names them, until a processor's ledger shows that it knows
the source. A run's last recorded status hands the list on to the next run.
"""

from collections.abc import Iterable

from daq.config.station import Station
from daq.recording.lookup import Archive
from daq.resend import HISTORY_NS
from drivers.records import EndedRun, Status, Unheard

_MOST_RUNS = 16
_MOST_TRIED = 16  # runs that were cut off before they had recorded a status


class UnheardRuns:
    def __init__(self, sources: Iterable[str]) -> None:
        self._unheard = {source: Unheard(source=source) for source in sources}

    def of(self, source: str) -> tuple[Unheard, ...]:
        unheard = self._unheard.get(source)
        return (unheard,) if unheard and (unheard.runs or unheard.older) else ()

    def all(self) -> tuple[Unheard, ...]:
        return tuple(self._unheard.values())

    def note(self, processor: Status) -> bool:
        """Returns whether the processor's status changes anything."""
        heard = {account.source for account in processor.ledger} & self._unheard.keys()
        for source in heard:
            del self._unheard[source]
        return bool(heard)

    def inherit(self, archive: Archive, station: Station, now_ns: int) -> None:
        """Call it before this run has a folder."""
        for boot in reversed(archive.boots()[-_MOST_TRIED:]):
            if last := archive.last_status(boot, station.acquirer):
                break
        else:
            return
        # Records must not be processed under other settings than a replay of them would use.
        same_settings = archive.description(boot).get("station") == station.to_json()
        for before in last.unheard:
            if before.source in self._unheard:
                runs = [*before.runs, EndedRun(boot=boot, utc_ns=last.utc_ns)]
                recent = [run for run in runs if now_ns - run.utc_ns < HISTORY_NS and same_settings]
                kept = tuple(recent[-_MOST_RUNS:])
                older = before.older + len(runs) - len(kept)
                self._unheard[before.source] = Unheard(source=before.source, runs=kept, older=older)
