"""A station's instruments, live, within a bound on the memory of all the records that wait.

When an instrument has no more room to wait for a late source, its other sources are paused, and
caught up from the recording later. That must not hold up an instrument that does not need the late
source. So the instruments are in groups, each with a `Processor` and its own place in each stream.
"""

from collections import deque
from collections.abc import Iterator
from dataclasses import replace

from daq.config.station import Station, is_acquirer
from daq.processor.core import Processor
from daq.processor.room import share
from daq.resend import Resend, Resent
from daq.results import Result
from drivers.records import Account, Record
from drivers.source import Health


class LiveProcessor:
    """It has the methods of a `Processor`, and like one it does no I/O and reads no clock."""

    def __init__(self, station: Station, room_bytes: int) -> None:
        self.health, self.room_bytes = Health(), room_bytes
        self._groups = [
            Processor(
                replace(station, instruments={name: station.instruments[name] for name in names}),
                live=True,
                health=self.health,
            )
            for names in _groups(station)
        ]
        self.inputs: dict[str, set[str]] = {}
        self._cut_off: deque[str | None] = deque(maxlen=64)  # the latest boots that were
        self._groups_of: dict[str, list[Processor]] = {}
        for group in self._groups:
            for source, kinds in group.inputs.items():
                self.inputs.setdefault(source, set()).update(kinds)
                self._groups_of.setdefault(source, []).append(group)
        self._share()

    @property
    def ended(self) -> bool:
        return all(group.ended for group in self._groups)

    @property
    def size_bytes(self) -> int:
        """Of the records that wait."""
        return sum(holder.size_bytes for group in self._groups for holder in group.holders())

    def feed(self, message: Record | Resent) -> Iterator[Result]:
        source = message.source
        for group in self._groups if is_acquirer(source) else self._groups_of.get(source, ()):
            yield from group.feed(message)

    def finish(self) -> list[Result]:
        return [result for group in self._groups for result in group.finish()]

    def review(self, utc_ns: int) -> tuple[list[Result], list[Resend]]:
        self._share()
        results: list[Result] = []
        requests: list[Resend] = []
        for group in self._groups:
            found, wanted = group.review(utc_ns)
            results += found
            requests += wanted
            self._count_cut_off(group)
        return results, list(dict.fromkeys(requests))

    def ledger(self) -> list[Account]:
        """A record counts as processed when every group that takes it has done so."""
        accounts: dict[tuple[str, str, str], Account] = {}
        for group in self._groups:
            for account in group.accounts():
                key = account.source, account.boot, account.of
                other = accounts.setdefault(key, account)
                if (account.processed or 0) < (other.processed or 0):
                    accounts[key] = account
        return list(accounts.values())

    def records(self) -> int:
        """How many it has processed, in all runs."""
        return sum(
            min(g.taken[source, kind] for g in groups if kind in g.inputs[source])
            for source, groups in self._groups_of.items()
            for kind in self.inputs[source]
        )

    def _count_cut_off(self, group: Processor) -> None:
        """What such a run had read in its last moments, neither side can count."""
        for boot in group.cut_off.difference(self._cut_off):
            self._cut_off.append(boot)
            self.health.count("cut_off_runs")
        group.cut_off.clear()

    def _share(self) -> None:
        share(self.room_bytes, [holder for group in self._groups for holder in group.holders()])


def _groups(station: Station) -> list[list[str]]:
    """Instruments go together if they share a source, and need the same ones from other PCs."""
    own = station.own_sources.keys()
    groups: list[tuple[list[str], set[str]]] = []
    for name, (_, settings) in station.instruments.items():
        names, sources = [name], set(settings.inputs())
        for group in list(groups):
            if group[1] & sources and group[1] - own == sources - own:
                groups.remove(group)
                names, sources = group[0] + names, group[1] | sources
        groups.append((names, sources))
    return [names for names, _ in groups]
