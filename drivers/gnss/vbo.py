"""Racelogic VBO logs to fixes. Positions are in minutes, and longitude is positive west."""

import re

from drivers.bounds import LARGEST_READING
from drivers.errors import InputError
from drivers.gnss.timeline import Timeline
from drivers.lines import Lines
from drivers.records import Fix
from drivers.source import Chunk, Health
from drivers.text import decode
from drivers.units import find_unit
from drivers.utc import DAY_NS, NS, Utc, midnight_ns, nearest_day, time_of_day_ns

_MAX_LINE_BYTES = 65_536
_SIGNS = re.compile(rb"(?i)\[(header|column names)\]")
_DAY_FIRST = re.compile(r"(?<!\d)(\d\d?)[/.-](\d\d?)[/.-](\d{4})(?!\d)")
_YEAR_FIRST = re.compile(r"(?<!\d)(\d{4})[/.-]?(\d\d)[/.-]?(\d\d)(?!\d)")
_TIME = re.compile(r"\+?(\d{1,6})(?:\.(\d*))?")
_VELOCITY = re.compile(r"(?:velocity|speed)[\s;,(\[]+([\w/]+)")
_ALIASES = {
    "lng": "long",
    "longitude": "long",
    "latitude": "lat",
    "satellites": "sats",
    "speed": "velocity",
}
_SATELLITES = 0x3F  # the bits above are the brake trigger and DGPS


def is_vbo(head: bytes) -> bool:
    return bool(_SIGNS.search(head))


class VboDecoder:
    def __init__(self, health: Health, file: str, first_day_ns: int | None = None) -> None:
        self._health, self._file = health, file
        self._lines = Lines(health, _MAX_LINE_BYTES)
        self._timeline = Timeline(health)
        self._section = ""
        self._day_ns = first_day_ns
        self._created_ns: int | None = None  # the header's time of day
        self._last_ns: int | None = None
        self._unit_mps: float | None = None
        self._names: list[str] = []
        self._columns: dict[str, int] = {}
        self._width = 0  # of the last row

    def feed(self, chunk: Chunk) -> list[Fix]:
        lines = self._lines.feed(chunk.data) + (
            self._lines.close() if chunk.mark == "close" else []
        )
        fixes = []
        for number, line in lines:
            text = decode(line).strip().rstrip(";, \t").lower()  # a spreadsheet pads its rows
            if not text:
                continue
            if text.startswith("["):
                self._section = text[1:].partition("]")[0].strip()
                if self._section == "data":
                    self._check_header(number)
            elif self._section != "data":
                self._header_line(text)
            else:
                try:
                    fixes.append(self._timeline.check(self._row(text)))
                except ValueError:
                    self._health.count("malformed_rows")
                    self._health.warn("row", f"line {number} is cut or malformed, and was skipped")
        if chunk.mark == "close" and self._last_ns is None:
            remedy = "Rows under [data] hold numbers between spaces, with the time as HHMMSS.SS."
            raise InputError(self._file, "has no data row that can be read", remedy)
        return fixes

    def _header_line(self, text: str) -> None:
        if not self._section and self._day_ns is None:
            self._read_date(text)
        elif self._section == "header" and (velocity := _VELOCITY.match(text)):
            unit = find_unit("speed", velocity[1])
            self._unit_mps = self._unit_mps or (unit.factor if unit else None)
        elif self._section == "column names":
            self._names = [_ALIASES.get(name, name) for name in re.split(r"[\s;,]+", text)]
        elif self._section == "comments" and "time offset" in text:
            self._health.warn(
                "offset",
                f"the logger notes {text[:60]!r}, so its times may not be UTC. They are left as "
                "they are; time_offset_s shifts them",
            )

    def _read_date(self, text: str) -> None:
        if match := _DAY_FIRST.search(text):
            day, month, year = map(int, match.groups())
        elif match := _YEAR_FIRST.search(text):
            year, month, day = map(int, match.groups())
        else:
            return
        try:
            self._day_ns = midnight_ns(year, month, day)
        except ValueError:
            return
        if clock := re.search(r"(\d\d?):(\d\d)", text):
            self._created_ns = (int(clock[1]) * 60 + int(clock[2])) * 60 * NS

    def _check_header(self, number: int) -> None:
        self._columns = {name: index for index, name in reversed(list(enumerate(self._names)))}
        for missing, cause, remedy in (
            (
                self._day_ns is None,
                "no date as DD/MM/YYYY comes before the header",
                "Give the day with --date, or date = ... in the station file.",
            ),
            (
                not {"time", "velocity"} <= self._columns.keys(),
                "[column names] lacks 'time' or 'velocity'",
                "Export the log with both.",
            ),
            (
                self._unit_mps is None,
                "[header] does not give the unit of velocity",
                "Add a line there: 'velocity kmh', 'velocity knots' or 'velocity mph'.",
            ),
        ):
            if missing:
                raise InputError(self._file, cause, remedy, f"line {number}")

    def _row(self, text: str) -> Fix:
        cells = text.replace(";", " ").replace(", ", " ").replace(",", ".").split()
        if len(cells) == 1:
            cells = text.split(",")
        # Column names may hold spaces, so a row is measured against the row before it too.
        short = len(cells) < min(len(self._names), self._width or len(self._names))
        self._width = len(cells) if not self._width else self._width
        values = {name: cells[i] for name, i in self._columns.items() if i < len(cells)}
        time = _TIME.fullmatch(values.get("time", ""))
        if short or not time or "velocity" not in values:
            raise ValueError("not a row")

        def number(name: str, scale: float = 1.0) -> float | None:
            value = float(values[name]) if name in values else None
            if value is not None and not abs(value) < LARGEST_READING:
                raise ValueError("not a number")
            return None if value is None else value * scale

        hour, rest = divmod(int(time[1]), 10_000)
        of_day_ns = time_of_day_ns(hour, *divmod(rest, 100), time[2] or "")
        count = number("sats")
        satellites = None if count is None else int(count) & _SATELLITES
        unit_mps, valid = self._unit_mps or 1.0, satellites != 0
        flags = (
            ("untraceable",) + ("no_fix",) * (not valid) + ("leap_second",) * (of_day_ns >= DAY_NS)
        )
        return Fix(
            clock="logger",  # some log GPS time or a user's offset, and call it UTC
            u_time_s=None,
            valid=valid,
            flags=flags,
            speed_mps=number("velocity", unit_mps),
            speed_resolution_mps=10.0 ** -len(values["velocity"].partition(".")[2]) * unit_mps,
            latitude_deg=number("lat", 1 / 60),
            longitude_deg=number("long", -1 / 60),
            height_m=number("height"),
            heading_deg=number("heading"),
            satellites=satellites,
            speed_from="VBO",
            utc_ns=self._date(min(of_day_ns, DAY_NS - 1)),
        )

    def _date(self, of_day_ns: int) -> Utc:
        day_ns = self._day_ns or 0
        if self._last_ns is not None:
            day_ns = nearest_day(of_day_ns, self._last_ns)
        elif self._created_ns is not None:  # the first row may come after midnight
            day_ns = nearest_day(of_day_ns, day_ns + self._created_ns)
        self._last_ns = day_ns + of_day_ns
        return Utc(self._last_ns)
