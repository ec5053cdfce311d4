import math
from itertools import groupby
from pathlib import Path

import numpy as np
import pytest

from calibration.inertial.six_position import POSITIONS
from daq.cli.commands import calibrate_accel, calibrate_shaker
from daq.config.station import load_station
from daq.instruments.integrator.calibration_file import read_calibration
from drivers.errors import InputError
from drivers.utc import Utc
from simulators.motion.mems import Mems
from simulators.motion.ride import distance_m, ride, road_grade_rad
from simulators.motion.rigs import shaker_table, six_position
from tests.calibration.inertial.trials import profile

ROOT = Path(__file__).parents[2]
MATRIX = [
    [208.527429, 1.485274, -2.32438],
    [-1.653064, 207.936391, 4.918999],
    [4.584125, -2.315781, 214.723141],
]
BIAS = [-7.87392, -55.943248, -31.030893]


def runs_of(results):
    return [list(run) for _, run in groupby(results, lambda result: result["run"])]


def seconds(result):
    return Utc.parse(result["utc"]) / 1e9


def save(path, header, *columns):
    np.savetxt(path, np.column_stack(columns), "%.6f", ",", header=header, comments="")


def station(folder, source, integrator):
    text = '[station]\nname = "s"\n[sources.imu]\ndriver = "text"\nfile = "drive.csv"\ntime = "t"\n'
    (path := folder / "station.toml").write_text(
        f'{text}{source}\n[integrators.v]\naccelerometer = "imu"\n{integrator}'
    )
    return path


def test_the_real_six_position_session_labelled_and_not(offline, shared, tmp_path):
    path = shared / "data/vehicle/imucal/annotated_session.csv"
    fit = offline.json("calibrate", "accel", path, cwd=tmp_path)
    assert np.array(fit["matrix"]) == pytest.approx(np.array(MATRIX), abs=1e-6)
    assert fit["bias"] == pytest.approx(BIAS, abs=1e-6)
    assert (fit["unit"], fit["residual_rms_mps2"]) == ("counts", pytest.approx(0.0349, abs=1e-4))
    assert math.sqrt(fit["covariance"][9][9]) / 208 > 20 * 0.00107 / math.sqrt(6)  # not noise alone

    rows = sorted(
        (line.split(",") for line in path.read_text().split()[1:]), key=lambda r: int(r[1])
    )
    (bare := tmp_path / "bare.csv").write_text("".join(",".join(row[2:5]) + "\n" for row in rows))
    found = offline.json("calibrate", "accel", bare, cwd=tmp_path)
    assert np.array(found["matrix"]) == pytest.approx(np.array(MATRIX), abs=0.5)
    assert found["bias"] == pytest.approx(BIAS, abs=3)


def test_a_missing_position_is_named(offline, tmp_path):
    rng = np.random.default_rng(1)
    (path := tmp_path / "five.csv").write_text(
        six_position(rng, Mems.drawn(rng), POSITIONS[:5]).table()
    )
    assert "-z (z axis down) is missing" in offline("calibrate", "accel", path, status=2).stderr


