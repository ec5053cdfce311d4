"""Finds a run of like epochs in a log, and checks and unpacks all its messages at once."""

import math
import re
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from drivers.gnss import nmea
from drivers.gnss.runs import LEAST_BYTES, Run
from drivers.gnss.ubx import WEEK_MS
from drivers.units import KNOT_MPS
from drivers.utc import DAY_NS, NS, midnight_ns

_PVT_HEADERS = {b"\xb5\x62\x01\x07" + bytes([size, 0]): size + 8 for size in (84, 92)}
_PVT_FIELDS = {  # type, and offset in the payload (UBX-18010854)
    "week_ms": ("<u4", 0),
    "date": ("<u4", 4),
    "hour": ("u1", 8),
    "minute": ("u1", 9),
    "second": ("u1", 10),
    "validity": ("u1", 11),
    "accuracy_ns": ("<u4", 12),
    "nano": ("<i4", 16),
    "fix_type": ("u1", 20),
    "flags": ("u1", 21),
    "satellites": ("u1", 23),
    "longitude": ("<i4", 24),
    "latitude": ("<i4", 28),
    "height_mm": ("<i4", 36),
    "accuracy_mm": ("<u4", 40),
    "speed": ("<i4", 60),
    "heading": ("<i4", 64),
    "speed_accuracy": ("<u4", 68),
}
_NUMBER = r"\d{1,6}\.\d{1,12}"
_BODIES = {  # of a sentence with a plain fix, from after its time
    "RMC": (
        rf"A,(?P<latitude>{_NUMBER}),(?P<north>[NS]),(?P<longitude>{_NUMBER}),(?P<east>[EW]),"
        rf"(?P<knots>\d{{1,6}}\.(?P<decimals>\d{{1,12}})),(?P<heading>{_NUMBER})?,(?P<date>\d{{6}})"
        r"(?:,[-.0-9]{0,9},[EW]?(?:,[ADFPR]?(?:,[A-Z]?)?)?)?"
    ),
    "GGA": (
        rf"{_NUMBER},[NS],{_NUMBER},[EW],[1-5],(?P<satellites>\d\d?),[.0-9]{{0,9}},"
        rf"(?P<height>-?{_NUMBER}),[-,.0-9M]{{0,40}}"
    ),
}
_ORDERS = {b"RMC": (("RMC", "GGA"), ("RMC",)), b"GGA": (("GGA", "RMC"),)}

Integers = NDArray[np.int64]


def run_at(buffer: bytes, start: int) -> Run | int:
    """The run that begins here or, if none does, the place from which to look again."""
    if size := _PVT_HEADERS.get(buffer[start : start + 6]):
        return _pvt_run(buffer, start, size)
    talker = buffer[start : start + 3]
    if talker.startswith(b"$G") and talker[2:].isupper():
        for order in _ORDERS.get(buffer[start + 3 : start + 6], ()):
            if (pattern := _epoch_pattern(talker[1:].decode(), order)).match(buffer, start):
                return _nmea_run(buffer, start, pattern, frozenset(order))
    return start


def _pvt_run(buffer: bytes, start: int, size: int) -> Run | int:
    least = math.ceil(LEAST_BYTES / size)
    if buffer[start + 3 : start + 3 + least * size : size] != b"\x07" * least:
        return start + LEAST_BYTES // 2
    count = (len(buffer) - start) // size
    frames = np.frombuffer(buffer, np.uint8, count * size, start).reshape(count, size)
    frames = frames[: _leading((frames[:, :6] == frames[0, :6]).all(axis=1))]
    # Fletcher's two sums are weighted sums of the bytes. A float32 holds them exactly.
    weights = np.array([np.ones(size - 4), np.arange(size - 4, 0, -1)], np.float32).T
    sums = (frames[:, 2:-2] @ weights).astype(np.int32)
    intact = (sums & 0xFF == frames[:, -2:]).all(axis=1)
    if (count := _leading(intact)) < least:
        return start + LEAST_BYTES
    field = {
        name: np.ndarray(count, form, buffer, start + 6 + offset, (size,)).astype(np.int64)
        for name, (form, offset) in _PVT_FIELDS.items()
    }
    date = int(field["date"][0])
    try:
        day_ns = midnight_ns(date & 0xFFFF, date >> 16 & 0xFF, date >> 24)
    except ValueError:
        return start + count * size
    seconds, is_time = _seconds(field["hour"], field["minute"], field["second"])
    of_day_ns = seconds * NS + field["nano"]
    plain = is_time & (field["date"] == date) & (of_day_ns >= 0) & (of_day_ns < DAY_NS)
    plain &= field["validity"] & 0b111 == 0b111  # date and time are known, and resolved
    plain &= (field["flags"] & 1 == 1) & (field["fix_type"] >= 2) & (field["fix_type"] <= 4)
    columns = [
        field["accuracy_ns"] * 1e-9,
        field["speed"] / 1000,
        np.full(count, 1 / 1000),
        field["speed_accuracy"] / 1000,
        field["latitude"] / 1e7,
        field["longitude"] / 1e7,
        field["height_mm"] / 1000,
        field["heading"] / 1e5,
        field["accuracy_mm"] / 1000,
        field["satellites"],
    ]
    return _run(
        frozenset({"NAV-PVT"}),
        buffer[start : start + count * size],
        list(range(0, (count + 1) * size, size)),
        day_ns + of_day_ns,
        field["week_ms"],
        plain,
        [column.tolist() for column in columns],
    )


