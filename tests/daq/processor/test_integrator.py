"""The integrator as the processor drives it."""

import msgspec
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from daq.config.station import load_station
from daq.instruments.integrator.instrument import Integrator
from daq.instruments.integrator.results import Velocity
from daq.instruments.integrator.settings import IntegratorSettings
from drivers.motion.records import Acceleration
from drivers.records import Speed
from drivers.utc import NS, Utc

START_NS = 1_800_000_000 * NS


def at(time_s):
    return Utc(START_NS + round(time_s * NS))


def samples(period_s=0.02, until_s=10.0):
    """At rest for 6 s, and then 2 m/s2."""
    return [
        Acceleration(
            utc_ns=at(time_s),
            clock="host",
            u_time_s=None,
            offsets_ns=(0,),
            forward_mps2=(float(np.interp(time_s, [5.8, 6.2], [0, 2])),),
        )
        for time_s in np.arange(0, until_s, period_s)
    ]


def wheels(times_s, late_s=0.0):
    return [
        Speed(utc_ns=at(t), clock="host", u_time_s=None, speed_mps=max(2 * (t - late_s - 6), 0))
        for t in times_s
    ]


def run(records, **settings):
    integrator = Integrator(IntegratorSettings(accelerometer="imu", **settings))
    ordered = sorted(records, key=lambda record: record.utc_ns)
    return [result for r in ordered for result in integrator.feed(r)] + list(integrator.finish())


@pytest.mark.parametrize(("period_s", "a_second"), [(0.001, 20), (0.02, 20), (0.1, 10)])
def test_results_come_at_least_ten_a_second(period_s, a_second):
    results = run(samples(period_s))
    assert np.diff([r.elapsed_s for r in results]).mean() == pytest.approx(1 / a_second, rel=0.02)
    last = results[-1]
    assert last.speed.value == pytest.approx(2 * ((last.utc_ns - START_NS) / NS - 6), abs=0.002)
    assert sum(line.share for line in last.budget) == pytest.approx(1)
    assert Velocity.from_bytes(last.to_bytes()) == last


@pytest.mark.parametrize(
    ("change", "flag"),
    [(None, "gap"), ({"flags": ("gap",)}, "gap"), ({"valid": False}, "invalid_samples")],
)
def test_a_run_ends_where_its_samples_do(change, flag):
    records = samples()
    records[400:410] = [msgspec.structs.replace(r, **change) for r in records[400:410] if change]
    *valid, last = run(records)
    assert all(result.valid for result in valid)
    assert (last.valid, last.flags) == (False, (flag, "run_ended"))
    assert at(7.9) < valid[-1].utc_ns < last.utc_ns <= at(8)
    assert last.describe()


def test_one_missing_sample_is_bridged():
    records = samples()
    del records[400]
    assert run(records)[-1].speed.value == pytest.approx(run(samples())[-1].speed.value)


def test_a_sensor_that_falls_silent_ends_its_run_at_a_tick():
    integrator = Integrator(IntegratorSettings(accelerometer="imu"))
    assert [result for record in samples() for result in integrator.feed(record)]
    assert not list(integrator.tick(at(10.0)))
    assert [result.flags for result in integrator.tick(at(10.2))] == [("gap", "run_ended")]


def test_the_error_is_against_a_slow_reference_less_its_delay():
    records = samples() + wheels(np.arange(0, 11, 0.5), late_s=0.3)
    late, timed = (run(records, reference="obd", reference_delay_s=s)[-1] for s in (0, 0.3))
    assert (late.error.value, timed.error.value) == pytest.approx((0.6, 0), abs=0.002)
    assert timed.error.u > timed.speed.u


def test_the_run_goes_on_when_its_reference_stops():
    results = run(samples() + wheels(np.arange(0, 7, 0.1)), reference="wheels")
    assert results[5].error is not None
    assert (results[-1].error, results[-1].flags) == (None, ("no_reference",))
    assert results[-1].utc_ns > at(9.9)


def test_a_stated_term_is_not_marked_as_assumed():
    budget = run(samples(), squat_deg_per_g=1.0)[-1].budget
    assumed = {line.name: line.assumed for line in budget}
    assert (assumed["pitch change: squat"], assumed["pitch change: road grade"]) == (False, True)


def test_counts_with_no_calibration_give_one_invalid_result():
    [result] = run([msgspec.structs.replace(r, flags=("counts",)) for r in samples()])
    assert (result.valid, result.speed, result.flags) == (False, None, ("needs_calibration",))


@settings(max_examples=20)
@given(
    st.lists(st.sampled_from([0.0, 9.81, -1e11, 1e-300]), min_size=6, max_size=6),
    st.sampled_from([3.0, 1e11]),
    st.sampled_from([{}, {"method": "published"}, {"start_in_motion": True, "tilt_window_s": 1}]),
)
def test_no_reading_gives_a_number_that_is_not_finite(rest, jolt, how):
    names = [name for name in Acceleration.__struct_fields__ if name.endswith(("mps2", "radps"))]
    records = [
        msgspec.structs.replace(
            record,
            **{name: (value + jolt * (n > 40),) for name, value in zip(names, rest, strict=False)},
        )
        for n, record in enumerate(samples(0.05, 3))
    ]
    moving = [Speed(utc_ns=r.utc_ns, clock="host", u_time_s=None, speed_mps=5.0) for r in records]
    results = run(
        records + moving * ("tilt_window_s" in how), reference="r", standstill_s=1.5, **how
    )
    assert np.isfinite([(result.speed.value, result.speed.U) for result in results]).all()


@pytest.mark.parametrize(("clock", "widens"), [("host", False), ("gnss", True)])
def test_the_hosts_offset_from_utc_counts_only_against_another_clock(clock, widens):
    def last(u_time_s):
        blocks = [msgspec.structs.replace(block, u_time_s=u_time_s) for block in samples()]
        speeds = [
            msgspec.structs.replace(s, clock=clock) for s in wheels([n / 10 for n in range(101)])
        ]
        return [r for r in run(blocks + speeds, reference="wheels") if r.error][-5]

    known, vague = last(0.001), last(0.4)
    assert vague.speed == known.speed
    assert (vague.error.U > 1.5 * known.error.U) == widens


@pytest.mark.parametrize(
    ("reference", "stated", "percent"),
    [("wheels", "", 1.0), ("gps", "", 0.1), ("gps", "reference_scale_percent = 0.5", 0.5)],
)
def test_a_receiver_is_not_given_a_wheels_error_of_scale(tmp_path, reference, stated, percent):
    (tmp_path / "s.toml").write_text(
        'station.name = "s"\nsources.gps = { driver = "gnss", file = "a.nmea" }\n'
        '[sources.wheels]\ndriver = "text"\nfile = "a.csv"\nspeed.value = "v"\n'
        'acceleration.forward = "x"\nrate_hz = 50\n'
        f'[integrators.v]\naccelerometer = "wheels"\nreference = "{reference}"\n{stated}'
    )
    _, loaded = load_station(tmp_path / "s.toml").instruments["v"]
    given = msgspec.structs.asdict(loaded)
    del given["accelerometer"]
    last = run(samples() + wheels(np.arange(0, 11, 0.1)), **given)[-1]
    (line,) = (line for line in last.error_budget if line.name == "reference scale")
    assert (line.u, line.assumed) == (pytest.approx(percent / 100), not stated)
