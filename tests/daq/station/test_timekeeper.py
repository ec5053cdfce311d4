import time

import pytest

from daq.config.station import ClockSettings
from daq.station import timekeeper
from drivers import time_sources
from drivers.host_clock import HostClock, Reading, system_offset_ns
from drivers.source import Health
from drivers.time_sources import Tracking


def reading(bound_ms, wrong_ms=0):
    offset_ns = system_offset_ns() + wrong_ms * 10**6
    return Reading(time.monotonic_ns(), offset_ns - bound_ms * 10**6, offset_ns + bound_ms * 10**6)


@pytest.fixture
def keep_time(monkeypatch):
    """Two rounds with chrony's answer, and a kernel that chrony has told the same."""

    async def keep(tracking, settings=None, **readings):
        async def ask_chrony(_address):
            return tracking

        clock, health = HostClock(), Health()
        clock.readings |= readings
        monkeypatch.setattr(timekeeper, "HOST", clock)
        monkeypatch.setattr(time_sources, "ask_chrony", ask_chrony)
        monkeypatch.setattr(time_sources, "from_kernel", lambda: reading(1))
        keeper = timekeeper.Timekeeper(settings or ClockSettings(), health)
        await keeper.read(at_once=True)
        await keeper.read()
        return clock, " ".join(health.warnings.values())

    return keep


async def test_a_chrony_that_runs_free_does_not_come_back_through_the_kernel(keep_time):
    clock, warnings = await keep_time(Tracking(None, "this PC's own clock"))
    assert (clock.time_from, clock.u_time_s) == (None, None)
    assert "chrony follows this PC's own clock" in warnings
    clock, warnings = await keep_time(None)
    assert (clock.time_from, warnings) == ("kernel", "")


async def test_a_pulse_that_contradicts_chrony_is_a_warning(keep_time):
    clock, warnings = await keep_time(Tracking(reading(5)), pps=reading(1, -100))
    assert (clock.time_from, clock.u_time_s) == ("chrony", pytest.approx(0.1, rel=0.01))
    assert "pps is 0.100 s behind, against chrony" in warnings and "pps_edge" in warnings


async def test_a_pulse_device_that_does_not_exist_is_named(keep_time, tmp_path, monkeypatch):
    monkeypatch.setattr(time_sources, "PPS_FOLDER", tmp_path)
    _, warnings = await keep_time(None, ClockSettings(pps="/dev/pps0"))
    assert "/dev/pps0 cannot be read" in warnings
