"""PEAK's TRC logs, versions 1.0 to 2.1.

python-can's reader stops at the first damaged line, and takes a cut one for a shorter frame.
"""

import datetime
import re
from collections.abc import Callable, Iterable, Iterator
from operator import itemgetter
from pathlib import Path

from drivers.errors import InputError
from drivers.motion.frames import FD_BYTES, Frame
from drivers.source import Health
from drivers.utc import DAY_NS

# In the letters of version 2's $COLUMNS: number, offset, bus, type, identifier, length, data.
_VERSION_1 = {"1.0": "NOIlD", "1.1": "NOTIlD", "1.2": "NOBTIlD", "1.3": "NOBTIRlD"}
_SETTING = re.compile(r";\s*\$(FILEVERSION|STARTTIME|COLUMNS)\s*=\s*([^;]*)")
_FRAME_TYPES = frozenset({"Rx", "Tx", "DT", "FD", "FB", "FE", "BI", "RR"})
_DEFAULTS = ["", "1", "Rx"]  # put after a line: its data, bus and type, where it has none
_DAYS_TO_1970 = 25_569  # $STARTTIME counts days from 1899-12-30


def read_trc(lines: Iterable[str], path: Path, health: Health) -> Iterator[Frame]:
    """Stamps are the header's wall-clock time, read as if it were UTC, plus each line's."""
    header: dict[str, str] = {}
    read = None
    for line in lines:
        if line.startswith(";"):
            if setting := _SETTING.match(line):
                header[setting[1]], read = setting[2].strip(), None
            continue
        read = read or _reader(header, path)
        try:
            yield read(line)
        except (ValueError, IndexError, OverflowError):  # or it is an event of the bus
            health.count("skipped_lines")
    _reader(header, path)


def _reader(header: dict[str, str], path: Path) -> Callable[[str], Frame]:
    try:
        columns, start_ns = _layout(header)
    except (ValueError, OverflowError) as error:
        raise InputError(path, f"has a damaged header ({error})", "Export it again.") from error
    last, coded = len(columns) - 1, "l" not in columns
    places = {"B": -2, "T": -1} | {letter: place for place, letter in enumerate(columns)}
    pick = itemgetter(*(places[letter] for letter in ("OBTILD" if coded else "OBTIlD")))

    def read(line: str) -> Frame:
        cells = line.split(None, last)
        if len(cells) < last:
            raise ValueError("the line is cut")
        cells += _DEFAULTS
        offset_ms, bus, kind, name, size, text = pick(cells)
        stamp_ns, identifier = start_ns + round(float(offset_ms) * 1000) * 1000, int(name, 16)
        if kind not in _FRAME_TYPES or not 0 <= identifier <= 0x1FFF_FFFF or not bus.isdecimal():
            raise ValueError("no frame")
        extended = len(name) > 4 or identifier > 0x7FF
        if kind == "RR" or text == "RTR":
            return Frame(stamp_ns, bus, identifier, extended, b"", "remote")
        data, length = bytes.fromhex(text), int(size)
        if length > 8 and (coded or kind in ("Rx", "Tx")):
            length = 8 if kind in ("DT", "Rx", "Tx") else FD_BYTES[length]
        if len(data) != length:
            raise ValueError("the line is cut")
        return Frame(stamp_ns, bus, identifier, extended, data)

    return read


def _layout(header: dict[str, str]) -> tuple[str, int]:
    version = header.get("FILEVERSION", "1.0")
    columns = _VERSION_1.get(version) or "".join(re.findall(r"\w", header.get("COLUMNS", "")))
    if version not in _VERSION_1:
        for letter in "OTID" + ("L" if "l" not in columns else ""):
            if letter not in columns:
                raise ValueError(f"$COLUMNS lacks {letter!r}")
        if not columns.endswith("D"):
            raise ValueError("'D' is not the last of $COLUMNS")
    if "STARTTIME" not in header or version == "1.0":
        return columns, 0
    since = datetime.timedelta(days=float(header["STARTTIME"].replace(",", ".")))
    return columns, since // datetime.timedelta(microseconds=1) * 1000 - _DAYS_TO_1970 * DAY_NS
