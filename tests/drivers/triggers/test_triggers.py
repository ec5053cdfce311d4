import datetime
import os
import time
from contextlib import aclosing

import gpiod
import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.host_clock import HOST
from drivers.source import Chunk, Health
from drivers.triggers import gpio
from drivers.triggers.alge import AlgeSource
from drivers.triggers.gpio import GpioSource
from drivers.utc import NS
from tests.track import START_NS, drive_through, results_of, steady, write_station


class KernelRequest:
    """Stands in for a line request, since there is no GPIO chip to test on."""

    def __init__(self, events):
        self.events = events
        self.fd, self.other_end = os.pipe()

    def get_value(self, line):
        return gpiod.line.Value.INACTIVE

    def interrupt(self):
        os.write(self.other_end, b"!")

    def __enter__(self):
        return self

    def __exit__(self, *_):
        os.close(self.fd)
        os.close(self.other_end)

    def read_edge_events(self, most):
        os.read(self.fd, 1)
        return self.events[:most]


async def test_gpio_keeps_the_kernels_stamps_and_reports_lost_edges(monkeypatch):
    asked, kinds = {}, gpiod.EdgeEvent.Type
    now_ns = time.monotonic_ns()
    events = [
        gpiod.EdgeEvent(kind.value, now_ns + number, 17, number, number)
        for kind, number in (
            (kinds.RISING_EDGE, 1),
            (kinds.FALLING_EDGE, 2),
            (kinds.RISING_EDGE, 7),
        )
    ]

    request = KernelRequest(events)

    def request_lines(chip, config, **_):
        asked.update(config)
        return request

    monkeypatch.setattr(gpiod, "request_lines", request_lines)
    source, health, edges = GpioSource(chip="/dev/gpiochip0", lines=(17,)), Health(), []
    decoder = source.decoder(health)
    async with aclosing(source.stream(health)) as chunks:
        assert (await anext(chunks)).data == b"level 17 0\n"
        request.interrupt()
        async for chunk in chunks:
            edges += decoder.feed(chunk)
            if chunk.mark == "pause":
                break
    assert edges[0].utc_ns - HOST.utc_ns(now_ns) == pytest.approx(0, abs=50_000)
    assert [(e.utc_ns - edges[0].utc_ns + 1, e.line, e.rising, e.lost_before) for e in edges] == [
        (1, 17, True, 0),
        (2, 17, False, 0),
        (7, 17, True, 4),
    ]
    assert health.counters["lost_edges"] == 4
    assert chunk.arrival_ns - NS < health.complete_until_ns < chunk.arrival_ns
    assert asked[17,].debounce_period == datetime.timedelta(0)
    assert asked[17,].event_clock is gpiod.line.Clock.MONOTONIC


async def test_after_a_stall_the_queue_is_read_before_silence_is_promised(monkeypatch):
    rising = gpiod.EdgeEvent.Type.RISING_EDGE.value
    request = KernelRequest([gpiod.EdgeEvent(rising, time.monotonic_ns(), 17, 1, 1)])

    async def stalled(*_):
        """The wait ran out, and an edge came before this task ran again."""
        request.interrupt()
        return False

    monkeypatch.setattr(gpiod, "request_lines", lambda *_, **__: request)
    monkeypatch.setattr(gpio, "readable", stalled)
    async with aclosing(GpioSource(chip="chip", lines=(17,)).stream(Health())) as chunks:
        await anext(chunks)
        assert (await anext(chunks)).data.endswith(b" 17 1 1\n")


def gpio_lines(*events):
    """Each is milliseconds and R or F."""
    return b"".join(
        b"%d 17 %d %d\n" % (START_NS + round(ms * 1e6), direction == "R", number)
        for number, (ms, direction) in enumerate(events, 1)
    )


