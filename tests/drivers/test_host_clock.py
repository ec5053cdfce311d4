"""The host's clock on a made-up kernel, and the readers of UTC on real daemons and files."""

import asyncio
import getpass
import socket
import subprocess
import time
from contextlib import ExitStack

import pytest

from drivers import host_clock, kernel_clock, time_sources
from drivers.host_clock import DRIFT, HostClock, Reading, system_offset_ns
from drivers.time_sources import MessageTimes, Pulse
from drivers.utc import NS, WEEK_NS
from tests.track import START_NS


class Kernel:
    """True UTC is START_NS ahead of its oscillator."""

    CLOCK_MONOTONIC_RAW = 4

    def __init__(self):
        self.now_ns, self.error_ns = 1000 * NS, 0
        self.slewed_ns = 0  # what a daemon has added to the monotonic clock, and to the system's
        self.timex = {11: 10_000}  # by their places in that struct

    def monotonic_ns(self):
        return self.now_ns + self.slewed_ns

    def clock_gettime_ns(self, _clock):
        return self.now_ns

    def adjtimex(self, timex):
        for place, value in self.timex.items():
            timex[place] = value
        return 0

    def time_ns(self):
        return START_NS + self.monotonic_ns() + self.error_ns

    def reading(self, bound_ns, wrong_ns=0):
        offset_ns = START_NS - self.slewed_ns + wrong_ns
        return Reading(self.monotonic_ns(), offset_ns - bound_ns, offset_ns + bound_ns)


@pytest.fixture
def kernel(monkeypatch):
    fake = Kernel()
    for module in host_clock, kernel_clock, time_sources:
        monkeypatch.setattr(module, "time", fake)
    monkeypatch.setattr(kernel_clock.ctypes, "CDLL", lambda _: fake)
    return fake


def error_s(clock, kernel):
    return (clock.utc_ns() - START_NS - kernel.now_ns) / NS


@pytest.mark.parametrize("step_s", [-3600, -1, 0.05, 86_400])
def test_setting_the_system_clock_does_not_move_a_clock_that_knows_utc(kernel, step_s):
    clock = HostClock()
    clock.readings["chrony"] = kernel.reading(1_000_000)
    kernel.error_ns = round(step_s * NS)
    clock.update()
    assert (error_s(clock, kernel), clock.steps) == (0, 0)


def test_with_no_source_it_follows_the_system_and_counts_the_step(kernel):
    clock = HostClock()
    kernel.error_ns = -NS  # as at a leap second
    assert error_s(clock, kernel) == 0
    clock.update()
    assert (error_s(clock, kernel), clock.steps, clock.u_time_s) == (-1, 1, None)


def test_a_start_with_no_real_time_clock(kernel):
    kernel.error_ns = -START_NS
    clock, messages = HostClock(), MessageTimes()
    for delay_ms in 300, 120, 250:
        kernel.now_ns += NS
        messages.add(START_NS + kernel.now_ns - delay_ms * 1_000_000, kernel.now_ns)
    clock.readings["receiver messages"] = messages.reading()
    clock.update()
    assert (clock.steps, clock.time_from) == (1, "receiver messages")
    assert abs(error_s(clock, kernel)) == pytest.approx(0.12, abs=0.001)
    assert 0.2 < clock.u_time_s < 0.5


def test_a_small_error_is_slewed_gently_and_owned_up_to_meanwhile(kernel):
    kernel.error_ns = 20_000_000
    clock = HostClock()
    for _ in range(500):
        clock.readings["chrony"] = kernel.reading(100_000)
        clock.update()
        before_s = error_s(clock, kernel)
        assert abs(before_s) <= clock.u_time_s
        kernel.now_ns += NS
        assert abs(error_s(clock, kernel) - before_s) <= DRIFT * 1.001
    assert (clock.steps, error_s(clock, kernel)) == (0, pytest.approx(0, abs=1e-5))


@pytest.mark.parametrize(("late_s", "steps", "left_s"), [(0.08, 1, 0), (0.003, 0, -0.003)])
def test_the_first_pulse_steps_a_clock_that_only_messages_had_set(kernel, late_s, steps, left_s):
    kernel.error_ns = -600 * NS
    clock, messages = HostClock(), MessageTimes()
    messages.add(START_NS + kernel.now_ns - round(late_s * NS), kernel.now_ns)
    clock.readings["receiver messages"] = messages.reading()
    clock.update(at_once=True)
    clock.readings["pps"] = kernel.reading(10_000)
    clock.update()
    assert (clock.steps, error_s(clock, kernel)) == (steps, pytest.approx(left_s))
    assert clock.u_time_s == pytest.approx(-left_s, abs=1e-5)
    clock.readings["pps"] = kernel.reading(10_000, wrong_ns=20_000_000)
    clock.update()
    assert clock.steps == steps