@cache
def _epoch_pattern(talker: str, order: tuple[str, ...]) -> re.Pattern[bytes]:
    times = r"(?P<time>\d{6}\.\d\d)", "(?P=time)"
    sentences = (
        rf"\${talker}{kind},{time}0?,{_BODIES[kind]}\*[0-9A-F]{{2}}\r?\n"
        for kind, time in zip(order, times, strict=False)
    )
    return re.compile("".join(sentences).encode())


def _nmea_run(
    buffer: bytes, start: int, pattern: re.Pattern[bytes], kinds: frozenset[str]
) -> Run | int:
    rows, bounds, end = [], [0], start
    while match := pattern.match(buffer, end):
        rows.append(match.groups())
        end = match.end()
        bounds.append(end - start)
    if end - start < LEAST_BYTES:
        return end
    data, count = buffer[start:end], len(rows)
    text = dict(zip(pattern.groupindex, zip(*rows, strict=True), strict=True))
    try:
        day_ns = nmea.rmc_day_ns(text["date"][0].decode())
    except ValueError:
        return end
    whole, hundredths = np.divmod(np.rint(_floats(text["time"]) * 100).astype(np.int64), 100)
    seconds, plain = _seconds(whole // 10_000, whole // 100 % 100, whole % 100)
    plain &= np.array(text["date"]) == text["date"][0]
    plain &= _intact(data).reshape(count, len(kinds)).all(axis=1)
    steps_mps = [10.0**-decimals * KNOT_MPS for decimals in range(13)]
    unknown = [None] * count
    columns: list[list[Any]] = [
        [nmea.U_EPOCH_S] * count,
        (_floats(text["knots"]) * KNOT_MPS).tolist(),
        [steps_mps[len(decimals)] for decimals in text["decimals"]],
        unknown,
        _degrees(text["latitude"], text["north"], b"S"),
        _degrees(text["longitude"], text["east"], b"W"),
        list(map(float, text["height"])) if "GGA" in kinds else unknown,
        [float(heading) if heading else None for heading in text["heading"]],
        unknown,
        list(map(int, text["satellites"])) if "GGA" in kinds else unknown,
    ]
    times_ns = day_ns + seconds * NS + hundredths * (NS // 100)
    return _run(kinds, data, bounds, times_ns, None, plain, columns)


def _run(
    kinds: frozenset[str],
    data: bytes,
    bounds: list[int],
    times_ns: Integers,
    week_ms: Integers | None,
    plain: NDArray[np.bool_],
    columns: list[list[Any]],
) -> Run:
    """The times and the columns mean nothing for an epoch that is not `plain`."""
    intervals_ns = np.diff(times_ns)
    usual_ns = int(np.sort(intervals_ns)[len(intervals_ns) // 2])
    slack_ns = 0 if week_ms is None else usual_ns // 8
    steady = plain[1:] & plain[:-1] & (abs(intervals_ns - usual_ns) <= slack_ns)
    if week_ms is not None:
        steady &= abs(np.diff(week_ms) % WEEK_MS * 1_000_000 - usual_ns) <= slack_ns
    return Run(
        kinds,
        data,
        bounds,
        times_ns.tolist(),
        None if week_ms is None else week_ms.tolist(),
        columns,
        breaks=[0, *(np.flatnonzero(~steady) + 1).tolist(), len(times_ns)],
        shortest_ns=usual_ns - slack_ns,
        longest_ns=usual_ns + slack_ns,
    )


def _leading(mask: NDArray[np.bool_]) -> int:
    """How many are true before the first that is not."""
    return len(mask) if mask.all() else int(mask.argmin())


def _seconds(
    hour: Integers, minute: Integers, second: Integers
) -> tuple[Integers, NDArray[np.bool_]]:
    """Since midnight, and whether each is a time of day outside a leap second."""
    return hour * 3600 + minute * 60 + second, (hour < 24) & (minute < 60) & (second < 60)


def _floats(texts: tuple[bytes, ...]) -> NDArray[np.float64]:
    return np.fromiter(map(float, texts), np.float64, len(texts))


def _degrees(texts: tuple[bytes, ...], sides: tuple[bytes, ...], negative: bytes) -> list[float]:
    degrees, minutes = np.divmod(_floats(texts), 100)
    signed = (degrees + minutes / 60) * np.where(np.array(sides) == negative, -1, 1)
    return list(signed.tolist())


def _intact(sentences: bytes) -> NDArray[np.bool_]:
    """Whether each has the right checksum."""
    codes = np.frombuffer(sentences, np.uint8)
    dollars, stars = np.flatnonzero(codes == ord("$")), np.flatnonzero(codes == ord("*"))
    so_far = np.bitwise_xor.accumulate(codes)
    digits = codes[np.column_stack((stars + 1, stars + 2))].tobytes().decode()
    stated = np.frombuffer(bytes.fromhex(digits), np.uint8)
    return np.equal(so_far[stars - 1] ^ so_far[dollars], stated)
