"""The makers' own protocols, in each of which one message is a whole fix."""

import struct
from collections import deque
from collections.abc import Sequence
from typing import Protocol

from drivers.gnss.framer import Packet
from drivers.gnss.novatel import Novatel
from drivers.gnss.preference import STANDARD, Preference
from drivers.gnss.racelogic import Racelogic
from drivers.gnss.sbf import Sbf
from drivers.gnss.sky import SkyView
from drivers.gnss.timeline import Timeline
from drivers.records import Fix, Record
from drivers.source import Health

_PACKETS_TO_WARN = 20


class _Reader(Protocol):
    NEEDS: str  # what the user must switch on to get a speed

    def read(self, message: bytes, arrival_ns: int | None, /) -> list[Record]: ...


class Makers:
    def __init__(self, health: Health, sky: SkyView, first_day_ns: int | None) -> None:
        self._health = health
        self._sbf = Sbf(health, sky)
        self._readers: dict[str, _Reader] = {
            "SBF": self._sbf,
            "NovAtel binary": Novatel(health, sky),
            "Racelogic": Racelogic(health, first_day_ns),
        }
        self._timelines: dict[str, Timeline] = {}
        self._preference = Preference(health)
        self._packets = 0
        self._before: deque[Record] = deque(maxlen=4)  # from NMEA or UBX, before the first packet
        self._protocol = ""  # of the last packet

    def read(self, packet: Packet, arrival_ns: int | None) -> list[Record]:
        self._protocol = packet.protocol
        self._packets += 1
        if self._packets == 1:
            self.unless_displaced([*self._before])
        if not packet.intact:
            self._sbf.event_damaged()
            return []
        try:
            records = self._readers[packet.protocol].read(packet.data, arrival_ns)
        except struct.error as error:
            raise ValueError("the message is too short") from error
        if records and isinstance(fix := records[-1], Fix):
            kind = fix.speed_from or ""
            if kind not in self._timelines:
                self._timelines[kind] = Timeline(self._health)
            records[-1] = self._timelines[kind].check(fix)
            if not self._preference.passes(kind, fix):
                records.pop()
        return records

    def unless_displaced(self, records: Sequence[Record]) -> Sequence[Record]:
        """What NMEA and UBX gave, without their fixes if another protocol's are in use."""
        if not self._packets:
            self._before.extend(records)
            return records
        passes = self._preference.passes
        return [r for r in records if not isinstance(r, Fix) or passes(STANDARD, r)]

    def lack(self, at_end: bool) -> str | None:
        """What to tell a user whose receiver has given no record."""
        enough = self._packets >= (1 if at_end else _PACKETS_TO_WARN)
        starting = self._health.counters["untimed_messages"] or "inertial" in self._health.warnings
        if starting or not enough:
            return None
        needs = self._readers[self._protocol].NEEDS
        return f"{self._protocol} messages arrive, but no speed. Switch on {needs}."