def test_uncertainty_grows_in_holdover_until_a_poorer_source_is_better(kernel):
    clock = HostClock()
    clock.readings["chrony"] = kernel.reading(0)
    kernel.now_ns += 3600 * NS
    clock.update()
    assert clock.u_time_s == pytest.approx(3600 * DRIFT / 3**0.5)
    clock.readings["kernel"] = kernel.reading(50_000_000)
    clock.update()
    assert clock.time_from == "kernel"


@pytest.mark.parametrize(("wander_s", "steps"), [(4, 0), (0.3, 1)], ids=["a backlog", "a step"])
def test_fixes_that_turn_seconds_late_set_the_clock_back_only_if_they_are_steady(
    kernel, wander_s, steps
):
    clock, messages = HostClock(), MessageTimes()
    for second in range(100):
        kernel.now_ns += NS
        late_s = 0.05 if second < 10 else 6 + wander_s * abs(second % 10 - 5) / 5
        messages.add(START_NS + kernel.now_ns - round(late_s * NS), kernel.now_ns)
        clock.readings[host_clock.MESSAGES] = messages.reading()
        clock.update()
    assert clock.steps == steps
    assert error_s(clock, kernel) == pytest.approx(-6 * steps, abs=2 * clock.u_time_s)


def test_a_rolled_over_receiver_does_not_set_the_clock(kernel):
    messages = MessageTimes()
    messages.add(START_NS + kernel.now_ns - 1024 * WEEK_NS, kernel.now_ns)
    assert messages.reading() is None


@pytest.mark.parametrize("delay_s", [0.01, 0.69])
def test_a_pulse_gives_the_phase_and_the_messages_the_second(
    kernel, tmp_path, monkeypatch, delay_s
):
    monkeypatch.setattr(time_sources, "PPS_FOLDER", tmp_path)
    kernel.error_ns = 7_654_321_000
    (tmp_path / "pps0").mkdir()
    (tmp_path / "pps0" / "assert").write_text(
        "{}.{:09d}#12\n".format(*divmod(kernel.time_ns(), NS))
    )
    messages = MessageTimes()
    messages.add(START_NS + kernel.now_ns, kernel.now_ns + round(delay_s * NS))
    assert time_sources.from_pulse("/dev/pps0", 1e-5, messages.reading()) == kernel.reading(10_000)
    kernel.now_ns += 3 * NS
    assert time_sources.from_pulse("/dev/pps0", 1e-5, messages.reading()) is None


