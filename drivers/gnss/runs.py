"""A run of like epochs in a log: NAV-PVT, or RMC with or without GGA, and nothing between.

Most of a fast log is such runs, and reading them in columns takes a tenth of the time. Only an
epoch that needs no judgement is taken from the columns: it has a plain fix, and comes the usual
time after the last. Any other is read message by message, as a live receiver's are.
"""

from dataclasses import dataclass
from typing import Any

from drivers.records import Fix
from drivers.utc import Utc

LEAST_BYTES = 2000  # fewer are read sooner one by one


@dataclass(frozen=True)
class Run:
    kinds: frozenset[str]  # the messages of each epoch
    data: bytes
    bounds: list[int]  # of the epochs in `data`
    times_ns: list[int]
    week_ms: list[int] | None  # None for sentences, which print their time
    columns: list[list[Any]]  # in the order in which `fixes` takes them
    breaks: list[int]  # the epochs that do not simply follow the one before, and then the end
    shortest_ns: int  # limits of the intervals between the breaks
    longest_ns: int

    def bytes_of(self, epoch: int) -> bytes:
        return self.data[self.bounds[epoch] : self.bounds[epoch + 1]]

    def fixes(self, start: int, end: int) -> list[Fix]:
        kind = "RMC" if self.week_ms is None else "NAV-PVT"
        times_ns = map(Utc, self.times_ns[start:end])
        rows = zip(times_ns, *(column[start:end] for column in self.columns), strict=True)
        return [
            Fix(
                utc_ns=utc,
                clock="gnss",
                u_time_s=u_time,
                speed_mps=speed,
                speed_resolution_mps=step,
                speed_accuracy_mps=u_speed,
                latitude_deg=north,
                longitude_deg=east,
                height_m=up,
                heading_deg=heading,
                position_accuracy_m=u_place,
                satellites=used,
                speed_from=kind,
            )
            for utc, u_time, speed, step, u_speed, north, east, up, heading, u_place, used in rows
        ]
