"""Meters whose noise is taken from public logs, so that it owes nothing to the budget's models."""

import re
import struct
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.signal import butter, sosfiltfilt

from calibration.speed.compare import compare

KNOT_MPS = 1852 / 3600
_METRES_PER_MINUTE = 1849.76, 1475.23  # of latitude and of longitude, at 37.425 degrees north


class RealNoise(NamedTuple):
    rate_hz: float
    errors_mps: np.ndarray
    whole: bool = True  # false if only the fast part could be told from the motion

    def draw(self, count, random):
        """Long pieces of the record, each from a random place, sign and direction."""
        errors, pieces = self.errors_mps - self.errors_mps.mean(), []
        while sum(map(len, pieces)) < count:
            piece = errors[:: random.choice([1, -1])][random.integers(len(errors) * 3 // 4) :]
            pieces.append(random.choice([1, -1]) * piece)
        return np.concatenate(pieces)[:count]


def _ubx_velocities(path):
    """North and east, from each NAV-PVT that has a fix."""
    messages = path.read_bytes().split(b"\xb5\x62\x01\x07\x5c\x00")[1:]
    fixed = [m for m in messages if len(m) >= 92 and m[20] >= 3]
    return np.array([struct.unpack_from("<ii", m, 48) for m in fixed]) / 1000


def _rmc(path):
    """Second of the day, and speed."""
    sentences = re.findall(r"\$..RMC,[^$\n]*\*", path.read_text("latin-1"))
    rows = [row for row in (one.split(",") for one in sentences) if len(row) > 11 and row[2] == "A"]
    return np.array([(_second(row[1]), float(row[7]) * KNOT_MPS) for row in rows]).T


def _second(hhmmss):
    return int(hhmmss[:2]) * 3600 + int(hhmmss[2:4]) * 60 + float(hhmmss[4:])


def town_drive(data):
    """An F9K's times and speeds, and the distance against time by a SPAN in the same car."""
    lines = (data / "gnss/pair_car/span_ref.fixed.nmea").read_text().splitlines()
    rows = [line.split(",") for line in lines if "GGA" in line]
    minutes = np.array([(float(row[2][2:]), float(row[4][3:])) for row in rows])
    path = CubicSpline([_second(row[1]) for row in rows], minutes * _METRES_PER_MINUTE)
    times_s = np.arange(path.x[0], path.x[-1], 0.05)
    speed = CubicSpline(times_s, np.linalg.norm(path(times_s, 1), axis=1))
    return *_rmc(data / "gnss/pair_car/f9k.nmea"), speed.antiderivative()


def town_logs(data):
    """The SPAN's speeds and the F9K's, as `compare` takes them."""
    logs = (_rmc(data / "gnss/pair_car" / name) for name in ("span_ref.fixed.nmea", "f9k.nmea"))
    return [((times_s * 1e9).round().astype(np.int64), speeds) for times_s, speeds in logs]


def _table(path, time_column, speed_column, per_mps=1.0):
    rows = np.genfromtxt(path, delimiter=",", names=True)
    if "valid" in rows.dtype.names:
        rows = rows[rows["valid"] > 0]
    return (rows[time_column] * 1e9).round().astype(np.int64), rows[speed_column] / per_mps


def real_pairs(data):
    """Two logs of one drive, and the lengths in seconds of the parts that it is cut into."""
    rav4, logger = data / "vehicle/comma2k19", data / "vehicle/canedge"
    pose = _table(rav4 / "pose.csv", "t_utc_s", "speed_m_s")
    wheels = _table(rav4 / "can_speed.csv", "t_utc_s", "speed_m_s")
    ublox = _table(rav4 / "gnss_ublox.csv", "t_fix_utc_s", "speed_m_s")
    obd = _table(logger / "drive_a_obd_speed.csv", "t_logger_s", "speed_km_h", 3.6)
    gnss = _table(logger / "drive_a_gnss.csv", "t_logger_s", "speed_m_s")
    return {
        "SPAN and F9K in town": (*town_logs(data), (30, 60, 120)),
        "OBD speed and GNSS": (obd, gnss, (30, 60, 100)),
        "Post-processed speed and u-blox": (pose, ublox, (10, 15, 20, 30)),
        "Post-processed speed and wheels": (pose, wheels, (10, 15, 20, 30)),
    }


def lags_of_parts(reference, meter, seconds):
    """For each part that shows a lag: that lag less the whole drive's, and its U."""
    whole_s, span_ns, found = compare(reference, meter).lag.value, seconds * 10**9, []
    first_ns, last_ns = max(meter[0][0], reference[0][0]), min(meter[0][-1], reference[0][-1])
    for start_ns in range(first_ns, last_ns - span_ns, span_ns // 4):
        inside = (meter[0] >= start_ns) & (meter[0] < start_ns + span_ns)
        if inside.sum() < 10:
            continue
        if lag := compare(reference, (meter[0][inside], meter[1][inside])).lag:
            found.append((lag.value - whole_s, lag.U))
    return np.array(found)


def _vbo_speeds(path):
    rows = path.read_text("latin-1").partition("[data]")[2].strip().splitlines()
    return np.array([float(row.split()[4]) for row in rows]) / 3.6


def _fast_part(speeds_mps, rate_hz, above_hz):
    """Of a log with no reference: what is too fast to be the vehicle's speed."""
    return sosfiltfilt(butter(4, above_hz, "highpass", fs=rate_hz, output="sos"), speeds_mps)


def _against_pose(folder, name, time_column, speed_column):
    """Less the post-processed speed, after their lag, scale and offset are taken out."""
    pose, log = (np.genfromtxt(folder / n, delimiter=",", names=True) for n in ("pose.csv", name))
    times_s, speeds = log[time_column], log[speed_column]
    true = np.interp(times_s, pose["t_utc_s"], pose["speed_m_s"])
    slope = np.interp(times_s, pose["t_utc_s"], np.gradient(pose["speed_m_s"], pose["t_utc_s"]))
    design = np.column_stack([np.ones_like(true), true, slope])
    return speeds - design @ np.linalg.lstsq(design, speeds)[0]


@cache
def real_noises(data):
    gnss, rav4 = data / "gnss", data / "vehicle/comma2k19"
    at_rest = _ubx_velocities(gnss / "ubx/coldstart.ubx")
    at_rest = (at_rest - at_rest.mean(axis=0)).T.ravel()
    walk = _ubx_velocities(gnss / "ubx/walk_4hz.ubx")
    standing = np.concatenate([walk[:40], walk[-64:]]).T.ravel()
    _, wandering = _rmc(gnss / "gpsd/ublox-zed-f9p_hpg1.11.log")
    f9k_s, f9k, distance_m = town_drive(data)
    in_town = (f9k - distance_m(f9k_s, 1))[(f9k > 2) & (f9k_s < distance_m.x[-1])]
    kart_s, kart = _rmc(gnss / "track/kart_25hz.nmea")
    kart = np.interp(np.arange(kart_s[0] + 80, kart_s[-1] - 40, 0.04), kart_s, kart)
    phone = _vbo_speeds(gnss / "track/racechrono_10hz.vbo")[500:9500]
    vbox = _vbo_speeds(data / "vehicle/brake_stop/vbox4_brake_stop.vbo")[1500:5500]
    return {
        "F9K in town, 1 Hz": RealNoise(1, in_town),
        "F9P with slow wander, 1 Hz": RealNoise(1, wandering),
        "u-blox at rest, 1 Hz": RealNoise(1, at_rest),
        "u-blox at rest, 4 Hz": RealNoise(4, standing),
        "u-blox in a car, 10 Hz": RealNoise(
            10, _against_pose(rav4, "gnss_ublox.csv", "t_fix_utc_s", "speed_m_s")
        ),
        "RaceChrono, 10 Hz": RealNoise(10, _fast_part(phone, 10, 1.0), whole=False),
        "kart logger, 25 Hz": RealNoise(25, _fast_part(kart, 25, 1.5), whole=False),
        "wheel speed, 83 Hz": RealNoise(
            83, _against_pose(rav4, "can_speed.csv", "t_utc_s", "speed_m_s")
        ),
        "VBOX 4, 100 Hz": RealNoise(100, _fast_part(vbox, 100, 0.5), whole=False),
    }
