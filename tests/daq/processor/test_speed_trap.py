"""Simulated bytes through the real decoders and the processor."""

import math

import numpy as np
import pytest
from scipy.stats import binom

from daq.replay.results import replayed
from simulators.gates import Limits, Switch
from simulators.receiver import Receiver
from simulators.trajectory import Trajectory
from tests.track import (
    QUIET,
    START_NS,
    drive_through,
    pass_errors,
    results_of,
    steady,
    write_station,
)

DRIVE = steady(20, 40)
TWO_PASSES = [(110, 1), (410, -1)]


def passes(folder, switches, drive=DRIVE, seconds=30, **options):
    return results_of(write_station(folder, drive, switches, seconds, **options))


def pulses(*triggers):
    """Pairs of time and gate."""
    return sorted(Switch(t + late, gate, not late) for t, gate in triggers for late in (0, 0.025))


def summary(results):
    return [r.flags[0] if not r.valid else round(r.v_ref.value, 1) for r in results]


@pytest.mark.parametrize("timer", ["tm2", "gpio", "alge"])
@pytest.mark.parametrize("axles_m", [(0,), (0, 2.7), (0, 3.6, 9.5, 10.8, 12.1)])
def test_one_pass_a_vehicle_in_either_direction(tmp_path, timer, axles_m):
    meter = Receiver(10, bias_mps=0.1, **QUIET)
    results = passes(
        tmp_path, drive_through(DRIVE, TWO_PASSES, axles_m=axles_m), timer=timer, meter=meter
    )
    assert [(r.valid, r.direction, r.source) for r in results] == [
        (True, 1, "main"),
        (True, -1, "main"),
    ]
    for result, entry_s in zip(results, (5.5, 20.5), strict=True):
        assert (result.utc_ns - START_NS) / 1e9 == pytest.approx(entry_s, abs=0.001)
        assert result.v_ref.value == 20 / result.elapsed_s
        assert result.error.value == pytest.approx(0.1, abs=1.5 * result.error.U)
        assert result.error.U < 0.01
        assert math.hypot(*(line.contribution for line in result.budget)) == pytest.approx(
            result.error.u
        )


def test_gates_on_one_input(tmp_path):
    switches = [s._replace(gate=0) for s in drive_through(DRIVE, TWO_PASSES, Limits(8))]
    results = passes(tmp_path, switches, gates=["gate_a", "gate_a"], distance_m=8)
    assert summary(results) == [20, 20]
    assert results[0].direction is None


def test_a_photocell_whose_output_falls(tmp_path):
    switches = [s._replace(broken=not s.broken) for s in drive_through(DRIVE, TWO_PASSES[:1])]
    (result,) = passes(tmp_path, switches, trigger="falling")
    assert (result.utc_ns - START_NS) / 1e9 == pytest.approx(5.5, abs=0.001)


def test_the_first_edge_of_a_bounce_is_kept(tmp_path):
    clean, bouncing = (
        passes(tmp_path, drive_through(DRIVE, TWO_PASSES, faults=faults), timer="gpio")
        for faults in ((), ["bounce"])
    )
    assert bouncing == clean
    assert summary(clean) == [20, 20]


def test_a_hold_off_neither_swallows_nor_delays(tmp_path):
    switches = [
        Switch(1.0, 0, True),
        Switch(1.1, 0, False),
        Switch(1.5, 0, True),
        Switch(6.0, 0, True),
    ]
    results = passes(tmp_path, switches, timer="gpio", hold_off_s=1)
    assert [r.utc_ns - START_NS for r in results] == [10**9, 6 * 10**9]


@pytest.mark.parametrize("seconds_of_meter", [30, 0])
def test_a_missed_gate_is_never_paired_with_the_next_pass(tmp_path, seconds_of_meter):
    path = write_station(tmp_path, DRIVE, pulses((1, 0), (11, 0), (11.5, 1)), 30, distance_m=10)
    if not seconds_of_meter:
        (tmp_path / "meter").write_bytes(b"")
    missed, whole = results_of(path)
    assert (missed.valid, missed.v_ref, missed.reason) == (False, None, "gate_b gave no trigger")
    assert whole.v_ref.value == 20


def test_a_missed_first_gate_is_not_taken_for_the_other_direction(tmp_path):
    results = passes(tmp_path, pulses((2, 1), (11, 0), (12, 1)))
    assert summary(results) == ["missed_gate", 20]


def test_ten_metres_in_twelve_milliseconds(tmp_path):
    (result,) = passes(tmp_path, pulses((5, 0), (5.012, 1)), distance_m=10)
    assert (result.valid, result.flags, result.v_ref) == (False, ("implausible_speed",), None)
    assert "12.0 ms" in result.reason
    assert result.suspect_gates == ("gate_a", "gate_b")


def test_a_stuck_beam_is_named_and_recovers(tmp_path):
    switches = drive_through(DRIVE, [(110, 1), (310, 1), (510, 1)], faults=["stuck_beam"])
    results = passes(tmp_path, switches, timer="gpio")
    assert summary(results) == [20, "stuck_beam", 20]
    assert results[1].suspect_gates == ("cells:1",)


@pytest.mark.parametrize(
    ("fault", "timer"),
    [
        ("chatter", "gpio"),
        ("missed_gate", "tm2"),
        ("lost_edges", "tm2"),
        ("lost_edges", "gpio"),
        ("echo", "alge"),
    ],
)
def test_a_faulty_pass_is_invalid_and_the_next_is_good(tmp_path, fault, timer):
    *faulty, good = passes(
        tmp_path, drive_through(DRIVE, TWO_PASSES, faults=[fault]), timer=timer, faults=[fault]
    )
    assert faulty
    assert all(not result.valid and result.reason for result in faulty)
    assert summary([good]) == [20]


