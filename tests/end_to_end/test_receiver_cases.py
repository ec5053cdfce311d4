"""Passes through receivers that behave as their manuals say. The meter is perfect in each."""

import math

import pytest

from simulators.gates import Switch
from simulators.receiver import Receiver
from simulators.trajectory import Trajectory
from tests.track import QUIET, results_of, steady, write_station

# The flag of the invalid pass, or the largest expanded uncertainty of the valid one, in km/h,
# apart from the grade of the track, which these stations leave to be assumed.
CASES = {
    "control": 0.03,
    "nmea-control": 0.03,
    "nmea-8hz": 0.03,
    "nmea-vtg-first": 0.9,
    "nmea-old-leap": "time_disagrees",
    "tm2-beidou": 0.03,
    "tm2-receiver-time": 0.04,
    "tm2-falling": "lost_edges",
    "tm2-first-pass": "lost_edges",
}


@pytest.mark.parametrize("case", CASES)
def test_a_pass_is_right_or_invalid_for_the_true_reason(shared, case):
    (result,) = results_of(shared / "field" / "devices" / case / "station.toml")
    if isinstance(CASES[case], str):
        assert (result.valid, result.flags, result.error) == (False, (CASES[case],), None)
    else:
        assert result.valid
        assert abs(result.error.value) * 3.6 < 0.002
        share = sum(line.share for line in result.budget if line.name != "grade")
        assert CASES[case] > result.error.U * math.sqrt(share) * 3.6


@pytest.mark.parametrize(
    ("log", "kmh"), [("gns-vtg/a.nmea", list(range(50, 80))), ("ubx-no-pvt/a.ubx", [72] * 5)]
)
def test_a_log_of_less_usual_messages(shared, offline, log, kmh):
    fixes = offline.lines("decode", shared / "field" / "files" / log)
    assert [fix["speed_mps"] * 3.6 for fix in fixes] == pytest.approx(kmh, abs=0.002)
    assert all(fix["valid"] and not fix["flags"] for fix in fixes)


@pytest.mark.parametrize("trigger", ["rising", "falling"])
@pytest.mark.parametrize(
    ("edges_s", "valid"), [((0, 0.005), True), ((0, 0.1), True), ((0, 0.002, 0.004, 0.1), False)]
)
def test_the_first_pass_of_a_log(tmp_path, trigger, edges_s, valid):
    switches = [
        Switch(3.001 + gate + at_s, gate, (number % 2 == 0) == (trigger == "rising"))
        for gate in (0, 1)
        for number, at_s in enumerate(edges_s)
    ]
    (result,) = results_of(write_station(tmp_path, steady(20, 6), switches, 6, trigger=trigger))
    assert result.valid == valid


@pytest.mark.parametrize(("offset_s", "valid"), [(0, True), (-1, False), (2, False), (3, False)])
@pytest.mark.parametrize("acceleration_mps2", [-0.5, 1.5])
def test_a_meter_that_is_whole_seconds_out(tmp_path, offset_s, valid, acceleration_mps2):
    drive = Trajectory([0, 12], [20, 20 + 12 * acceleration_mps2])
    switches = [Switch(drive.time_at(120 + 20 * gate), gate, True) for gate in (0, 1)]
    meter = Receiver(10, "nmea", bias_mps=0.05, latency_s=0.05, **QUIET)
    path = write_station(tmp_path, drive, switches, 11, meter)
    text = path.read_text().replace('file = "meter"', f'file = "meter"\ntime_offset_s = {offset_s}')
    path.write_text(text)
    (result,) = results_of(path)
    assert result.valid == valid
    assert valid or ("ahead" in result.reason) == (offset_s > 0)
