from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from calibration.errors import DataError
from calibration.wim.classes import VehicleClass
from calibration.wim.lane import Lane
from calibration.wim.site import Limits
from simulators.road.faults import Fault
from simulators.road.sensors import Layout, Road
from simulators.road.traffic import Vehicle
from tests.calibration.wim.study import INT16, site_of, weigh

PAIR = Layout((0.0, 3.0))
SIX = Layout((0.0, 1.0, 2.0, 3.0, 4.0, 5.0))
SIDES = Layout((0.0, 0.0, 3.0, 3.0), sides=("left", "right", "left", "right"))
TRUCK = Vehicle(2.0, 20.0, (7000, 11000, 8000, 8200, 7800), (3.7, 5.8, 1.31, 1.31))
CAR = Vehicle(2.0, 25.0, (500, 420), (2.6,))


def loads(vehicle):
    return [axle.load.value for axle in vehicle.axles]


def scans(layout, vehicles, seconds=5.0):
    return Road(layout, vehicles).read(round(seconds * layout.rate_hz))


def through(samples, layout=PAIR, site=None, **ending):
    lane = Lane(site or site_of(layout), layout.rate_hz, INT16)
    return lane.feed(samples) + lane.finish(**ending)


@pytest.mark.parametrize("rate_hz", [1000, 2000, 5000, 10_000, 44_100])
@pytest.mark.parametrize("reverse", [False, True])
def test_a_truck_is_weighed_at_any_rate_in_either_direction(rate_hz, reverse):
    (seen,) = weigh(replace(PAIR, rate_hz=rate_hz), [replace(TRUCK, reverse=reverse)])
    assert (seen.flags, seen.direction) == ((), "reverse" if reverse else "forward")
    assert seen.time_s == pytest.approx(2.0, abs=0.001)
    assert seen.speed.value == pytest.approx(20, rel=0.002)
    assert loads(seen) == pytest.approx(TRUCK.loads_kg, rel=0.006)
    assert [s.value for s in seen.spacings] == pytest.approx(TRUCK.spacings_m, abs=0.01)
    assert [(g.axles, round(g.load.value, -2)) for g in seen.groups] == [((3, 4, 5), 24_000)]
    assert seen.vehicle_class == "9"
    assert sum(line.share for line in seen.budget) == pytest.approx(1)


@pytest.mark.parametrize("speed_mps", [2.5, 5, 45])
def test_slow_and_fast_vehicles(speed_mps):
    for true in (CAR, TRUCK):
        (seen,) = weigh(PAIR, [replace(true, time_s=6.0, speed_mps=speed_mps)])
        assert seen.valid
        assert seen.gross.value == pytest.approx(true.gross_kg, rel=0.02)


@pytest.mark.parametrize("baseline", [0, 390])
@pytest.mark.parametrize("noise", [0, 0.3])
def test_a_signal_with_little_or_no_noise(baseline, noise):
    layout = replace(PAIR, baseline_counts=baseline, noise_counts=(noise, noise))
    seen = weigh(layout, [TRUCK, replace(CAR, time_s=4.0)])
    assert [vehicle.flags for vehicle in seen] == [(), ()]
    assert [v.gross.value for v in seen] == pytest.approx([42_000, 920], rel=0.003)


BUSY = scans(SIX, [TRUCK, replace(CAR, time_s=4.1)], 6.0)


@settings(max_examples=10)
@given(st.lists(st.integers(0, len(BUSY)), max_size=40))
def test_any_blocks_give_the_same_vehicles(cuts):
    lane = Lane(site_of(SIX), SIX.rate_hz, INT16)
    pieces = [v for block in np.split(BUSY, sorted(cuts)) for v in lane.feed(block)]
    assert pieces + lane.finish() == through(BUSY, SIX)


@pytest.mark.parametrize("start_s", np.arange(1.49, 1.515, 0.001))
def test_a_pulse_on_the_edge_of_a_frame_is_counted_once(start_s):
    (seen,) = weigh(PAIR, [replace(CAR, time_s=start_s)])
    assert (len(seen.axles), seen.flags) == (2, ())


