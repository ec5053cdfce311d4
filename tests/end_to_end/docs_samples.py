"""The files that each page's commands name, made by the simulators."""

import shutil
from pathlib import Path

import numpy as np
from cryptography.hazmat.primitives import serialization as pem
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from simulators.gnss_wire import sentence
from simulators.motion.mems import Mems
from simulators.motion.rigs import shaker_table, six_position
from simulators.receiver import Receiver
from simulators.trajectory import Trajectory
from tests import recorded
from tests.daq.instruments.vehicle_tests import logs as vehicle_logs
from tests.track import START_NS, drive_through, steady, until, write_station

EXAMPLES = Path(__file__).parents[2] / "examples"


def accelerometer(folder):
    rng = np.random.default_rng(1)
    sensor = Mems.drawn(rng)
    (folder / "six_positions.csv").write_text(six_position(rng, sensor).table())
    (folder / "shaker.csv").write_text(shaker_table(rng, sensor, run_s=3))


def logs(folder):
    times_s = np.arange(0, 61, 5)
    drive = Trajectory(times_s, 15 + 8 * np.sin(times_s / 4))
    for seed, name in enumerate(("reference.nmea", "meter.ubx", "drive.nmea")):
        receiver = Receiver(10, name.partition(".")[2])
        sent = receiver.transmissions(drive, START_NS, np.random.default_rng(seed))
        (folder / name).write_bytes(until(sent, 60))
    speeds = list(enumerate(drive.speed_mps(np.arange(60.0)).tolist()))
    rows = [f"{START_NS // 10**9 + second},{speed:.3f}" for second, speed in speeds]
    (folder / "racechrono.csv").write_text("\n".join(["timestamp,speed", "unix time,m/s", *rows]))
    rows = [f"2025-06-01 14:00:{second:02d},{speed / 0.44704:.2f}" for second, speed in speeds]
    (folder / "obd.csv").write_text("\n".join(["time,speed", *rows]))


def series(folder):
    errors = np.convolve(np.random.default_rng(1).normal(0, 0.1, 304), np.ones(5), "valid")
    np.savetxt(folder / "errors.csv", errors, "%.4f", header="error", comments="")
    with (folder / "static.nmea").open("wb") as file:
        for second, error in enumerate(errors):
            at = f"12{second // 60:02d}{second % 60:02d}.00"
            file.write(sentence(f"GPRMC,{at},A,5000.0000,N,01000.0000,E,0.0,0.0,010625,,,A"))
            height = f"{100 + error:.3f},M,47.0,M"
            file.write(sentence(f"GPGGA,{at},5000.0000,N,01000.0000,E,1,12,0.9,{height},,"))


def station(folder):
    """The meter's log is NMEA, and the gates' stamps are in `gate_a` and `gate_b`."""
    drive = steady(25, 20)
    switches = drive_through(drive, [(100, 1), (250, -1), (400, 1)])
    return write_station(folder, drive, switches, 20, Receiver(10, "nmea"))


def track(folder):
    """A signed recording, and no station file."""
    key, path = Ed25519PrivateKey.generate(), station(folder)
    (folder / "station.key").write_bytes(
        key.private_bytes(pem.Encoding.PEM, pem.PrivateFormat.PKCS8, pem.NoEncryption())
    )
    (folder / "station.pub").write_bytes(
        key.public_key().public_bytes(pem.Encoding.PEM, pem.PublicFormat.SubjectPublicKeyInfo)
    )
    path.write_text(
        path.read_text().replace("[station]\n", '[station]\nsigning_key = "station.key"\n')
    )
    recorded.record(path)
    path.unlink()
    shutil.copy(EXAMPLES / "certificate_details.toml", folder / "details.toml")


def sealed_meter(folder):
    """A recording of the gates alone, and the meter's own log."""
    path = station(folder)
    text = path.read_text()
    shutil.copy(path, folder / "trap.toml")
    shutil.copy(folder / "meter", folder / "meter.nmea")
    gates = text[text.index("[sources.gate_a]") : text.index("[speed_traps")]
    path.write_text(text[: text.index("[sources.meter]")] + gates)
    recorded.record(path)


def launches(folder):
    """Twelve, each to 4 m/s and back to rest."""
    path = recorded.launch(folder, "max_duration_s = 1.5\n")
    times_s = np.arange(0, 12 * 7 + 1, 0.05)
    speeds = np.interp(times_s % 7, [3.5, 5.5, 6.5], [0, 4, 0])
    noise = np.random.default_rng(1).normal(0, 0.01, (3, len(times_s)))
    force = noise + np.array([np.gradient(speeds, times_s), 0 * speeds, 0 * speeds + 9.81])
    np.savetxt(folder / "imu.csv", np.column_stack([times_s, *force, speeds]), "%.4f", ",")
    recorded.record(shutil.copy(path, folder / "launch.toml"))


def road(folder):
    path = recorded.road(folder)
    recorded.record(path)
    (folder / "road.toml").write_text(path.read_text() + 'calibration = "lane.toml"\n')
    for name in ("weights", "spring", "summer"):
        shutil.copy(folder / "static.csv", folder / f"{name}.csv")


def vehicle_runs(folder):
    vehicle_logs.write_vbo(folder, vehicle_logs.launches_and_stops(2))


def coasts(folder):
    vehicle_logs.write_vbo(folder, vehicle_logs.coasts(), 4).rename(folder / "coasts.vbo")


def nothing(folder):
    pass


_BY_WORD = {
    "--static": road,
    "--log": sealed_meter,
    "average": launches,
    "launch.toml": launches,
    "accel": accelerometer,
    "shaker": accelerometer,
    "correlation": series,
    "plan": station,
    "compare": logs,
    "drive.nmea": logs,
    "racechrono.csv": logs,
    "coastdown": coasts,
    "measure": vehicle_runs,
    "recordings": track,
    "recordings/": track,
}


def maker_for(arguments):
    """What makes the files for a command line, told by the first of `_BY_WORD` that it has."""
    return next((make for word, make in _BY_WORD.items() if word in arguments), nothing)