def test_a_calibration_in_g_corrects_a_sensor_that_is_mounted_sideways(offline, tmp_path):
    """From the rig and the shaker to a recording that replays without the calibration's file."""
    rng = np.random.default_rng(2)
    mems = Mems(np.diag([1.06, 0.93, 1.0]), np.array([0.4, -0.3, 0.2]), 0.01, cubic=0.01)
    session = six_position(rng, mems)
    save(tmp_path / "rig.csv", "time,ax,ay,az", session.times_s, session.readings_mps2 / 9.80665)
    (tmp_path / "shaker.csv").write_text(shaker_table(rng, mems))
    calibrate_accel.command(tmp_path / "rig.csv", tmp_path / "imu.toml", gravity=9.81)
    line = offline.json("calibrate", "shaker", "shaker.csv", "--out", "imu.toml", cwd=tmp_path)
    amplitudes = np.arange(1, 11) / 10
    bent = amplitudes + 0.75 * 0.01 * amplitudes**3  # a cubed sine keeps 3/4 at its own frequency
    expected = abs(bent - np.polyval(np.polyfit(amplitudes, bent, 1), amplitudes)).max()
    assert line["nonlinearity"]["value"] == pytest.approx(expected, abs=line["nonlinearity"]["U"])

    times_s = np.arange(0, 10, 0.01)
    speed, _ = profile(times_s, [(6, 0), (6.3, 3)])
    felt = ride(times_s, speed, mounting_deg=(90, 0, 0)).force_mps2
    save(
        tmp_path / "drive.csv",
        "t,X (m/s2),Y (m/s2),Z (m/s2)",
        times_s,
        mems.accelerations(rng, felt, 0.01),
    )
    path = station(
        tmp_path,
        'acceleration = { forward = "-Y", left = "X", up = "Z" }',
        'calibration = "imu.toml"',
    )
    results = offline.lines("replay", path, "--json", "--record", tmp_path / "kept")
    last = results[-1]
    assert last["speed"]["value"] == pytest.approx(
        np.interp(seconds(last), times_s, speed), rel=0.015
    )
    assumed = {line["name"]: line["assumed"] for line in last["budget"]}
    assert not assumed["calibration"] and not assumed["nonlinearity"]
    (tmp_path / "imu.toml").unlink()
    assert offline.lines("replay", tmp_path / "kept", "--json") == results


def test_the_guide_asks_for_each_position_in_turn(trackdaq, tmp_path):
    rng = np.random.default_rng(3)
    session = six_position(rng, mems := Mems.drawn(rng), hold_s=1.2)
    save(tmp_path / "drive.csv", "t,x,y,z", session.times_s, session.readings_mps2)
    path = station(
        tmp_path, 'acceleration = { forward = "x", left = "y", up = "z", unit = "m/s2" }', ""
    )
    done = trackdaq("calibrate", "accel", path, "--hold-s", 0.6, cwd=tmp_path)
    assert "Put the sensor at -y (y axis down)" in done.stderr
    fit = read_calibration(tmp_path / "station.calibration.toml").six_position
    assert np.array(fit.matrix) == pytest.approx(mems.matrix, abs=0.01)


def test_the_three_real_launches(offline, shared):
    obd = np.loadtxt(
        shared / "data/vehicle/canedge/drive_a_obd_speed.csv", delimiter=",", skiprows=1
    )
    runs = runs_of(offline.lines("replay", shared / "examples/launch.toml", "--json"))
    last_zeros_s = [1627305318.144, 1627305443.152, 1627305559.160]
    assert [seconds(run[0]) for run in runs] == pytest.approx(last_zeros_s, abs=0.5)
    for run in runs:
        assert run[-1]["elapsed_s"] > 11.9
        for result in run:
            # The reading is whole km/h, and up to one poll of 0.5 s old.
            near = np.interp(seconds(result) + np.array([0, 0.25, 0.5]), *obd.T)
            low, high = (near.min() - 0.5) / 3.6, (near.max() + 0.5) / 3.6
            speed = result["speed"]
            assert result["valid"] and low - speed["U"] <= speed["value"] <= high + speed["U"]


def test_the_rav4_starts_in_motion_from_its_wheels(offline, shared, tmp_path):
    folder = shared / "data/vehicle/comma2k19"
    (tmp_path / "drive.csv").symlink_to(folder / "imu.csv")
    path = station(
        tmp_path,
        f"""acceleration.forward = "acc_forward_m_s2"
        acceleration.left = "-acc_right_m_s2"
        acceleration.up = "-acc_down_m_s2"
        angular_rate.left = "-gyro_right_rad_s"
        [sources.wheels]
        driver = "text"
        file = '{folder}/can_speed.csv'
        time = "t_utc_s"
        speed.value = "speed_m_s"\n""",
        'reference = "wheels"\nstart_in_motion = true\nmax_duration_s = 5',
    )
    path.write_text(path.read_text().replace('time = "t"', 'time = "t_utc_s"'))
    lasts = [run[-1] for run in runs_of(offline.lines("replay", path, "--json"))[:10]]
    ends = [last["error"] for last in lasts]
    contributions = [line["contribution"] for line in lasts[0]["error_budget"]]
    assert math.hypot(*contributions) == pytest.approx(ends[0]["u"])
    # Over all starts it is 0.17 m/s (test_real_drive), and that of ten scatters by a fifth.
    assert np.sqrt(np.mean([error["value"] ** 2 for error in ends])) < 0.25
    assert sum(abs(error["value"]) <= error["U"] for error in ends) >= 9