def test_a_light_car_behind_a_truck_is_found_despite_interference():
    faults = [
        Fault("step", 0, 1.0, 0.1),
        Fault("zero", 1, 1.4, 0.1),
        Fault("spikes", 0, 1.9, 0.5, spike_s=0.002),
        Fault("step", 1, 3.0, 0.5),
        Fault("step", 0, 4.0, 0.4, -50),
        Fault("spikes", 1, 4.1, 0.4),
    ]
    seen = weigh(PAIR, [TRUCK, replace(CAR, time_s=4.1)], faults)
    assert [(v.valid, len(v.axles)) for v in seen] == [(True, 5), (True, 2)]
    assert [v.gross.value for v in seen] == pytest.approx([42_000, 920], rel=0.02)


def test_interference_on_an_empty_road_makes_no_vehicle():
    kinds = ["spikes", "step", "zero"] * 4
    faults = [Fault(k, s, 1 + n + 0.15 * s, 0.1) for n, k in enumerate(kinds) for s in (0, 1)]
    assert through(Road(PAIR, [], faults).read(75_000)) == []


@pytest.mark.parametrize("edge_s", [0.0005, 0.01])
@pytest.mark.parametrize("step_s", [0.02, 0.035, 0.05])
def test_a_short_step_while_the_other_strip_is_out_makes_no_third_axle(step_s, edge_s):
    car = replace(CAR, speed_mps=15.0)
    behind_s = [car.reaches(car.offsets_m[1] + at_m) + 0.13 for at_m in PAIR.positions_m]
    samples = Road(PAIR, [car], [Fault("zero", 1, behind_s[1] - 0.04, 0.13)]).read(25_000)
    corners_s = behind_s[0] + np.array([0, edge_s, step_s, step_s + edge_s])
    step = np.interp(np.arange(len(samples)) / PAIR.rate_hz, corners_s, [0, 40, 40, 0])
    samples[:, 0] += step.astype(samples.dtype)
    (seen,) = through(samples)
    assert len(seen.axles) == 2 or "axle_count_doubtful" in seen.flags


def test_mains_hum_and_a_wandering_baseline():
    samples = scans(PAIR, [TRUCK, replace(CAR, time_s=4.0)], 6)
    time_s = np.arange(len(samples))[:, None] / PAIR.rate_hz
    seen = through(samples + 12 * np.sin(2 * np.pi * 50 * time_s) + 60 * np.sin(0.6 * time_s))
    assert [v.gross.value for v in seen] == pytest.approx([42_000, 920], rel=0.03)


def test_an_inverted_strip_has_a_negative_gain():
    site = site_of(PAIR)
    site = replace(site, strips=(site.strips[0], replace(site.strips[1], kg_per_count=-1.0)))
    (seen,) = through(scans(PAIR, [TRUCK]) * [1, -1], site=site)
    assert seen.gross.value == pytest.approx(42_000, rel=0.003)


def test_droop_is_corrected():
    layout, slow = replace(PAIR, droop_s=0.05), replace(TRUCK, speed_mps=8.0)
    (corrected,) = weigh(layout, [slow])
    (plain,) = weigh(layout, [slow], site=site_of(PAIR))
    assert loads(corrected) == pytest.approx(TRUCK.loads_kg, rel=0.005)
    assert loads(plain) != pytest.approx(TRUCK.loads_kg, rel=0.02)


@pytest.mark.parametrize("layout", [PAIR, SIX])
def test_braking_does_not_bias_loads_or_spacings(layout):
    (seen,) = weigh(layout, [replace(TRUCK, acceleration_mps2=-3.0)])
    assert seen.valid
    assert seen.acceleration_mps2 == pytest.approx(-3, abs=0.05)
    assert loads(seen) == pytest.approx(TRUCK.loads_kg, rel=0.004)
    assert [s.value for s in seen.spacings] == pytest.approx(TRUCK.spacings_m, abs=0.01)


@pytest.mark.parametrize("positions_m", [(0.0, 0.0, 3.0, 3.0), (0.0, 1.0, 3.0, 4.0)])
def test_sides_give_wheel_loads(positions_m):
    (seen,) = weigh(replace(SIDES, positions_m=positions_m), [replace(TRUCK, left_share=0.56)])
    assert seen.flags == ()
    assert seen.axles[1].left.value == pytest.approx(6160, rel=0.005)
    assert seen.axles[1].right.value == pytest.approx(4840, rel=0.005)
    assert seen.gross.value == pytest.approx(42_000, rel=0.003)


@pytest.mark.parametrize("change", [{"off_lane": True}, {"left_share": 0.22}])
def test_straddling_is_invalid(change):
    (seen,) = weigh(SIDES, [replace(TRUCK, **change)])
    assert "straddling" in seen.flags and not seen.valid


