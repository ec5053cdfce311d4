"""gpsd's reports to fixes.

gpsd may report an epoch several times as its messages come in. The last is the fullest, so a fix
is held until another epoch begins or the line goes quiet.
"""

import math
import re

from drivers.errors import InputError, suggest
from drivers.gnss.sky import SkyPart, SkyView
from drivers.gnss.timeline import Timeline
from drivers.gpsd import reports
from drivers.gpsd.reports import Tpv
from drivers.lines import Lines
from drivers.records import Fix
from drivers.source import Chunk, Health
from drivers.units import KNOT_MPS
from drivers.utc import DAY_NS, NS, Utc, midnight_ns, time_of_day_ns

_TIME = re.compile(r"(\d{4})-(\d\d)-(\d\d)T(\d\d):(\d\d):(\d\d)(?:\.(\d+))?Z", re.ASCII)
# gpsd cuts a time to milliseconds, and takes NMEA's rounded times as they are. It claims 5 ms.
_U_TIME_S = 0.005 / math.sqrt(3)
_STATUS_FLAGS = {5: "dead_reckoning", 8: "simulated"}
_PRINTED_MPS = 0.001
_RECEIVER_STEPS_MPS = (0.1 * KNOT_MPS, 0.1 / 3.6, 0.01, 0.01 * KNOT_MPS)
_MOVING_MPS = 1.0  # above it, a receiver that gives a speed gives a track too
_METRES_PER_DEGREE = 111_195.0


def is_gpsd_log(head: bytes) -> bool:
    """With `gpspipe -r` the receiver's own sentences stand among the reports, and are better."""
    return b'"class":"TPV"' in head and b"$G" not in head


