"""Racelogic VBO logs to fixes and edges. Positions are in minutes, positive north and west."""

import re

from drivers.bounds import LARGEST_READING
from drivers.errors import InputError
from drivers.gnss import vbox
from drivers.gnss.timeline import Timeline
from drivers.lines import Lines
from drivers.records import Edge, Fix, Record
from drivers.source import Chunk, Health
from drivers.text import decode
from drivers.units import find_unit
from drivers.utc import DAY_NS, NS, Utc, midnight_ns, nearest_day, time_of_day_ns

_MAX_LINE_BYTES = 65_536
_SIGNS = re.compile(rb"(?i)\[(header|column names)\]")
_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split()  # noqa: SIM905
_MONTH = rf"(?P<month>{'|'.join(_MONTHS)})[a-z]*"
_NAMED_MONTHS = (
    re.compile(rf"(?<!\d)(?P<day>\d\d?)[ /.-]*{_MONTH}[ /.,-]*(?P<year>\d{{4}}|\d\d)(?![\d:])"),
    re.compile(rf"{_MONTH}[ .]*(?P<day>\d\d?)[ ,]+(?P<year>\d{{4}})(?!\d)"),
)
_YEAR_LAST = re.compile(r"(?<!\d)(\d\d?)[/.-](\d\d?)[/.-](\d{4}|\d\d)(?!\d)")
_CLOCK = re.compile(r"(\d\d?):(\d\d)(?::\d\d)? ?(?:([ap])\.?m\b)?")
_EVENT = re.compile(r"(?:trigger_?)?event[-_]?(\d?)(?:_?time)?")
_YEAR_FIRST = re.compile(r"(?<!\d)(\d{4})[/.-]?(\d\d)[/.-]?(\d\d)(?!\d)")
_TIME = re.compile(r"\+?(\d{1,6})(?:\.(\d*))?")
_VELOCITY = re.compile(r"(?:velocity|speed)[\s;,(\[]+([\w/]+)")
_ALIASES = {
    "lng": "long",
    "longitude": "long",
    "latitude": "lat",
    "satellites": "sats",
    "speed": "velocity",
    "solution-type": "solution_type",
    "solutiontype": "solution_type",
}


def is_vbo(head: bytes) -> bool:
    return bool(_SIGNS.search(head))


class VboDecoder:
    def __init__(self, health: Health, file: str, first_day_ns: int | None = None) -> None:
        self._health, self._file = health, file
        self._lines = Lines(health, _MAX_LINE_BYTES)
        self._timeline = Timeline(health)
        self._triggers = vbox.Triggers(health)
        self._events: dict[str, int] = {}  # the line of each event column
        self._section = ""
        self._day_ns = first_day_ns
        self._created_ns: int | None = None  # the header's time of day
        self._last_ns: int | None = None
        self._unit_mps: float | None = None
        self._names: list[str] = []
        self._columns: dict[str, int] = {}
        self._width = 0  # of the last row

    def feed(self, chunk: Chunk) -> list[Record]:
        lines = self._lines.feed(chunk.data) + (
            self._lines.close() if chunk.mark == "close" else []
        )
        records: list[Record] = []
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
                    records += self._row(text)
                except ValueError:
                    self._health.count("malformed_rows")
                    self._health.warn("row", f"line {number} is cut or malformed, and was skipped")
        if chunk.mark == "close" and self._last_ns is None:
            remedy = "Rows under [data] hold numbers between spaces, with the time as HHMMSS.SS."
            raise InputError(self._file, "has no data row that can be read", remedy)
        return records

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
        if not (date := _date_in(text)):
            return
        try:
            self._day_ns = midnight_ns(*date)
        except ValueError:
            return
        if not (clock := _CLOCK.search(text)):
            return
        hour = int(clock[1]) % 12 if clock[3] else int(clock[1])
        if clock[3] == "p":
            hour += 12
        self._created_ns = (hour * 60 + int(clock[2])) * 60 * NS
        year, month, day = date
        if clock[3] and day <= 12 and day != month and _YEAR_LAST.search(text):
            self._health.warn(
                "date",
                f"its date was read with the day first, as {year}-{month:02d}-{day:02d}, but its "
                "12-hour clock suggests the American order. If so, give the day with --date",
            )

    def _check_header(self, number: int) -> None:
        self._columns = {name: index for index, name in reversed(list(enumerate(self._names)))}
        events = filter(None, map(_EVENT.fullmatch, self._names))
        self._events = {event[0]: int(event[1] or 1) for event in events}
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

    def _row(self, text: str) -> list[Record]:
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
        satellites = None if count is None else int(count) & vbox.SATELLITE_BITS
        valid, flags = vbox.judge(satellites, number("solution_type"))
        if of_day_ns >= DAY_NS:
            flags += ("leap_second",)
        unit_mps = self._unit_mps or 1.0
        events = [(line, number(name), name) for name, line in self._events.items()]
        fix = Fix(
            clock="logger",  # some log GPS time or a user's offset, and call it UTC
            u_time_s=None,
            valid=valid,
            flags=("untraceable", *flags),
            speed_mps=number("velocity", unit_mps),
            speed_resolution_mps=_step(values["velocity"]) * unit_mps,
            latitude_deg=number("lat", 1 / 60),
            longitude_deg=number("long", -1 / 60),
            height_m=number("height"),
            heading_deg=number("heading"),
            satellites=satellites,
            speed_from="VBO",
            utc_ns=self._date(min(of_day_ns, DAY_NS - 1)),
        )
        self._triggers.sample(fix.utc_ns)
        edges: list[Edge] = []
        for line, value, name in events:
            edges += self._triggers.event(line, value or 0, _step(values[name]) if value else 0)
        if count is not None and 1 not in self._events.values():
            edges += self._triggers.level(bool(int(count) & vbox.TRIGGER_BIT))
        return [*sorted(edges, key=lambda edge: edge.utc_ns), self._timeline.check(fix)]

    def _date(self, of_day_ns: int) -> Utc:
        day_ns = self._day_ns or 0
        if self._last_ns is not None:
            day_ns = nearest_day(of_day_ns, self._last_ns)
        elif self._created_ns is not None:  # the first row may come after midnight
            day_ns = nearest_day(of_day_ns, day_ns + self._created_ns)
        self._last_ns = day_ns + of_day_ns
        return Utc(self._last_ns)


def _date_in(text: str) -> tuple[int, int, int] | None:
    """Year, month and day. The format puts the day first, unless that would give no date."""
    if match := _YEAR_LAST.search(text):
        day, month, year = map(int, match.groups())
        if month > 12:
            day, month = month, day
    elif match := _NAMED_MONTHS[0].search(text) or _NAMED_MONTHS[1].search(text):
        day, month, year = int(match["day"]), _MONTHS.index(match["month"]) + 1, int(match["year"])
    elif match := _YEAR_FIRST.search(text):
        year, month, day = map(int, match.groups())
    else:
        return None
    return year + 2000 if year < 100 else year, month, day


def _step(number: str) -> float:
    """What one unit of its last digit is worth."""
    digits, _, exponent = number.partition("e")
    return 10.0 ** (max(min(int(exponent or 0), 9), -99) - len(digits.partition(".")[2]))
