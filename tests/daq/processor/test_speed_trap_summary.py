import msgspec
import numpy as np
from pytest import approx

from daq.instruments.speed_trap import summary as speed_trap_summary
from daq.instruments.speed_trap.results import Calibration
from drivers.records import Edge, Speed
from drivers.utc import NS, Utc
from tests.calibration_runs import latency_study, meter_with, passes, results_of, steady_study


def test_ten_passes_both_ways_at_300_kmh_give_a_hundredth_of_a_kmh():
    errors_kmh, expanded_kmh, u_kmh = steady_study(4, seed=0)
    assert u_kmh.max() <= 0.01
    assert (abs(errors_kmh) <= expanded_kmh).sum() >= 3


def test_accelerating_and_braking_give_the_latency_to_2_ms():
    error_ms, expanded_ms = latency_study(3, seed=0, kmh=100)
    assert abs(error_ms).max() <= 2
    assert np.median(expanded_ms) <= 2


def test_offset_and_scale_come_from_several_speeds_and_survive_the_wire():
    meter = meter_with(10, bias_mps=0.2, scale=1.004)
    runs = [(kmh, 0, forward) for kmh in (60, 120, 180) for forward in (True, False)]
    results = results_of(passes(np.random.default_rng(1), meter, runs), meter_noise_mps=0.03 / 3.6)
    assert [result.kind for result in results] == ["pass", "calibration"] * 6
    final = results[-1]
    assert [(point.forward, point.reverse) for point in final.points] == [(1, 1)] * 3
    assert final.offset.value == approx(0.2, abs=3 * final.offset.u)
    assert final.scale.value == approx(1.004, abs=3 * final.scale.u)
    assert final.scale.U < 5e-4
    assert "at 180 km/h, 1 + 1 passes" in final.describe()
    assert Calibration.from_bytes(final.to_bytes()) == final


def test_passes_that_are_left_out_are_counted(monkeypatch):
    monkeypatch.setattr(speed_trap_summary, "KEPT_PASSES", 2)
    records = passes(np.random.default_rng(2), meter_with(10), [(100, 0, True)] * 4)
    first_ns = records[0].utc_ns
    final = results_of(
        [r for r in records if isinstance(r, Edge) or r.utc_ns > first_ns + 30 * NS]
    )[-1]
    assert (final.passes, final.invalid_passes, final.dropped_passes) == (2, 1, 1)


def test_flags_in_the_meters_stream_place_a_timer_that_is_off_utc():
    records = passes(np.random.default_rng(3), meter_with(20), [(100, 2, True)])
    fixes = [record for record in records if not isinstance(record, Edge)]
    edges = [record for record in records if isinstance(record, Edge)]
    flags = [msgspec.structs.replace(edge, source="meter", line=0) for edge in edges]
    early = [
        msgspec.structs.replace(
            edge, utc_ns=Utc(edge.utc_ns - NS // 2), clock="timer", u_time_s=None
        )
        for edge in edges
    ]
    on_utc, unflagged = results_of(records)[0], results_of(fixes + early)[0]
    flagged = results_of(fixes + early + flags, flag_delay_s=1e-3)[0]
    assert unflagged.error.value == approx(-1, abs=0.05)
    assert (flagged.utc_ns, flagged.error.value, flagged.flags) == (
        on_utc.utc_ns,
        on_utc.error.value,
        (),
    )
    clock = next(line for line in flagged.budget if line.name == "clock offset")
    assert clock.contribution == approx(2 * 1e-3 / 3**0.5, rel=0.05)

    (lost,) = results_of(fixes + early + flags[:2], flag_delay_s=1e-3)
    assert (lost.valid, lost.flags, lost.error) == (False, ("no_flags",), None)


def test_a_speed_from_a_bus_can_be_the_meter():
    records = passes(
        np.random.default_rng(4), meter_with(20, scale=1.03), [(80, 0, True), (80, 0, False)]
    )
    on_a_bus = [
        r
        if isinstance(r, Edge)
        else Speed(
            source=r.source, utc_ns=r.utc_ns, clock="host", u_time_s=0.01, speed_mps=r.speed_mps
        )
        for r in records
    ]
    (point,) = results_of(on_a_bus)[-1].points
    assert point.error.value == approx(0.03 * point.speed_mps, abs=3 * point.error.u)