class GpsdDecoder:
    def __init__(self, health: Health, file: str | None = None, device: str | None = None) -> None:
        self._health, self._file, self._wanted = health, file, device
        self._device = device
        self._lines = Lines(health, reports.MAX_LINE_BYTES)
        self._timeline, self._sky = Timeline(health), SkyView(health)
        self._held: tuple[Tpv, Utc, bool] | None = None  # and whether it is in a leap second
        self._last: Fix | None = None
        self._steps_mps = list(_RECEIVER_STEPS_MPS)  # those that every speed so far has fitted

    def feed(self, chunk: Chunk) -> list[Fix]:
        lines = self._lines.feed(chunk.data)
        if chunk.mark == "close":
            lines += self._lines.close()
        fixes = []
        for _, line in lines:
            try:
                fixes += self._read(line)
            except ValueError:
                self._health.count("malformed_messages")
        if chunk.mark == "close" or (chunk.mark and self._held and self._has_speed(self._held[0])):
            fixes += self._release()
        self._sky.update(chunk)
        if chunk.mark == "close":
            self._close()
        return fixes

    def _close(self) -> None:
        if self._file and not self._last:
            of = f" of {self._wanted}" if self._wanted else ""
            remedy = "Record it with `gpspipe -w`, once the receiver has a fix."
            raise InputError(self._file, f"holds no gpsd report{of} with a time", remedy)
        self._device = self._wanted

    def _read(self, line: bytes) -> list[Fix]:
        name = reports.name_of(line)
        if name == "TPV":
            return self._position(reports.read(line, Tpv))
        if name == "SKY":
            if self._device and self._device.encode() in line:
                # Newer versions send the dilutions alone between their lists of satellites.
                self._sky.offer(_satellites if b'"satellites"' in line else _dilutions, line)
        elif name == "DEVICES":
            self._check_devices([d.path for d in reports.read(line, reports.Devices).devices])
        elif name == "DEVICE":
            self._note_device(reports.read(line, reports.Device))
        elif name == "ERROR":
            self._health.warn(
                "gpsd", f"gpsd says {reports.read(line, reports.Error).message!r:.99}"
            )
        self._health.count("other_messages")
        return []

    def _check_devices(self, paths: list[str]) -> None:
        warning = None
        if not paths:
            warning = "gpsd has no receiver. Plug one in, or name it in /etc/default/gpsd"
        elif self._wanted and self._wanted not in paths:
            warning = f"gpsd has no device {self._wanted}. {suggest(self._wanted, paths[:20])}"
        self._health.warn("unusable", warning)

    def _note_device(self, device: reports.Device) -> None:
        if device.path == self._device and not device.activated:
            self._device = self._wanted  # it may come back under another name
            self._health.count("disconnections")
            self._health.warn("unusable", f"gpsd has lost {device.path:.99}. Check its cable")

    def _position(self, report: Tpv) -> list[Fix]:
        if self._device is None and report.time:
            self._device = report.device
        if self._device not in (None, report.device):
            self._health.count("other_messages")
            if not self._wanted:
                both = f"{self._device:.99} (used) and {report.device:.99}"
                self._health.warn("device", f"gpsd has the receivers {both}. Set 'device'")
            return []
        self._health.warn("unusable", None)
        if not report.time:
            self._health.count("untimed_messages")
            return []
        utc_ns, leap = _time(report.time)
        fixes = self._release() if self._held and self._held[1] != utc_ns else []
        if self._last and self._last.utc_ns == utc_ns:
            self._health.count("other_messages")
        elif not self._held or report.speed is not None or self._held[0].speed is None:
            self._held = report, utc_ns, leap
        return fixes

    def _has_speed(self, report: Tpv) -> bool:
        """Where no message has given a speed, gpsd makes one from the last two positions.

        That is half a period old and as noisy as the positions, and gpsd does not mark it.
        """
        if report.speed is None:
            return False
        last = self._last
        if report.track is not None or report.speed < _MOVING_MPS or not last or not self._held:
            return True
        if None in (report.lat, report.lon, last.latitude_deg, last.longitude_deg):
            return True
        north_deg = (report.lat or 0) - (last.latitude_deg or 0)
        east_deg = (report.lon or 0) - (last.longitude_deg or 0)
        east_deg *= math.cos(math.radians(report.lat or 0))
        moved_m = math.hypot(north_deg, east_deg) * _METRES_PER_DEGREE
        by_speed_m = report.speed * (self._held[1] - last.utc_ns) / NS
        return not math.isclose(moved_m, by_speed_m, rel_tol=0.01)

    def _release(self) -> list[Fix]:
        if not self._held:
            return []
        report, utc_ns, leap = self._held
        has_fix, has_speed = report.mode >= 2, self._has_speed(report)
        self._held = None
        if report.speed is not None and not has_speed:
            self._health.warn(
                "derived",
                "gpsd works out its speed from positions, which is too poor to use. Switch on "
                "the receiver's RMC, VTG or binary velocity",
            )
        flags = [_STATUS_FLAGS[report.status]] if report.status in _STATUS_FLAGS else []
        if not (has_fix and has_speed):
            flags.append("no_speed" if has_fix else "no_fix")
        if leap:
            flags.append("leap_second")
        speed_mps = report.speed if has_speed else None
        self._last = Fix(
            utc_ns=utc_ns,
            clock="gnss",
            u_time_s=_U_TIME_S if has_fix and not leap else None,
            valid=has_fix and has_speed,
            flags=tuple(flags),
            speed_mps=speed_mps,
            speed_resolution_mps=None if speed_mps is None else self._resolution_mps(speed_mps),
            latitude_deg=report.lat,
            longitude_deg=report.lon,
            height_m=report.height_m,
            heading_deg=report.track,
            position_accuracy_m=report.eph,
            speed_from="TPV",
        )
        return [self._timeline.check(self._last)]

    def _resolution_mps(self, speed_mps: float) -> float:
        """gpsd prints three decimals, whatever the receiver's step is. The speeds show it."""
        self._steps_mps = [
            step
            for step in self._steps_mps
            if abs(math.remainder(speed_mps, step)) <= 0.6 * _PRINTED_MPS
        ]
        return max(self._steps_mps, default=_PRINTED_MPS)


def _time(text: str) -> tuple[Utc, bool]:
    if not (match := _TIME.fullmatch(text)):
        raise ValueError("not a time")
    year, month, day, hour, minute, second = map(int, match.groups()[:6])
    of_day_ns = time_of_day_ns(hour, minute, second, match[7] or "")
    return Utc(midnight_ns(year, month, day) + min(of_day_ns, DAY_NS - 1)), of_day_ns >= DAY_NS


def _dilutions(line: bytes) -> SkyPart:
    report = reports.read(line, reports.SkyReport)
    part = {"pdop": report.pdop, "hdop": report.hdop, "vdop": report.vdop, "used": report.used}
    return {name: value for name, value in part.items() if value is not None}


def _satellites(line: bytes) -> SkyPart:
    """A satellite is listed once for each of its signals."""
    listed = reports.read(line, reports.SkyReport).satellites or []
    strengths = {(s.gnssid, s.number): s.ss for s in sorted(listed, key=lambda s: s.ss)}
    used = {(s.gnssid, s.number) for s in listed if s.used}
    return _dilutions(line) | {"strengths": list(strengths.values()), "used": len(used)}
