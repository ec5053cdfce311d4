"""`measure` on real logs. The values of the stop come from the receiver's own positions."""

import math
from datetime import datetime

import pytest

from calibration.vehicle.drive import KMH, Reading
from calibration.vehicle.stop import StopTest
from daq.replay.logs import read_records
from tests.calibration.vehicle import drives

STOP = "data/vehicle/brake_stop/vbox4_brake_stop"
FROM_100_M = 45.94


def seconds(result):
    return datetime.fromisoformat(result["utc"]).timestamp()


@pytest.mark.parametrize("suffix", ["vbo", "vbb"])
def test_a_vbox_stop_and_launch_give_the_reference_values(offline, shared, suffix):
    def measure(test, *options):
        (one,) = offline.lines("measure", test, shared / f"{STOP}.{suffix}", *options, "--json")
        assert one["valid"]
        values = {name: each["value"] for name, each in one.items() if isinstance(each, dict)}
        return values | {"utc": one["utc"]}

    stop = measure("braking", "--trigger")
    assert stop["utc"][11:17] == "11:28:"
    assert float(stop["utc"][17:-1]) == pytest.approx(30.9584, abs=0.0005)
    assert stop["initial_speed"] / KMH == pytest.approx(112.135, abs=0.05)
    assert stop["time"] == pytest.approx(3.712, abs=0.02)
    assert stop["distance"] == pytest.approx(61.02, abs=0.04)
    assert stop["mfdd"] == pytest.approx(8.533, abs=0.02)
    assert measure("braking", "--from-kmh", 100)["distance"] == pytest.approx(FROM_100_M, abs=0.04)
    sprint = measure("acceleration", "--from-kmh", 40, "--to-kmh", 100)
    assert sprint["distance"] == pytest.approx(140.72, abs=0.3)
    assert sprint["time"] == pytest.approx(6.898, abs=0.03)


def test_the_stop_thinned_to_10_hz_keeps_its_distance_in_any_phase(shared):
    readings = [
        Reading(fix.utc_ns, fix.speed_mps, (fix.latitude_deg, fix.longitude_deg), fix.height_m)
        for fix in read_records(shared / f"{STOP}.vbo")
        if fix.kind == "fix"
    ]
    for phase in range(10):
        (stop,) = drives.stops(StopTest(100 * KMH), readings[phase::10])
        distance = stop.run.distance.quantity
        assert stop.run.reason is None
        assert abs(distance.value - FROM_100_M) < min(0.2, distance.U)


@pytest.mark.parametrize("test", ["braking --from-kmh 30", "acceleration --to-kmh 30"])
def test_two_receivers_in_one_car_agree_within_their_uncertainties(offline, shared, test):
    ours, theirs = (
        offline.lines("measure", *test.split(), shared / "data/gnss/pair_car" / name, "--json")
        for name in ("f9k.nmea", "span_ref.fixed.nmea")
    )
    pairs = [
        (one, other)
        for one in ours
        for other in theirs
        if one["valid"] and other["valid"] and abs(seconds(one) - seconds(other)) < 2
    ]
    assert len(pairs) >= 9
    for one, other in pairs:
        for name in ("time", "distance"):
            apart = abs(one[name]["value"] - other[name]["value"])
            assert apart < math.hypot(one[name]["U"], other[name]["U"])