@pytest.fixture
def pulses(kernel, tmp_path, monkeypatch):
    """Reads a pulse once a second, for five. Gives it, and each reading's error in seconds."""
    monkeypatch.setattr(time_sources, "PPS_FOLDER", tmp_path)
    (tmp_path / "pps0").mkdir()

    def read(period_s=1.0, names=("assert", "clear"), edge="auto"):
        pulse, errors_s, start_ns = Pulse("/dev/pps0", 0.001, edge), [], kernel.now_ns
        for second in range(5):
            kernel.now_ns = start_ns + second * NS + NS // 2
            for name, late_s in zip(names, (0, 0.1), strict=True):
                number = int((second + 0.5 - late_s) / period_s)
                stamp_ns = START_NS + start_ns + round((number * period_s + late_s) * NS)
                text = "{}.{:09d}#{}\n".format(*divmod(stamp_ns, NS), number)
                (tmp_path / "pps0" / name).write_text(text)
            if reading := pulse.reading(kernel.reading(NS // 3)):
                errors_s.append((reading.middle_ns - START_NS) / NS)
        return pulse, errors_s

    return read


@pytest.mark.parametrize(
    ("names", "edge", "error_s"),
    [
        (("assert", "clear"), "auto", 0),
        (("clear", "assert"), "auto", 0),
        (("clear", "unseen"), "clear", 0),
        (("clear", "assert"), "assert", -0.1),
    ],
)
def test_a_pulse_begins_at_the_edge_before_its_short_part(pulses, names, edge, error_s):
    pulse, errors_s = pulses(names=names, edge=edge)
    assert (errors_s, pulse.fault) == ([error_s] * 4, None)


@pytest.mark.parametrize("period_s", [1.024, 0.997, 0.25])
def test_a_pulse_that_does_not_come_once_a_second_is_not_used(pulses, period_s):
    pulse, errors_s = pulses(period_s)
    assert not errors_s and f"every {period_s:.4f} s" in pulse.fault


@pytest.mark.parametrize(
    ("name", "bound_ms", "wrong_ms", "u_s"),
    [
        ("pps", 1, -100, 0.1),  # upside down, with only one edge to be seen
        ("receiver messages", 350, 40_000, 40),  # or chrony follows a clock that runs free
        ("receiver messages", 350, 2_200, 0.005 / 3**0.5),  # it lacks two leap seconds
    ],
)
def test_a_source_that_contradicts_chrony_is_named_and_doubted(
    kernel, name, bound_ms, wrong_ms, u_s
):
    clock = HostClock()
    clock.readings[name] = kernel.reading(bound_ms * 10**6, wrong_ms * 10**6)
    clock.readings["chrony"] = kernel.reading(5_000_000)
    clock.update()
    assert (clock.time_from, error_s(clock, kernel)) == ("chrony", 0)
    assert clock.disagreeing == {name: pytest.approx(wrong_ms / 1000)}
    assert clock.u_time_s == pytest.approx(u_s, rel=0.001)
    kernel.now_ns += 31 * NS  # and it has gone away
    clock.update()
    assert not clock.disagreeing and clock.u_time_s < 0.005


def test_timesyncd_leaves_its_offset_to_the_kernel_and_states_no_bound(kernel):
    kernel.error_ns, kernel.timex[1], kernel.timex[5] = -80_000_000, 80_000_000, 0x2001
    reading = time_sources.from_kernel()
    assert (reading.middle_ns, reading.width_ns) == (START_NS, 100_000_000)
    kernel.timex |= {1: 80_000, 3: 4000, 4: 100, 5: 1}  # as ntpd leaves them, in microseconds
    assert time_sources.from_kernel() == kernel.reading(4_000_000)


@pytest.mark.parametrize("slew", [1250e-6, -0.083])
def test_a_daemon_that_slews_the_system_does_not_touch_an_interval(kernel, slew):
    clock = HostClock()
    clock.readings["chrony"] = kernel.reading(1000)
    for step in range(1, 40):
        stamp_ns, true_ns = kernel.monotonic_ns(), START_NS + kernel.now_ns
        kernel.now_ns += NS // 10
        kernel.slewed_ns += round(slew * NS / 10)
        assert clock.utc_ns(stamp_ns) - true_ns == pytest.approx(0, abs=100)
        assert error_s(clock, kernel) == pytest.approx(0, abs=1e-7)
        if step % 10 == 0:
            clock.update()


def test_it_keeps_up_with_an_oscillator_that_a_daemon_corrects(kernel):
    kernel.timex[2] = 120 << 16  # ppm
    clock = HostClock()
    for _ in range(100):
        kernel.now_ns += NS
        kernel.slewed_ns += 120_000
        clock.update()
    assert clock.utc_ns() - kernel.time_ns() == pytest.approx(0, abs=1000)


def free_udp_port():
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


async def test_real_chronyds_that_do_not_set_the_clock(program, tmp_path):
    program("chronyc")
    (sockets := tmp_path / "s").mkdir(mode=0o750)

    def chronyd(stack, *lines, socket=""):
        """Its address for commands, and a wait for some words of its log."""
        port = free_udp_port()
        common = (
            f"cmdport {port}",
            "bindcmdaddress 127.0.0.1",
            f"bindcmdaddress {socket or '/'}",
            f"pidfile {tmp_path}/{port}",
        )
        argv = program("chronyd"), "-4", "-x", "-d", "-U", "-u", getpass.getuser(), *common, *lines
        process = stack.enter_context(subprocess.Popen(argv, stderr=subprocess.PIPE, text=True))
        stack.callback(process.terminate)
        return f"127.0.0.1:{port}", lambda words: any(words in line for line in process.stderr)

    def server_and_client(stack, stratum, socket=""):
        """The client is told that its server is 0.25 s behind true time."""
        ntp = free_udp_port()
        serving = f"port {ntp}", "bindaddress 127.0.0.1", "allow 127.0.0.1"
        following = f"server 127.0.0.1 port {ntp} minpoll -4 maxpoll -4 offset 0.25"
        server, _ = chronyd(stack, *serving, f"local stratum {stratum}")
        return server, *chronyd(stack, "port 0", following, socket=socket)

    with ExitStack() as stack:
        assert await time_sources.ask_chrony(f"127.0.0.1:{free_udp_port()}") is None
        pairs = [server_and_client(stack, 1, sockets / "c"), server_and_client(stack, 10)]
        for _, _, said in pairs:
            assert await asyncio.to_thread(said, "Selected source")
        (server, client, _), (_, far_client, _) = pairs
        # Without the right to ask for more, a server of stratum 1 passes for a true one.
        reading = await time_sources.from_chrony(client)
        for address, followed in (
            (server, "this PC's own clock"),
            (far_client, "127.0.0.1, which seems to serve its own clock as stratum 10"),
            (str(sockets / "c"), "127.0.0.1, which seems to serve its own clock as stratum 1"),
        ):
            assert await time_sources.ask_chrony(address) == (None, followed)
    assert reading.low_ns - 10**6 < system_offset_ns() + NS // 4 < reading.high_ns + 10**6
    assert reading.at_ns <= time.monotonic_ns()
