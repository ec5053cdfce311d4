from itertools import islice

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.errors import InputError
from drivers.motion.can_source import CanSource
from drivers.motion.mapping import WheelSpeed
from drivers.source import Chunk, Health
from drivers.utc import NS
from simulators.fast_receivers import FastReceiver
from simulators.receiver import Receiver
from simulators.trajectory import Trajectory
from tests.track import QUIET, START_NS

LAUNCH = Trajectory([0, 4], [10, 30])
MS = 10**6
VBOX = FastReceiver("vbox3i", Receiver(100, **QUIET))
FRAMES = list(islice(VBOX.can_frames(LAUNCH, START_NS, np.random.default_rng(0)), 30))


def log(frames, start_s=START_NS // NS, shift=0):
    lines = (f"({start_s + t:.6f}) can0 {n + shift:03X}#{data.hex()}\n" for t, n, data in frames)
    return "".join(lines).encode()


def decode(data, **keys):
    health = Health()
    return CanSource(file="log", **keys).decoder(health).feed(Chunk(data, mark="close")), health


def assert_true(fixes):
    true_mps = LAUNCH.speed_mps([(fix.utc_ns - START_NS) / NS for fix in fixes])
    assert [fix.speed_mps for fix in fixes] == pytest.approx(true_mps, abs=0.0026)


@given(st.integers(-40_000, 40_000))
def test_fixes_are_timed_by_the_vbox_however_wrong_the_loggers_clock(error_s):
    fixes, health = decode(log(FRAMES, START_NS // NS + error_s))
    assert [fix.utc_ns - START_NS for fix in fixes] == [10 * MS * n for n in range(10)]
    assert_true(fixes)
    assert (fixes[1].clock, fixes[1].longitude_deg, fixes[1].height_m) == ("gnss", 10, 100)
    assert (health.counters, health.warnings) == ({"frames": 30}, {})


@given(st.sets(st.integers(6, 29)))
def test_no_loss_of_frames_puts_a_speed_at_another_epochs_time(lost):
    fixes, _ = decode(log(frame for n, frame in enumerate(FRAMES) if n not in lost))
    assert len(fixes) == sum(lost.isdisjoint((n, n + 1)) for n in range(0, 30, 3))
    assert_true(fixes)


def test_a_speed_that_is_only_held_up_is_kept():
    fixes, _ = decode(log((t + 0.2 * (n >= 13), *rest) for n, (t, *rest) in enumerate(FRAMES)))
    assert len(fixes) == 10
    assert_true(fixes)


def test_the_example_in_racelogics_manual():
    first = bytes([12]) + (5_383_690).to_bytes(3) + (311_924_579).to_bytes(4)
    second = (11_882_246).to_bytes(4) + bytes(4)
    later = first[:3] + bytes([first[3] + 1]) + first[4:]
    frames = [(0, 0x301, first), (0, 0x302, second), (0.01, 0x301, later), (0.01, 0x302, second)]
    fix, _ = decode(log(frames))[0]
    assert str(fix.utc_ns)[11:23] == "14:57:16.900"
    assert (fix.latitude_deg, fix.longitude_deg) == pytest.approx(
        (51 + 59.24579 / 60, -1 - 58.82246 / 60)
    )


def test_other_identifiers_beside_mapped_signals():
    obd = log([(0.2, 0x7E8, bytes.fromhex("03410d4800000000"))])
    records, _ = decode(
        log(FRAMES, shift=0x100) + obd, vbox_id=0x401, speed=WheelSpeed(value="obd")
    )
    assert [record.kind for record in records] == ["fix"] * 10 + ["speed"]


def test_a_cars_own_frames_are_not_taken_for_a_vboxs():
    frames = [(t, n, FRAMES[n - 0x301][2]) for t, n, _ in FRAMES]  # its "time" stands still
    with pytest.raises(InputError, match=r"no VBOX.*DBC"):
        decode(log(frames))


def test_a_log_with_no_date_is_not_on_utc():
    fixes, health = decode(log(FRAMES, start_s=43_200))
    assert (fixes[0].u_time_s, fixes[0].flags) == (None, ("untraceable",))
    assert "no date" in health.warnings["date"]


@pytest.mark.parametrize(("ahead_s", "usable"), [(0, True), (3, False)])
def test_live_its_time_is_held_against_the_hosts(ahead_s, usable):
    decoder = CanSource(interface="slcan", channel="unused", bitrate=500_000).decoder(Health())
    fixes = []
    for time_s, name, data in FRAMES:
        arrival_ns = START_NS + round((time_s - ahead_s) * NS)
        fixes += decoder.feed(
            Chunk(b"t%03X8%s\r" % (name, data.hex().encode()), arrival_ns, "", 1e-3)
        )
    assert [fix.usable for fix in fixes] == [usable] * 10