@pytest.mark.parametrize("kind", ["dead", "zero"])
@pytest.mark.parametrize("strip", [0, 3])
def test_weighing_goes_on_without_a_dead_strip(kind, strip):
    (seen,) = weigh(SIX, [TRUCK], [Fault(kind, strip, 0.0, 99.0)])
    assert seen.valid and "dead_strip" in seen.flags
    assert seen.time_s == pytest.approx(2.0, abs=0.001)
    assert seen.gross.value == pytest.approx(42_000, rel=0.003)
    assert seen.raw_kg[strip] is None


def test_one_working_strip_reports_a_vehicle_that_it_cannot_weigh():
    (seen,) = weigh(PAIR, [TRUCK], [Fault("dead", 1, 0.0, 99.0)])
    assert (seen.valid, seen.flags, seen.gross) == (False, ("unmatched_pulses",), None)


@pytest.mark.parametrize("start_s", np.arange(1.92, 2.76, 0.04))
@pytest.mark.parametrize("strip", [0, 1])
def test_a_dropout_anywhere_is_flagged_and_invents_no_axle(strip, start_s):
    (seen,) = weigh(PAIR, [TRUCK], [Fault("zero", strip, start_s, 0.1)])
    assert seen.valid and "dropout" in seen.flags
    assert loads(seen) == pytest.approx(TRUCK.loads_kg, rel=0.01)


def test_an_axle_that_no_strip_could_see_makes_the_vehicle_invalid():
    (seen,) = weigh(PAIR, [TRUCK], [Fault("zero", 0, 1.95, 0.1), Fault("zero", 1, 2.1, 0.1)])
    assert (len(seen.axles), seen.valid) == (4, False)


def test_lost_scans_keep_their_time_and_invalidate_only_the_vehicle_on_the_strips():
    lane = Lane(site_of(SIX), SIX.rate_hz, INT16)
    seen = lane.feed(BUSY[:11_000]) + lane.skip(100) + lane.feed(BUSY[11_100:]) + lane.finish()
    assert [vehicle.flags for vehicle in seen] == [("samples_missing",), ()]
    assert seen[1].time_s == pytest.approx(4.1, abs=0.001)


@pytest.mark.parametrize("limit", [32767, 1800])
def test_clipping_at_full_scale_or_in_the_amplifier_is_invalid(limit):
    layout = replace(PAIR, kg_per_count=0.05 if limit > 2000 else 1.0)
    (seen,) = through(np.minimum(scans(layout, [TRUCK]), limit), layout)
    assert "clipped" in seen.flags and not seen.valid


def test_one_clipped_strip_of_six_is_left_out():
    samples = scans(SIX, [TRUCK])
    samples[:, 2] = np.minimum(samples[:, 2], 1500)
    (seen,) = through(samples, SIX)
    assert seen.flags == ("clipped",)
    assert seen.gross.value == pytest.approx(42_000, rel=0.003)


@pytest.mark.parametrize("layout", [PAIR, SIX])
@pytest.mark.parametrize("place_m", [1.5, 4.5, 7.0, 9.0, 11.5, 14.0])
@pytest.mark.parametrize("speed_mps", [3.0, 7.0])
def test_no_part_of_a_vehicle_that_stops_on_the_strips_is_valid(layout, place_m, speed_mps):
    seen = weigh(layout, [replace(TRUCK, time_s=5.0, speed_mps=speed_mps, stop=(place_m, 4.0))])
    assert seen and not any(vehicle.valid for vehicle in seen)
    assert any("stop_and_go" in vehicle.flags for vehicle in seen)


def test_a_slow_vehicle_whose_braking_cannot_be_measured_is_invalid():
    stopping = replace(CAR, speed_mps=7.0, stop=(6.5, 2.0))
    (seen,) = weigh(PAIR, [stopping], [Fault("zero", 1, stopping.reaches(5.6) - 0.2, 0.4)])
    assert (len(seen.axles), seen.valid) == (2, False)


@pytest.mark.parametrize("speed_mps", [0.4, 1.0])
def test_a_creeping_vehicle_is_reported_and_invalid(speed_mps):
    seen = weigh(PAIR, [replace(CAR, time_s=5.0, speed_mps=speed_mps, loads_kg=(2000, 2000))])
    assert seen and not any(vehicle.valid for vehicle in seen)