def test_the_papers_experiment(offline, tmp_path):
    """Twelve runs of 1.5 s at 2 m/s2, with the noise and the stamp jitter of its sensor A1."""
    rng, times_s = np.random.default_rng(4), np.arange(0, 12, 0.01)
    mems = Mems(np.eye(3) + rng.normal(0, 0.01, (3, 3)), np.array([0.46, -0.18, -1.4]), 0.037)
    (tmp_path / "rig.csv").write_text(six_position(rng, mems).table())
    calibrate_accel.command(tmp_path / "rig.csv", tmp_path / "a1.toml", gravity=9.81)
    corners = [(0, 0), (0.02, 2), (0.48, 2), (0.5, 0), (1, 0), (1.02, -2), (1.48, -2), (1.5, 0)]
    rows = []
    for number in range(12):
        start_s = 9 + rng.uniform(0, 0.05)
        speed, _ = profile(times_s - start_s, corners)
        floor = road_grade_rad(np.random.default_rng(5), distance_m(times_s, speed), 1.0, 0.1)
        pitch = np.radians(rng.normal(0, 0.1)) * np.clip(10 * speed, 0, 1)
        felt = ride(times_s, speed, floor, pitch, 0.0, (0, -7.6, 0)).force_mps2
        stamps_s = 12 * number + times_s + rng.normal(0, 0.0016 / math.sqrt(2), len(times_s))
        rows.append(np.column_stack([stamps_s + 1, mems.accelerations(rng, felt, 0.01), speed]))
    save(tmp_path / "drive.csv", "t,x,y,z,encoder_m_s", np.vstack(rows))
    source = 'acceleration = { forward = "x", left = "y", up = "z", unit = "m/s2" }'
    stated = 'calibration = "a1.toml"\nreference = "imu"\nmax_duration_s = 2\n'
    stated += "grade_change_deg = 1.0\nsquat_deg_per_g = 0\nbody_pitch_deg = 0.1\n"
    for method, highest_u in ("exact", 0.02), ("published", 0.04):
        path = station(
            tmp_path, f'{source}\nspeed.value = "encoder_m_s"', f"{stated}method = '{method}'"
        )
        plot = ("--plot", tmp_path / "runs.svg") * (method == "exact")
        average = offline.json("average", path, *plot)
        end, top = average["points"][30], average["points"][15]
        assert (len(average["runs"]), end["elapsed_s"]) == (12, 1.5)
        assert 0.005 < end["speed"]["u"] <= highest_u
        assert top["reference_mps"] == pytest.approx(0.96, abs=0.01)
        for point in top, end:
            assert abs(point["speed"]["value"] - point["reference_mps"]) <= point["speed"]["U"]
            assert abs(point["error"]["value"]) <= point["error"]["U"] < 0.1
    assert "12 runs, aligned" in (tmp_path / "runs.svg").read_text()


def test_a_calibration_file_of_version_1_still_reads(tmp_path):
    sensor = read_calibration(ROOT / "tests/daq/config/fixtures/accelerometer_v1.toml").sensor(
        ("-gnss_imu.AccelerationY", "gnss_imu.AccelerationX", "gnss_imu.AccelerationZ"), False
    )
    assert np.diag(sensor.matrix) == pytest.approx([0.93, 1.06, 1.0], abs=0.002)
    assert sensor.bias == pytest.approx([0.3, 0.4, 0.2], abs=0.03)
    assert 0 < sensor.nonlinearity < 0.001


def test_calibrate_never_overwrites_another_file(tmp_path):
    (path := tmp_path / "shaker.csv").write_text(
        table := shaker_table(np.random.default_rng(6), Mems())
    )
    with pytest.raises(InputError, match="is not a calibration"):
        calibrate_shaker.command(path, path)
    assert path.read_text() == table


@pytest.mark.parametrize("name", ["can_accelerometer", "usb_accelerometers"])
def test_the_examples_load(name):
    assert load_station(ROOT / f"examples/{name}.toml").instruments
