import struct

import msgspec
import numpy as np
import pytest

from drivers.errors import InputError
from tests.drivers.motion.feeding import SHORT, column, from_file, source_of, times_ns

G = 9.80665
THREE = """dbc = "bus.dbc"
acceleration = { forward = "-Plane.X", left = "Plane.Y", up = "Vertical.Z", valid = "!Plane.Fault" }
"""


@pytest.fixture
def decoded(tmp_path):
    def decode(settings, lines):
        (path := tmp_path / "a.log").write_text("".join(f"{line}\n" for line in lines))
        return from_file("can", path, settings)

    return decode


def plane(time_s, x, count=0, fault=0):
    return f"({1.7e9 + time_s:.6f}) can0 010#{struct.pack('<hhBB', x, 0, count, fault).hex()}"


def vertical(time_s, z):
    return f"({1.7e9 + time_s:.6f}) can0 011#{struct.pack('<hB', z, 212).hex()}"


@pytest.mark.parametrize("lag_s", [0.0003, -0.0003])
def test_axes_in_separate_frames_pair_up_in_either_order(decoded, lag_s):
    lines = sorted(
        [plane(n / 100, n) for n in range(50)] + [vertical(n / 100 + lag_s, n) for n in range(50)]
    )
    records, _ = decoded(THREE, lines[1:])  # the log starts between the two
    forward, up = (np.array(column(records, axis))[-45:] for axis in ("forward_mps2", "up_mps2"))
    assert -forward / G * 1000 == pytest.approx(np.arange(5, 50))
    assert up * 100 == pytest.approx(np.arange(5, 50))


def test_an_axis_that_stops_coming_makes_samples_invalid(decoded):
    records, _ = decoded(THREE, [vertical(0, 981), *(plane(n / 100, 0) for n in range(50))])
    assert len(column(records, "up_mps2")) == 26
    assert "stale" in records[-1].flags
    assert len(times_ns(records)) == 50


def test_a_fault_bit_and_the_end_of_the_range_give_no_number(decoded):
    lines = [plane(0, 5), plane(0.1, 5, fault=1), plane(0.2, 32767), plane(0.3, 5)]
    records, health = decoded(THREE, [vertical(0, 1), *lines[:3], vertical(0.3, 1), lines[3]])
    assert [(r.valid, r.flags[0], len(r.forward_mps2)) for r in records] == [
        (True, "untraceable", 1),
        (False, "marked_invalid", 0),
        (False, "saturated", 0),
        (True, "untraceable", 1),
    ]
    assert health.counters["invalid_samples"] == 2


def test_minus_64_with_its_valid_bit_clear(shared, decoded):
    [record], _ = decoded(
        f"""dbc = '{shared}/data/vehicle/canedge/canmod-gps.dbc'
        acceleration = {{ forward = "gnss_imu.AccelerationY", valid = "gnss_imu.ImuValid" }}""",
        ["(1.0) can0 009#0000000000000000"],
    )
    assert (record.valid, record.forward_mps2) == (False, ())


def test_j1939_not_available_and_a_second_sender(shared, decoded):
    settings = f"""dbc = '{shared}/data/vehicle/canedge/j1939-demo.dbc'
        speed.value = "CCVS1.WheelBasedVehicleSpeed"\n"""
    frames = ["18FEF100#FF0048", "0CFEF100#FFFFFF", "18FEF100#FF00FE", "18FEF111#FF0024"]
    lines = [f"(1.{n}) can0 {frame}FFFFFFFFFF" for n, frame in enumerate(frames)]
    records, health = decoded(settings, lines)
    assert [record.speed_mps for record in records] == [pytest.approx(20), None, None]
    assert "0 (used) and 17" in health.warnings["address"]
    assert decoded(settings + "source_address = 17", lines)[0][0].speed_mps == pytest.approx(10)


def test_unknown_extended_remote_and_error_frames_are_counted(decoded):
    frames = [
        "124#0100",
        "00000123#0100",
        "20000004#0004000000000000",
        "123#R",
        "012#0000",
        "123#0100",
    ]
    records, health = decoded(SHORT, [f"(1.0) can0 {frame}" for frame in frames])
    assert column(records, "forward_mps2") == [0.01]
    counted = {f"{kind}_frames": 1 for kind in ("error", "remote", "unused")}
    assert health.counters == {"frames": 6, "samples": 1, "unknown_frames": 2, **counted}


def test_one_identifier_on_two_buses_is_not_mixed(decoded):
    lines = ["(1.0) can0 123#0100", "(1.1) can1 123#0200"]
    records, health = decoded(SHORT, lines)
    assert (column(records, "forward_mps2"), "bus" in health.warnings) == ([0.01], True)
    assert column(decoded(SHORT + "bus = 'can1'", lines)[0], "forward_mps2") == [0.02]


def test_an_encoder_and_a_temperature(decoded):
    records, _ = decoded(
        """dbc = "bus.dbc"
        speed = { value = "Wheel.Turns", wheel_radius_m = 0.5 }
        temperature.value = "Vertical.Heat"\n""",
        ["(1.0) can0 012#3C00", "(1.1) can0 012#E8FD", vertical(0, 0)],
    )
    assert [record.speed_mps for record in records[:2]] == [pytest.approx(np.pi), None]
    assert records[2].temperature_c == pytest.approx(100)