@pytest.mark.parametrize("first", [CAR, TRUCK])
def test_loops_split_vehicles_that_the_gap_cannot(first):
    queue = [replace(first, speed_mps=10.0)]
    queue.append(replace(CAR, speed_mps=10.0, time_s=queue[0].reaches(first.offsets_m[-1] + 8)))
    (merged,) = weigh(PAIR, queue)
    assert merged.flags == ("may_be_two_vehicles",)
    split = weigh(replace(PAIR, loops_m=(1.5,)), queue)
    assert [(v.flags, len(v.axles)) for v in split] == [((), len(first.loads_kg)), ((), 2)]


def test_a_long_trailer_with_a_spread_tandem_is_one_vehicle():
    (seen,) = weigh(PAIR, [replace(TRUCK, spacings_m=(5.2, 1.3, 10.0, 3.05))])
    assert (seen.flags, seen.vehicle_class) == ((), "9")


@pytest.mark.parametrize("stuck_at", [0, 3000])
def test_a_stuck_loop_is_flagged_and_the_gap_takes_over(stuck_at):
    layout = replace(PAIR, loops_m=(1.5,))
    samples = scans(layout, [TRUCK, replace(CAR, time_s=4.0)], 6)
    samples[:, 2] = stuck_at
    assert [vehicle.flags for vehicle in through(samples, layout)] == [("loop_fault",)] * 2


def test_a_broken_thermometer_is_outvoted():
    layout = replace(PAIR, thermometers=3)
    samples = scans(layout, [TRUCK])
    samples[:, 3] += 2000
    (seen,) = through(samples, layout)
    assert seen.flags == ("thermometer_fault",)
    assert seen.temperature_c == pytest.approx(10, abs=0.3)


def test_a_vehicle_cut_by_the_end_of_the_signal_is_invalid():
    samples = scans(PAIR, [replace(TRUCK, time_s=6.0)], 6.42)
    (seen,) = through(samples, whole_record=True)
    assert (len(seen.axles), seen.flags) == (2, ("cut_off",))


def test_a_short_record_of_one_vehicle_is_taken_as_whole():
    (seen,) = through(scans(PAIR, [replace(TRUCK, time_s=0.1)], 1.0), whole_record=True)
    assert (seen.valid, seen.flags) == (True, ("short_record",))


@pytest.mark.parametrize(
    ("limits", "overloads"),
    [
        (Limits(), None),
        (Limits(gross_kg=40_000, gross_error=0.06), ()),
        (Limits(gross_kg=40_000, gross_error=0.04), ("gross",)),
        (Limits(axle_kg=10_000, axle_error=0.08), ("axle 2",)),
        (Limits(group_kg=(18_000, 21_000), group_error=0.1), ("axles 3-5",)),
    ],
)
def test_an_overload_must_exceed_the_assessed_error(limits, overloads):
    (seen,) = weigh(SIX, [TRUCK], site=site_of(SIX, limits=limits, gain_accuracy=0.01))
    assert seen.overloaded == (None if overloads is None else bool(overloads))
    assert seen.overloads == (overloads or ())


def test_a_wider_interval_of_its_own_protects_a_vehicle():
    site = site_of(SIX, limits=Limits(gross_kg=40_000, gross_error=0.01), gain_accuracy=0.1)
    assert weigh(SIX, [TRUCK], site=site)[0].overloaded is False


def test_the_class_table_is_the_sites_own():
    table = (VehicleClass("van", ((2, 4),), 3500), VehicleClass("car", ((2, 4),), 0, 3500))
    seen = weigh(PAIR, [TRUCK, replace(CAR, time_s=4.0)], site=site_of(PAIR, classes=table))
    assert [vehicle.vehicle_class for vehicle in seen] == [None, "car"]


def test_a_rate_that_is_too_low_is_refused():
    with pytest.raises(DataError, match="Sample at 500"):
        Lane(site_of(PAIR), 100)


@settings(max_examples=15)
@given(st.integers(0, 2**32), st.sampled_from([0.0, 1e-30, 1.0, 1e4, 1e30]), st.integers(1, 400))
def test_noise_of_any_kind_gives_no_valid_vehicle_and_no_error(seed, scale, smoothing):
    rng = np.random.default_rng(seed)
    samples = np.repeat(rng.standard_cauchy((7500 // smoothing, 6)), smoothing, axis=0)
    samples = np.clip(samples, -1e6, 1e6) * scale
    samples[rng.random(samples.shape) < 1e-4] = np.nan
    assert not any(vehicle.valid for vehicle in through(samples, SIX))