@pytest.mark.parametrize(
    ("level", "events", "lost"),
    [
        (b"level 17 0\n", [(0, "F"), (0.06, "F"), (2, "R"), (160, "F")], [0, 0, 2, 0]),
        (b"level 17 0\n", [(0, "F"), (2, "R")], [0, 1]),
        (b"level 17 1\n", [(0, "R"), (2, "F")], [0, 1]),
        (b"", [(0, "F"), (0.06, "F"), (2, "R")], [0, 0, 1]),
        (b"level 17 0\n", [(0, "R"), (160, "F"), (900, "R")], [0, 0, 0]),
        (b"level 17 0\n", [(0, "R"), (160, "F"), (160.06, "F"), (900, "R")], [0, 0, 0, 0]),
        (b"level 17 0\n", [(0, "F"), (9000, "R")], [0, 0]),
        (b"", [(0, "F"), (900, "R"), (1000, "R"), (9000, "R")], [0, 0, 0, 0]),
    ],
    ids=["twice", "once", "idle high", "first", "clean", "bounce", "old spike", "rising only"],
)
def test_a_direction_that_repeats_casts_doubt_on_the_next_edge(level, events, lost):
    health = Health()
    edges = GpioSource(file="events").decoder(health).feed(Chunk(level + gpio_lines(*events)))
    assert [edge.lost_before for edge in edges] == lost
    assert (health.counters["misread_edges"], bool(health.warnings)) == (sum(lost), any(lost))


@pytest.mark.parametrize(
    ("faults", "valid"), [((), True), (("bounce",), True), (("short_pulse",), False)]
)
def test_a_pass_is_right_or_invalid_however_the_kernel_reads_its_edges(tmp_path, faults, valid):
    drive = steady(25, 12)
    switches = drive_through(drive, [(100, 1)], faults=faults)
    [result] = results_of(write_station(tmp_path, drive, switches, 12, timer="gpio", faults=faults))
    assert (result.valid, "lost_edges" in result.flags) == (valid, not valid)
    assert not valid or abs(result.v_ref.value - 25) < result.v_ref.U


@pytest.mark.parametrize("first_events", [(), (b"%d 0 0 1\n",)], ids=["clean", "misread"])
def test_the_first_pass_of_a_file_that_gives_no_levels(tmp_path, first_events):
    drive = steady(25, 12)
    path = write_station(tmp_path, drive, drive_through(drive, [(100, 1)]), 12, timer="gpio")
    events = [
        line for line in (tmp_path / "cells").read_bytes().splitlines(True) if b"l" not in line
    ]
    early = [event % (int(events[0].split()[0]) - 2_000_000) for event in first_events]
    (tmp_path / "cells").write_bytes(b"".join(early + events))
    assert [result.valid for result in results_of(path)] == [not first_events]


@pytest.mark.parametrize(
    ("text", "lost"),
    [
        (b"1000 17 1 5\n", [0]),
        (b"level 17 0\n1000 17 1 5\n", [4]),
        (b"1000 17 1 9\nlevel 17 0\n2000 17 1 3\n", [0, 2]),
    ],
    ids=["an excerpt", "from the opening", "opened again"],
)
def test_edges_that_are_missing_at_the_start_of_a_file(text, lost):
    edges = GpioSource(file="events").decoder(Health()).feed(Chunk(text))
    assert [edge.lost_before for edge in edges] == lost


async def test_gpio_names_a_missing_chip(tmp_path):
    with pytest.raises(OSError, match=r"cannot take lines \[3\] of .*chip"):
        await anext(GpioSource(chip=str(tmp_path / "chip"), lines=(3,)).stream(Health()))


def timer(*chunks, **settings):
    health = Health()
    decoder = AlgeSource(
        **settings or {"file": "timer", "date": datetime.date(2025, 6, 1)}
    ).decoder(health)
    return [edge for chunk in chunks for edge in decoder.feed(chunk)], health


@given(st.integers(0, 86_399), st.integers(1, 4), st.integers(0, 9999), st.integers(0, 4))
def test_a_timers_line(second, decimals, fraction, channel):
    digits = f"{fraction:04d}"[:decimals]
    clock = f"{second // 3600:02d}:{second // 60 % 60:02d}:{second % 60:02d}"
    line = f" 0007 C{channel}  {clock}.{digits:<4} 00\r"
    (edge,), _ = timer(Chunk(line.encode()))
    assert edge.utc_ns == START_NS + (second - 43_200) * NS + int(digits) * 10 ** (9 - decimals)
    assert (edge.line, edge.u_stamp_s) == (channel, pytest.approx(10**-decimals / 12**0.5))