def test_a_sample_counter_sheds_jitter_and_finds_the_true_rate(decoded):
    """9.87 ms for a label of 10, a counter that wraps, and 300 samples lost in a row."""
    rng, numbers = np.random.default_rng(1), np.r_[0:2000, 2300:3000]
    late_s = rng.exponential(0.0015, len(numbers)).clip(0, 0.009)
    lines = [plane(n * 0.00987 + s, 0, n % 256) for n, s in zip(numbers, late_s, strict=True)]
    records, health = decoded(
        """dbc = "bus.dbc"
        acceleration.forward = "Plane.X"
        clock = { signal = "Plane.Count", period_s = 0.01 }""",
        lines,
    )
    error_s = ((np.array(times_ns(records)) - 17 * 10**17) / 1e9 - numbers * 0.00987)[1500:]
    assert np.ptp(error_s) < 0.0005
    assert abs(error_s).max() < 2 * records[-1].u_stamp_s
    assert column(records, "raw_stamps_ns") == (numbers % 256 * 10**7).tolist()
    assert "clock_restarts" not in health.counters


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ('acceleration.forward = "Plane.x"', "Did you mean 'X'"),
        ('acceleration.forward = "Plain.X"', "Did you mean 'Plane'"),
        ('acceleration.forward = "Z"', "Write 'Vertical.Z'"),
        ('acceleration.forward = "Plane.Count"', "it has no unit. Set 'unit'"),
        ('speed.value = "Wheel.Turns"', "wheel_radius_m"),
        ('speed.value = "Plane.X"', "no unit of speed"),
        ('acceleration = { forward = "Plane.X", up = "-Plane.X" }', "twice"),
        ("", "maps nothing"),
    ],
)
def test_a_wrong_mapping_is_refused_with_its_remedy(tmp_path, settings, message):
    with pytest.raises((InputError, msgspec.ValidationError), match=message):
        source_of("can", f'file = "a.log"\ndbc = "bus.dbc"\n{settings}', tmp_path)


def own_dbc(tmp_path, text):
    (tmp_path / "own.dbc").write_text(f'VERSION ""\n{text}')
    return 'dbc = "own.dbc"\n'


STATUS = """BO_ 385 Imu: 3 S
 SG_ X : 0|16@1- (0.001,0) [0|0] "m/s2" S
 SG_ Status : 16|8@1+ (1,0) [0|255] "" S
VAL_ 385 Status 0 "No error" 254 "SNA" ;
"""


@pytest.mark.parametrize(
    ("valid", "flags"),
    [
        ("!Imu.Status", ["untraceable", "marked_invalid", "not_available"]),
        ("Imu.Status", ["marked_invalid", "untraceable", "not_available"]),
    ],
)
def test_a_status_byte_is_no_measurement_and_cannot_saturate(decoded, tmp_path, valid, flags):
    records, _ = decoded(
        own_dbc(tmp_path, STATUS) + f'acceleration = {{ forward = "Imu.X", valid = "{valid}" }}',
        ["(1.0) can0 181#E80300", "(1.1) can0 181#E803FF", "(1.2) can0 181#E803FE"],
    )
    assert [record.flags[0] for record in records] == flags
    assert column(records, "forward_mps2") == [1.0]


def j1939_message(name, identifier, signal):
    return f"BO_ {identifier | 1 << 31} {name}: 8 A\n SG_ {signal} A\n"


FORCE = 'X : 0|16@1+ (0.01,-320) [0|0] "m/s2"'
WHEEL = 'V : 0|16@1+ (0.00390625,0) [0|0] "km/h"'


def two_senders(group):
    """An accelerometer at the address 128 reads 1 m/s2, and a wheel at 129 reads 10 m/s."""
    frames = [f"{group}80#647D", f"{group}81#0024"] * 2
    return [f"(1.{n}) can0 {frame}FFFFFFFFFFFF" for n, frame in enumerate(frames)]


@pytest.mark.parametrize("group", ["FF00", "EF21", "F004"])
def test_a_group_that_is_listed_for_two_senders_has_two_layouts(decoded, tmp_path, group):
    dbc = j1939_message("Imu", int(f"18{group}80", 16), FORCE)
    dbc += j1939_message("Wheel", int(f"18{group}81", 16), WHEEL)
    settings = own_dbc(tmp_path, dbc) + 'j1939 = true\nspeed.value = "Wheel.V"\n'
    records, health = decoded(
        settings + 'acceleration.forward = "Imu.X"', two_senders(f"0C{group}")
    )
    assert column(records, "forward_mps2") == pytest.approx([1, 1])
    assert [r.speed_mps for r in records if r.kind == "speed"] == pytest.approx([10, 10])
    assert set(health.warnings) == {"date"}
    records, _ = decoded(settings, two_senders(f"18{group}"))
    assert [r.speed_mps for r in records] == pytest.approx([10, 10])


def test_a_proprietary_group_is_read_only_from_its_own_sender(decoded, tmp_path):
    def speeds(address, more=""):
        dbc = own_dbc(tmp_path, j1939_message("Wheel", 0x18FF0000 + address, WHEEL))
        settings = f'{dbc}j1939 = true\nspeed.value = "Wheel.V"\n{more}'
        return decoded(settings, two_senders("18FF00"))

    records, health = speeds(129)
    assert [record.speed_mps for record in records] == pytest.approx([10, 10])
    assert (health.counters["other_senders_frames"], set(health.warnings)) == (2, {"date"})
    with pytest.raises(InputError, match=r"for the address 7, .* set source_address = 129"):
        speeds(7)
    assert speeds(7, "source_address = 129")[0][0].speed_mps == pytest.approx(10)
    records, health = speeds(254)  # any sender
    assert (records[-1].valid, records[-1].flags[0]) == (False, "ambiguous_sender")
    assert "source_address" in health.warnings["address"]
