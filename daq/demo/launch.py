"""Two accelerometers in the track's vehicle: a calibrated one with a gyro, and a plain one."""

import json
from pathlib import Path

from calibration.inertial.sensor import GRAVITY_MPS2
from calibration.inertial.six_position import fit_six_position
from calibration.inertial.still_periods import find_positions
from daq.demo.stage import Stage
from daq.instruments.integrator.calibration_file import SixPositionTable, write_calibration
from simulators.motion.instruments import DBC, WHEEL_RADIUS_M, Mounted, can_bus, usb_sensor
from simulators.motion.mems import Mems
from simulators.motion.rigs import six_position


def part(stage: Stage) -> str:
    drive, _ = stage.shuttle
    on_can = Mounted(Mems.drawn(stage.rng("can sensor")), period_s=0.00987)
    on_usb = Mounted(Mems.drawn(stage.rng("usb sensor")), period_s=1 / 60)
    dbc = stage.folder / "sensor.dbc"
    dbc.write_text(DBC, encoding="ascii")
    paths = (
        str(dbc),
        str(_calibrate(stage, on_can.sensor)),
        stage.serial("can", lambda _: can_bus(on_can, drive, stage.rng("can"))),
        stage.serial("usb", lambda _: usb_sensor(on_usb, drive, stage.rng("usb"))),
    )
    dbc_path, calibration, can_port, usb_port = (
        json.dumps(path, ensure_ascii=False) for path in paths
    )
    return f"""
[sources.can]
driver = "can"
interface = "slcan"
channel = {can_port}
bitrate = 500000
dbc = {dbc_path}
clock = {{ signal = "Force.Counter", period_s = 0.01 }}
acceleration = {{ forward = "Force.X", left = "Force.Y", up = "Force.Z", valid = "Force.Valid" }}
angular_rate = {{ forward = "Rate.X", left = "Rate.Y", up = "Rate.Z" }}
speed = {{ value = "Encoder.Speed", wheel_radius_m = {WHEEL_RADIUS_M} }}

[sources.usb]
driver = "text"
port = {usb_port}
columns = ["ms", "x", "y", "z"]
time = "ms"
time_unit = "ms"
acceleration = {{ forward = "x", left = "y", up = "z", unit = "g" }}

[integrators.with_gyro]
accelerometer = "can"
calibration = {calibration}
reference = "can"
start_in_motion = true
tilt_window_s = 2
standstill_s = 2
max_duration_s = 20

[integrators.no_gyro]
accelerometer = "usb"
reference = "can"
standstill_s = 2
max_duration_s = 20
grade_change_deg = 0.3
"""


def _calibrate(stage: Stage, sensor: Mems) -> Path:
    """The sensor has been on the six-position rig before the drive."""
    found = find_positions(six_position(stage.rng("rig"), sensor).readings_mps2, window=33)
    fit = fit_six_position(found.samples, GRAVITY_MPS2, 0.001)
    path = stage.folder / "sensor.calibration.toml"
    write_calibration(path, SixPositionTable.of(fit.sensor, ("x", "y", "z"), "m/s2", GRAVITY_MPS2))
    return path
