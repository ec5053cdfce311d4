"""The parts of gpsd's JSON reports that are used. Source: gpsd_json(5)."""

from typing import Annotated, TypeVar

import msgspec

from drivers.bounds import Count, Reading, Size

MAX_LINE_BYTES = 65_536

_Report = TypeVar("_Report")
_Nanoseconds = Annotated[int, msgspec.Meta(ge=0, lt=10**9)]
_Seconds = Annotated[int, msgspec.Meta(ge=0, lt=2**33)]


class _Head(msgspec.Struct):
    name: str = msgspec.field(name="class")


class Tpv(msgspec.Struct):
    device: str = ""
    mode: int = 0  # 2 and 3 are a fix
    status: int = 0
    time: str | None = None
    speed: Size | None = None
    track: Reading | None = None
    lat: Reading | None = None
    lon: Reading | None = None
    height_m: Reading | None = msgspec.field(default=None, name="altMSL")
    eph: Size | None = None


class Satellite(msgspec.Struct):
    number: int = msgspec.field(default=0, name="PRN")
    gnssid: int = 0
    ss: float = 0.0
    used: bool = False


class SkyReport(msgspec.Struct):
    device: str = ""
    used: Count | None = msgspec.field(default=None, name="uSat")
    pdop: float | None = None
    hdop: float | None = None
    vdop: float | None = None
    satellites: list[Satellite] | None = None


class Device(msgspec.Struct):
    path: str = ""
    activated: str | float = 0  # a time, or 0 once it is unplugged


class Devices(msgspec.Struct):
    devices: list[Device] = []


class Error(msgspec.Struct):
    message: str = ""


class Pps(msgspec.Struct):
    """A pulse's true time, and when the system's clock saw it."""

    real_sec: _Seconds
    real_nsec: _Nanoseconds
    clock_sec: _Seconds
    clock_nsec: _Nanoseconds
    precision: Annotated[int, msgspec.Meta(ge=-64, le=0)] = -1  # as a power of two, in seconds


def name_of(line: bytes) -> str:
    """A report's class. This and `read` raise ValueError for a line that is malformed."""
    return read(line, _Head).name


def read(line: bytes, kind: type[_Report]) -> _Report:
    try:
        return msgspec.json.decode(line[max(line.find(b"{"), 0) :], type=kind)  # after a stamp
    except (msgspec.MsgspecError, RecursionError) as error:
        raise ValueError(str(error)) from error