@pytest.mark.parametrize(
    "line",
    [
        b"    7 c1  10:15:02,1234 00",
        b"7 c1  10:15:02,1234",
        b"      c1  10:15:02,1234 00",
        b"m   7 c1  10:15:02,1234 00",
        b"m 0007 c1 10:15:02,1234 00",
        b" 0007 C1  10:15:02:1234",
        b" 0007 C1  10:15:02.1234 000001",
        b" 0007 C1  10:15:02.1234 00 0001",
        b" 0007 C1  10:15:02.1234 00   1",
        b"\t0007\tC1\t10:15:02.1234\t00",
        b"?\t7\tC1 \t10:15:02.1234\t00\t12\t",
    ],
)
@pytest.mark.parametrize("end", [b"\r", b"\r\n", b""])
def test_the_forms_of_a_timy(line, end):
    (edge,), health = timer(Chunk(b"10:15:02.1\r" + line + end, mark="close"))
    assert (edge.utc_ns - START_NS, edge.line, edge.valid) == (-6_297_876_600_000, 1, True)
    assert health.counters == {"other_lines": 1}


@pytest.mark.parametrize("flag", [b"c   7 ", b"c\t7\t", b"C 0007 ", b"i     "])
def test_an_edit_is_no_impulse_in_any_form(flag):
    assert not timer(Chunk(flag + b"c1  10:15:02,1234 00\r"))[0]


def test_the_upper_channels_of_a_timy_resolve_only_hundredths():
    times = b"01.3200", b"02.32", b"03.3263", b"04.3200"  # the last two are another timer's
    edges, _ = timer(*(Chunk(b" 0001 c5  10:15:%s 00\r" % time) for time in times))
    assert [e.u_stamp_s for e in edges] == pytest.approx([0.01 / 3**0.5] * 2 + [1e-4 / 12**0.5] * 2)


@pytest.mark.parametrize(
    "line",
    [
        b" 0007 C1  10:15:02.123456 00",
        b" 0007 C1  10:15:2.1234 00",
        b" 0007 C1  10:15:02.12RSM34 00",
        b" 0007 C1  10:15:0 0008 C1  10:15:03.1234 00",
        b" 0007 C1  10:75:02.1234 00",
    ],
)
def test_an_echo_inside_a_line_is_rejected(line):
    edges, health = timer(Chunk(line + b"\r 0009 C0  10:15:09.0000 00\r"))
    assert [edge.line for edge in edges] == [0]
    assert health.counters["rejected_lines"] == 1


def test_the_operators_doings_are_no_triggers():
    lines = (
        b"?0000 C0  10:00:00.1000 00\rc0000 C0  10:00:00.1000 00\r 0001 C0  10:00:00.1000 00\r"
        b" 0001 C1M 10:00:05.10   00\r 0001 RT  00:00:05.00   00\r"
    )
    edges, _ = timer(Chunk(lines))
    assert [(edge.line, edge.valid) for edge in edges] == [(0, True), (1, False)]


def test_an_unset_timer_keeps_its_own_intervals_until_it_is_reset():
    (first, second, reset), _ = timer(
        Chunk(b" 0001 C0  23:59:59.5000 00\r", START_NS + 40_000_000, "", 0.001),
        Chunk(b" 0001 C1  00:00:01.5001 00\r", START_NS + 2_300_000_000, "", 0.001),
        Chunk(b" 0001 C0  07:00:00.0000 00\r", START_NS + 60 * NS, "", 0.001),
        port="unused",
    )
    assert second.utc_ns - first.utc_ns == 2_000_100_000
    assert abs(first.utc_ns - START_NS) / NS < first.u_time_s
    assert first.clock == second.clock != reset.clock
    assert reset.utc_ns == START_NS + 60 * NS
