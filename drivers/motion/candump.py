"""What candump prints on a screen, rewritten line for line as its log.

These forms are read:

    (2025-06-01 12:00:00.000000)  can0  1A0   [2]  88 13     -tA: the PC's wall-clock time
    (000.100213)  can0  1A0   [2]  88 13                     -td: the time since the last frame
    (1748779200.000000)  can0  RX - -  1A0   [2]  88 13      -x
"""

import re
from collections.abc import Iterable, Iterator
from itertools import pairwise
from pathlib import Path
from statistics import median

from drivers.errors import InputError
from drivers.source import Health
from drivers.tables.cells import nanoseconds
from drivers.utc import DAY_NS, NS
from drivers.zones import WallClock

_STAMP = re.compile(r"\s*\((?:(\d{1,12})[.,](\d{1,9})|(\d{4}-[^()]{12,40}))\)(.*)")
_DIRECTION = re.compile(r"\s[RT]X\s+[B-]\s+[E-](?=\s)")
_REMOTE = re.compile(r"\s+\[\d\d?\]\s+remote request$")
_ERROR = re.compile(r"\s+ERRORFRAME$")
_UNTIMED = re.compile(r"\s*\w+\s+(?:[RT]X . .\s+)?[0-9A-F]{3,8}\s+\[\d+\]")
_COLOUR = re.compile(r"\x1b\[[\d;]*m")  # from -c
_PLAIN = re.compile(r"\(\d{1,12}\.\d+\) \S+ \w+#")


def needs_rewriting(head: list[str]) -> bool:
    """Whether a log that starts with these lines is anything but candump's own log format."""
    return _counts_gaps(head) or not any(map(_PLAIN.match, head))


def rewrite(
    head: list[str], lines: Iterable[str], path: Path, zone: str | None, health: Health
) -> Iterator[str]:
    """A line that is not understood is passed on as it is, for the decoder to count."""
    if any(map(_UNTIMED.match, head)) and not any(map(_STAMP.match, head)):
        remedy = "Record it with `candump -l`, or with `-ta`."
        raise InputError(path, "holds CAN frames with no times", remedy)
    clock, counts_gaps, total_ns = WallClock(zone, health), _counts_gaps(head), 0
    if counts_gaps:
        message = "each time in the log is the time since the frame before, as from `candump -td`"
        health.warn("gaps", f"{message}. They were added up, so their rounding adds up too")
    for line in lines:
        stamp = _STAMP.match(_COLOUR.sub("", line))
        try:
            stamp_ns = _stamp_ns(stamp, clock)
        except ValueError:
            yield line
            continue
        if counts_gaps:
            stamp_ns = total_ns = total_ns + stamp_ns
        frame = _ERROR.sub("", _REMOTE.sub("#R", _DIRECTION.sub("", stamp[4] if stamp else "")))
        yield f"({stamp_ns // NS}.{stamp_ns % NS:09d}){frame}"


def _stamp_ns(stamp: re.Match[str] | None, clock: WallClock) -> int:
    if stamp is None:
        raise ValueError("the line has no time")
    if stamp[3]:
        return clock.utc_ns(nanoseconds(stamp[3], None, NS))
    return int(stamp[1] + stamp[2].ljust(9, "0"))


def _counts_gaps(head: list[str]) -> bool:
    """Times since the start (`-tz`) keep rising. Times since the last frame go up and down."""
    stamps = [match for match in map(_STAMP.match, head) if match and match[1]]
    times_s = [float(f"{match[1]}.{match[2]}") for match in stamps]
    if len(times_s) < 3 or max(times_s) > DAY_NS / NS:
        return False
    steps_s = [after - before for before, after in pairwise(times_s[1:])]
    rise_s, fall_s = sum(s for s in steps_s if s > 0), -sum(s for s in steps_s if s < 0)
    falls = sum(step < 0 for step in steps_s)
    # The first of candump's gaps is zero. A steady sender's later ones hardly differ.
    is_steady = times_s[0] == 0 and max(rise_s, fall_s) < 0.05 * median(times_s)
    if is_steady and (len(steps_s) < 6 or rise_s < 2 * fall_s + 1e-9):
        return True
    least_falls = 1 if times_s[0] == 0 else 2
    return falls >= max(least_falls, 0.1 * len(steps_s)) and fall_s > 0.2 * rise_s
