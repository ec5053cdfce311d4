"""Vector's ASC logs.

python-can's reader passes over frames with negative times, takes relative times as absolute, and
stops at the first damaged line.
"""

import re
from collections.abc import Iterable, Iterator, Mapping

from drivers.motion.frames import Frame, Kind
from drivers.source import Health
from drivers.tables.dates import month_number
from drivers.utc import DAY_NS, EARLIEST_NS, NS, midnight_ns, nearest_day, time_of_day_ns

_DATE = re.compile(
    r"(?:date|begin triggerblock)\s+\S+\s+(\S+)\s+(\d+)\s+(\d+):(\d+):(\d+)(?:[.,](\d+))?"
    r"\s*([ap]m)?\s+(\d{4})"
)
_EVENT = re.compile(r"(-?\d{1,12})[.,](\d{1,12})\s+(.*)")
_CLASSIC = re.compile(r"(\d+)\s+([\w:]+)\s+[rt]x\s+(?:(r)\b.*|d\s+(\w+)(.*))")
_FD = re.compile(r"canfd\s+(\d+)\s+[rt]x\s+(\w+)\s+(?:[a-z_]\w*\s+)?[01]\s+[01]\s+\w+\s+(\d+)(.*)")
_OWN_IDENTIFIER = re.compile(r"\bid = (\d{1,10})(x?)$")  # in decimal, whatever the base
_LIKE_A_FRAME = re.compile(r"canfd\s|\d+(\s+\w+(\s+[rt]x?\b|$)|$)")
_MOST_FD_BYTES = 64
_WORDS = ("//", "base", "internal", "no internal", "begin", "end", "date")
_EXTENDED = 0x8000_0000
_MINUTE_NS = 60 * NS


def read_asc(
    lines: Iterable[str], health: Health, identifiers: Mapping[str, int] | None = None
) -> Iterator[Frame]:
    """Stamps are the header's wall-clock time, read as if it were UTC, plus each line's.

    `identifiers` is as `read_log` takes it.
    """
    named = {name.lower(): number for name, number in (identifiers or {}).items()}
    clock, base = _Clock(health), 16
    for text in lines:
        line = text.strip().lower()
        try:
            if event := _EVENT.fullmatch(line):
                seconds, decimals, rest = event.groups()
                stamp_ns = clock.stamp_ns(int(seconds + decimals[:9].ljust(9, "0")))
                if frame := _frame(rest, stamp_ns, base, named):
                    yield frame
                else:
                    health.count("other_events")
            elif date := _DATE.match(line):
                clock.start(_start_ns(date), is_vectors=line.startswith("begin"))
            elif line.startswith("base"):
                base, clock.relative = 10 if "dec" in line else 16, "relative" in line
                clock.is_system_mode = "timestamps" not in line and "no internal" in line
            elif line and not line.startswith(_WORDS):
                health.count("rejected_lines")
        except KeyError as error:
            health.count("unknown_frames")
            health.warn("names", f"the log names messages, like {error}, that the DBC file lacks")
        except ValueError:
            health.count("rejected_lines")


class _Clock:
    """Vector's times count from the header's time, and BUSMASTER's from midnight.

    Their headers may be alike, and then only the first time in the log tells the two apart.
    """

    def __init__(self, health: Health) -> None:
        self.relative = False
        self.is_system_mode = False  # in which BUSMASTER leaves "timestamps" out of its header
        self._health = health
        self.start(0, is_vectors=False)

    def start(self, start_ns: int, is_vectors: bool) -> None:
        self._start_ns, self._is_vectors = start_ns, is_vectors
        self._last_ns = start_ns
        self._from_midnight: bool | None = None

    def stamp_ns(self, time_ns: int) -> int:
        if self._from_midnight is None:
            self._from_midnight = self._counts_from_midnight(time_ns)
        if self.relative:
            self._last_ns += time_ns
        elif self._from_midnight:
            self._last_ns = nearest_day(time_ns, self._last_ns + DAY_NS // 4) + time_ns
        else:  # some converters write seconds since 1970
            self._last_ns = time_ns if time_ns > EARLIEST_NS else self._start_ns + time_ns
        return self._last_ns

    def _counts_from_midnight(self, first_ns: int) -> bool:
        if self.relative or not self._start_ns or not _MINUTE_NS < first_ns < DAY_NS:
            return False
        after_header_ns = (first_ns - self._start_ns + _MINUTE_NS) % DAY_NS
        if self.is_system_mode or after_header_ns < (11 if self._is_vectors else 121) * _MINUTE_NS:
            message = "the log's times count from midnight, as BUSMASTER writes them"
            self._health.warn("origin", f"{message}, and were read so")
            return True
        if first_ns > 10 * _MINUTE_NS:
            self._health.warn(
                "origin",
                f"the log's first time is {first_ns // NS:,} s, and is added to its header's. "
                f"If it counts from midnight, set time_offset_s = -{self._start_ns % DAY_NS / NS}",
            )
        return False


def _start_ns(date: re.Match[str]) -> int:
    name, day, hour, minute, second, decimals, half, year = date.groups()
    hours = int(hour)
    if half and hours <= 12:
        hours = hours % 12 + (12 if half == "pm" else 0)
    of_day_ns = time_of_day_ns(hours, int(minute), int(second), decimals or "")
    return midnight_ns(int(year), month_number(name), int(day)) + of_day_ns


def _frame(text: str, stamp_ns: int, base: int, named: Mapping[str, int]) -> Frame | None:
    if "errorframe" in text:
        return Frame(stamp_ns, "0", 0, True, b"", "error")
    if match := _CLASSIC.fullmatch(text):
        bus, name, remote, code, rest = match.groups()
        length = 0 if remote else min(int(code, base), 8)
    elif match := _FD.fullmatch(text):
        bus, name, code, rest = match.groups()
        remote, length = int(code) == 0, int(code)  # a classic remote frame is logged so
        if length > _MOST_FD_BYTES:
            raise ValueError("no frame is so long")
    elif _LIKE_A_FRAME.match(text):
        raise ValueError("the line is cut")
    else:
        return None
    cells = (rest or "").split(None, length)[:length]
    if len(cells) < length or (base == 16 and set(map(len, cells)) - {2}):
        raise ValueError("the line is cut")
    data = bytes.fromhex("".join(cells)) if base == 16 else bytes(map(int, cells))
    number = _identifier(name, text, base, named)
    kind: Kind = "remote" if remote else "data"
    return Frame(stamp_ns, bus, number & ~_EXTENDED, number > 0x7FF, data, kind)


def _identifier(name: str, text: str, base: int, named: Mapping[str, int]) -> int:
    """CANoe may write a message's name. Some names, like ACC and EEC1, are numbers too."""
    if name[0].isdigit():
        digits, mark = name.removesuffix("x"), name.endswith("x")
    elif own := _OWN_IDENTIFIER.search(text):
        digits, mark, base = own[1], bool(own[2]), 10
    elif name.rpartition(":")[2] in named or not re.fullmatch(r"[0-9a-f]+x?", name):
        return named[name.rpartition(":")[2]]
    else:
        digits, mark = name.removesuffix("x"), name.endswith("x")
    number = int(digits, base)
    if number & ~_EXTENDED > 0x1FFF_FFFF:
        raise ValueError("no identifier is so large")
    return number | _EXTENDED if mark else number