def test_a_beam_that_chatters_for_long(tmp_path):
    chatter = [(1 + n / 10, 1) for n in range(100)]
    results = passes(tmp_path, pulses(*chatter, (8.05, 0), (20, 0), (21, 1)), timer="gpio")
    assert summary(results)[1:] == ["chatter", 20]
    assert not results[0].valid


def test_a_gate_that_misses_the_first_axle(tmp_path):
    assert summary(passes(tmp_path, pulses((5, 0), (5.135, 0), (6.135, 1)))) == ["uneven_axles"]


def test_a_meter_that_reads_far_too_high_is_measured_all_the_same(tmp_path):
    (result,) = passes(
        tmp_path, drive_through(DRIVE, TWO_PASSES[:1]), meter=Receiver(10, scale=1.1, **QUIET)
    )
    assert result.error.value == pytest.approx(2, abs=0.01)


@pytest.mark.parametrize("protocol", ["ubx", "nmea"])
@pytest.mark.parametrize(
    "fault",
    [
        "empty_fields",
        "midnight",
        "week_rollover",
        "leap_unknown",
        "garbage",
        "false_length",
        "rtcm",
        "short_reads",
        "burst",
        "unplug",
        "time_marks",
    ],
)
def test_a_receivers_faults_leave_a_later_pass_right(tmp_path, protocol, fault):
    meter = Receiver(20, protocol, **QUIET)
    (result,) = passes(tmp_path, pulses((7, 0), (8, 1)), seconds=10, meter=meter, faults=[fault])
    assert result.error.value == pytest.approx(0, abs=0.001)


@pytest.mark.parametrize(
    ("fault", "start_s", "flag", "word"),
    [
        ("leap_second", 1.5, "leap_second", "leap second"),
        ("leap_second", 2.5, "leap_second", "leap second"),
        ("unplug", 3.8, "meter_gap", "1.10 s"),
        ("empty_fields", 0.3, "meter_gap", "no_fix"),
        ("leap_unknown", 0.3, "meter_gap", "before the first gate"),
    ],
)
def test_a_pass_during_a_fault_says_why_it_is_invalid(tmp_path, fault, start_s, flag, word):
    switches = pulses((start_s, 0), (start_s + 2, 1))
    results = passes(tmp_path, switches, seconds=10, faults=[fault], distance_m=40)
    assert [(r.valid, r.flags, r.error) for r in results] == [(False, (flag,), None)]
    assert word in results[0].reason


def test_a_pass_with_no_fixes_keeps_its_reference(tmp_path):
    path = write_station(tmp_path, DRIVE, pulses((5, 0), (6, 1)), 10)
    (tmp_path / "meter").write_bytes(b"")
    (result,) = results_of(path)
    assert (result.valid, result.v_ref.value, result.v_meter) == (False, 20, None)
    assert result.reason == "meter has no usable fix between the gates"


def test_the_mean_is_over_exactly_the_gate_interval(tmp_path):
    drive = Trajectory([0, 20], [10, 30])  # 1 m/s2
    distance_m = float(np.diff(drive.distance_m([10.1, 12.2]))[0])
    options = {
        "drive": drive,
        "seconds": 16,
        "meter": Receiver(1, **QUIET),
        "distance_m": distance_m,
    }
    (weighted,) = passes(tmp_path, pulses((10.1, 0), (12.2, 1)), **options)
    (published,) = passes(tmp_path, pulses((10.1, 0), (12.2, 1)), method="published", **options)
    assert weighted.error.value == pytest.approx(0, abs=1e-9)
    assert published.v_meter.value == pytest.approx((21 + 22) / 2)
    assert {line.name: line.u for line in published.budget}["synchronisation"] == pytest.approx(
        1 / math.sqrt(12)
    )


def test_a_term_left_out_is_cautious_and_marked(tmp_path):
    (stated,), (assumed,) = (
        passes(tmp_path, pulses((5, 0), (6, 1)), beam_skew_deg=skew) for skew in (0.05, None)
    )
    assert (stated.flags, assumed.flags) == ((), ("assumed_terms",))
    assert [line.name for line in assumed.budget if line.assumed] == ["beam skew"]
    assert assumed.error.u > 5 * stated.error.u


def test_an_untraceable_clock_costs_in_proportion_to_the_acceleration(tmp_path):
    drive = Trajectory([0, 20], [10, 30])
    for limit_s, u_s in (None, 1 / 3**0.5), (0.003, 0.003 / 3**0.5):
        (result,) = passes(
            tmp_path, pulses((9.5, 0), (10.5, 1)), drive, 15, timer="gpio", clock_offset_s=limit_s
        )
        line = next(line for line in result.budget if line.name == "clock offset")
        assert "untraceable_time" in result.flags
        assert (line.contribution, line.assumed) == (pytest.approx(u_s, rel=0.01), limit_s is None)


@pytest.mark.parametrize(("rate_hz", "passes"), [(1, 100), (10, 60), (100, 30)])
def test_the_95_percent_interval_holds_the_truth(rate_hz, passes):
    """A sample of the coverage benchmark, within chance of 93 to 98 %."""
    errors, expanded = pass_errors(rate_hz, passes, seed=1)["error"].T
    held = (abs(errors) <= expanded).sum()
    assert binom.ppf(0.1, passes, 0.93) <= held <= binom.ppf(0.9, passes, 0.98)


def test_a_trap_whose_lines_never_trigger_says_so(tmp_path, capsys):
    path = write_station(
        tmp_path, DRIVE, pulses((5, 0), (6, 1)), 10, gates=["gate_a:1", "gate_b:1"]
    )
    assert not list(replayed(path))
    assert "main gave no result: no gate triggered" in capsys.readouterr().err
