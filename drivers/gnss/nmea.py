"""NMEA 0183 sentences to reports. A blank field is unknown, never zero; a malformed one raises."""

import math
import re
from collections.abc import Callable

from drivers.gnss.report import Report
from drivers.units import KNOT_MPS
from drivers.utc import midnight_ns, time_of_day_ns

# A receiver's epochs lie up to 0.5 ms from the rounded time that it prints (u-blox logs).
U_EPOCH_S = 0.3e-3

_TIME = re.compile(r"(\d\d)(\d\d)(\d\d)(?:\.(\d*))?")
_NUMBER = re.compile(r"[-+]?(?:\d{1,12}(?:\.\d{0,20})?|\.\d{1,20})")


def parse(kind: str, fields: list[str]) -> Report:
    """`fields` follow the address. Raises ValueError for a sentence that is short or malformed."""
    least, read = READERS[kind]
    if len(fields) < least:
        raise ValueError("too few fields")
    report = read([field.strip() for field in fields] + [""] * 4)
    report.fields = {name: value for name, value in report.fields.items() if value is not None}
    return report


def rmc_day_ns(text: str) -> int:
    if len(text) != 6 or not text.isdigit():
        raise ValueError("not a date")
    year = int(text[4:])
    return midnight_ns(year + (1900 if year >= 80 else 2000), int(text[2:4]), int(text[:2]))


def _rmc(f: list[str]) -> Report:
    report = _timed("RMC", f[0])
    if f[8]:
        report.day_ns = rmc_day_ns(f[8])
    _set_mode(report, f[11], f[1] == "A")
    report.fields = _position(f[2:6]) | _speed(f[6], KNOT_MPS) | {"heading_deg": _number(f[7])}
    return report


def _gga(f: list[str]) -> Report:
    report = _timed("GGA", f[0])
    _set_mode(report, {"6": "E", "7": "M", "8": "S"}.get(f[5], ""), f[5] not in ("", "0"))
    report.fields = _position(f[1:5]) | {"satellites": _count(f[6]), "height_m": _number(f[8])}
    return report


def _gns(f: list[str]) -> Report:
    report = _timed("GNS", f[0])
    modes = set(f[5]) - {"N"}  # a letter for each satellite system
    _set_mode(report, "A" if modes - set("EMS") else min(modes, default="N"), True)
    report.fields = _position(f[1:5]) | {"satellites": _count(f[6]), "height_m": _number(f[8])}
    return report


def _gll(f: list[str]) -> Report:
    report = _timed("GLL", f[4])
    _set_mode(report, f[6], f[5] != "V")
    report.fields = _position(f[:4])
    return report


def _vtg(f: list[str]) -> Report:
    report = Report("VTG")
    _set_mode(report, f[8], True)
    speeds = [speed for speed in (_speed(f[4], KNOT_MPS), _speed(f[6], 1 / 3.6)) if speed]
    report.fields = {"heading_deg": _number(f[0])} | (speeds[0] if speeds else {})
    if speeds:
        report.fields["finest"] = min(speeds, key=lambda speed: speed["speed_resolution_mps"] or 0)
    return report


def _zda(f: list[str]) -> Report:
    report = _timed("ZDA", f[0])
    if f[1] and f[2] and f[3]:
        report.day_ns = midnight_ns(int(f[3][:5]), int(f[2][:3]), int(f[1][:3]))
    return report


def _gst(f: list[str]) -> Report:
    report = _timed("GST", f[0])
    north, east = _number(f[5]), _number(f[6])
    if north is not None and east is not None:
        report.fields = {"position_accuracy_m": math.hypot(north, east)}
    return report


READERS: dict[str, tuple[int, Callable[[list[str]], Report]]] = {  # least fields, reader
    "RMC": (9, _rmc),
    "GGA": (9, _gga),
    "GNS": (9, _gns),
    "GLL": (4, _gll),
    "VTG": (7, _vtg),
    "ZDA": (4, _zda),
    "GST": (7, _gst),
}


def _timed(kind: str, text: str) -> Report:
    if not text:
        return Report(kind)
    match = _TIME.fullmatch(text)
    if not match:
        raise ValueError("not a time")
    decimals = match[4] or ""
    of_day_ns = time_of_day_ns(int(match[1]), int(match[2]), int(match[3]), decimals)
    u_time_s = U_EPOCH_S if len(decimals) >= 2 else 10.0 ** -len(decimals) / math.sqrt(12)
    return Report(kind, of_day_ns, u_time_s=u_time_s)


def _set_mode(report: Report, mode: str, has_fix: bool) -> None:
    report.valid = has_fix and mode != "N"
    if flag := {"E": "dead_reckoning", "M": "manual", "S": "simulated"}.get(mode):
        report.flags = (flag,)


def _number(text: str) -> float | None:
    if text and not _NUMBER.fullmatch(text):
        raise ValueError("not a number")
    return float(text) if text else None


def _count(text: str) -> int | None:
    satellites = int(text) if text else None
    if satellites is not None and not 0 <= satellites < 256:
        raise ValueError("not a count of satellites")
    return satellites


def _speed(text: str, unit_mps: float) -> dict[str, float | None]:
    speed = _number(text)
    if speed is None:
        return {}
    if speed < 0:
        raise ValueError("a speed over ground has no sign")
    step = 10.0 ** -len(text.partition(".")[2])
    return {"speed_mps": speed * unit_mps, "speed_resolution_mps": step * unit_mps}


def _position(f: list[str]) -> dict[str, float | None]:
    return {
        "latitude_deg": _degrees(f[0], f[1] == "S"),
        "longitude_deg": _degrees(f[2], f[3] == "W"),
    }


def _degrees(text: str, negative: bool) -> float | None:
    number = _number(text)
    if number is None:
        return None
    degrees, minutes = divmod(number, 100)
    return (degrees + minutes / 60) * (-1 if negative else 1)
