"""`init`, `check` and `run`, with receivers that have just come from the factory."""

import asyncio
import json
import os
import random
import subprocess
import threading
import time
from contextlib import ExitStack, contextmanager
from types import SimpleNamespace

import numpy as np
import pytest

from daq.checks import gates
from daq.checks.station import check_station
from daq.config.first_station import first_station
from daq.config.station import load_station
from drivers import discovery
from drivers.discovery import SILENT, Attached, discover
from simulators import timers
from simulators.fast_receivers import FastReceiver
from simulators.gates import Switch
from simulators.gnss_wire import nmea_epoch
from simulators.receiver import Receiver
from simulators.terminal import Terminal
from simulators.timers import EventInput
from simulators.ublox import Ublox
from simulators.ublox_line import UbloxLine
from tests.live import PATIENCE_S, running
from tests.track import START_NS, steady


@contextmanager
def in_background(*jobs):
    """Coroutine functions, in a thread of their own."""
    loop, stop = asyncio.new_event_loop(), asyncio.Event()

    async def main():
        tasks = [asyncio.create_task(job()) for job in jobs]
        await stop.wait()
        for task in tasks:
            task.cancel()
        await asyncio.wait(tasks)

    thread = threading.Thread(target=loop.run_until_complete, args=[main()])
    thread.start()
    try:
        yield
    finally:
        loop.call_soon_threadsafe(stop.set)
        thread.join()
        loop.close()


def test_from_the_factory_to_a_pass(offline, mosquitto, tmp_path):
    """A car at 20 m/s passes every 3 s, through gates that are 10 m apart."""
    start_ns, lines = time.time_ns(), []
    switches = [
        Switch(3 * n + 0.01 + gate / 2 + late_s, gate, not late_s)
        for n in range(200)
        for gate in (0, 1)
        for late_s in (0, 0.2)
    ]
    with ExitStack() as stack:
        for number, model in enumerate(["M8", "F10", "M9"]):
            terminal = stack.enter_context(Terminal(tmp_path / f"tty{number}"))
            lines.append(UbloxLine(terminal, Ublox(model)))
        for gate in 0, 1:
            lines[gate].start(start_ns, pin=EventInput(switches, gate, start_ns))
        lines[2].start(start_ns, lambda time_s: (20.1, 20 * time_s))
        stack.enter_context(in_background(*(line.serve for line in lines)))

        said = offline("init", "--port", tmp_path / "tty*", cwd=tmp_path).stderr
        assert "NEO-M8N, sending NMEA at 9600 baud" in said
        assert [line.receiver.period_ms for line in lines] == [1000] * 3  # it has changed nothing
        station = tmp_path / "station.toml"
        station.write_text(station.read_text().replace("distance_m = 40.0", "distance_m = 10"))
        checked = offline.json("check", station, "--seconds", 3, "--mqtt", mosquitto.url)
        found = [(c["subject"], c["found"]) for c in checked["checks"] if c["verdict"] == "ok"]
        assert ("meter", "fixes at 25 Hz") in found
        assert {name for name, text in found if "edges" in text} == {"gate_a", "gate_b"}

        with running("run", station, "--json", "--mqtt", mosquitto.url) as run:
            result = json.loads(run.out.until(lambda line: json.loads(line)["valid"]))
    assert (result["direction"], result["v_ref"]["value"]) == (1, pytest.approx(20))
    assert result["error"]["value"] == pytest.approx(0.1, abs=1e-6)


async def test_other_makes_are_recognised_and_never_written_to(tmp_path, monkeypatch):
    for module in "drivers.gnss.dialogue", "drivers.discovery":
        monkeypatch.setattr(f"{module}.EPOCH_S", 0.3)
    rng, now_ns = np.random.default_rng(0), time.time_ns()
    impulses = [Switch(n / 20, n % 2, True) for n in range(999)]
    devices = {
        "SBF": (230400, FastReceiver("septentrio", Receiver(20))),
        "Racelogic": (115200, FastReceiver("vbox3i", Receiver(20))),
        "ALGE": (9600, None),
    }
    with ExitStack() as stack:
        terminals = [stack.enter_context(Terminal(tmp_path / n)) for n in (*devices, "quiet")]
        tasks = [
            asyncio.create_task(
                terminal.play(
                    receiver.transmissions(steady(20, 99), now_ns, rng)
                    if receiver
                    else timers.alge_timer(impulses, now_ns),
                    now_ns,
                    baud,
                )
            )
            for terminal, (baud, receiver) in zip(terminals, devices.values(), strict=False)
        ]
        *found, quiet = await discover(str(terminal.path) for terminal in terminals)
        for task in tasks:
            task.cancel()
        for terminal in terminals:
            with pytest.raises(BlockingIOError):
                os.read(terminal.plug(), 1)
    assert {each.protocol: each.baud for each in found} == {k: v[0] for k, v in devices.items()}
    assert quiet.fault == SILENT


def test_a_device_is_listed_once_under_its_lasting_name_and_the_console_never(
    tmp_path, monkeypatch
):
    (tmp_path / "ttyACM0").touch()
    (tmp_path / "by-path-1").symlink_to("ttyACM0")
    (tmp_path / "ttyS0").touch()
    (tmp_path / "active").write_text("tty0 ttyS0\n")
    monkeypatch.setattr(discovery, "_CONSOLES", tmp_path / "active")
    monkeypatch.setattr(discovery, "_STABLE_NAMES", (f"{tmp_path}/by-path-*",))
    found = discovery.ports_matching([f"{tmp_path}/tty*", f"{tmp_path}/ttyACM0", "none"])
    assert found == [f"{tmp_path}/by-path-1"]


def ublox(port, **signs):
    return Attached(port, "NMEA", 9600, "NEO-M8N", **signs)


VBOX = Attached("/v", "Racelogic", 115200)
SBF = Attached("/s", "SBF", 230400)
HELD = Attached("/h", fault="cannot open /h: another program (gpsd) is reading it")


@pytest.mark.parametrize(
    ("attached", "roles", "trap_gates"),
    [
        ([ublox("/a"), ublox("/b"), ublox("/c")], "meter gate_a gate_b", ("gate_a", "gate_b")),
        ([ublox("/a"), ublox("/b"), VBOX], "gate_a gate_b meter", ("gate_a", "gate_b")),
        ([ublox("/a", has_had_edges=True), ublox("/b")], "gate_a meter", ("gate_a", "gate_a")),
        ([ublox("/a"), ublox("/b"), HELD], "gate_a gate_b meter", ("gate_a", "gate_b")),
        ([SBF, VBOX], "gate_a meter", ("gate_a:1", "gate_a:2")),
        ([Attached("/t", "ALGE", 9600), VBOX], "timer meter", ("timer:0", "timer:1")),
        ([Attached("/t", fault=SILENT), ublox("/a")], "timer meter", ("timer:0", "timer:1")),
        ([ublox('/a"\n#'), VBOX, Attached("/n", "NMEA", 4800)], "gate_a meter receiver_2", ...),
        ([VBOX, Attached("/x", "text", 9600)], "meter -", None),
        ([Attached("/x", fault="busy")], "-", ("gate_a", "gate_b")),
    ],
)
def test_a_station_is_written_for_what_is_there(tmp_path, attached, roles, trap_gates):
    written = first_station(attached, 12.5)
    (path := tmp_path / "station.toml").write_text(written.text)
    station = load_station(path)
    assert [written.names.get(each.port, "-") for each in attached] == roles.split()
    if trap_gates is None:
        assert not station.instruments
    elif trap_gates is not ...:
        _, trap = station.instruments["main"]
        assert (trap.gates, trap.distance_m) == (trap_gates, 12.5)
    for each in attached:
        source = station.sources.get(written.names.get(each.port))
        assert bool(getattr(source, "messages", None)) == bool(each.ublox)


TIMER_STATION = """
[station]
name = "test"
[mqtt]
url = "mqtt://127.0.0.1:{port}"
[sources.meter]
driver = "remote"
[sources.timer]
driver = "alge"
port = "timer"
[speed_traps.main]
meter = "meter"
gates = ["timer:0", "timer:{line}"]
distance_m = 10
"""


def impulse(channel):
    return b" 0001 C%d  10:15:%07.4f 00\r" % (channel, time.monotonic() % 59)


async def checked_timer(tmp_path, mosquitto, sends=b"", operator=None, line=7):
    path = tmp_path / "station.toml"
    path.write_text(TIMER_STATION.format(port=mosquitto.port, line=line))
    with Terminal(tmp_path / "timer") as timer:
        sending = asyncio.create_task(
            timer.play(((n / 10, sends) for n in range(99)), time.time_ns())
        )
        async with asyncio.timeout(PATIENCE_S):
            findings = await check_station(load_station(path), 0.5, operator and operator(timer))
        sending.cancel()
    return {each.subject: each for each in findings if each.subject.startswith("timer")}


@pytest.mark.parametrize(
    ("sends", "verdicts"),
    [
        (b"", "warning warning warning"),
        (impulse(0), "warning ok warning"),
        (impulse(0) + impulse(7), "ok ok ok"),
        (nmea_epoch(START_NS, 1.0, 50), "failed warning warning"),
        (random.Random(0).randbytes(99), "failed warning warning"),
    ],
    ids=["silence", "one gate", "both gates", "NMEA", "noise"],
)
async def test_a_gate_with_no_edge_is_never_ok(tmp_path, mosquitto, sends, verdicts):
    findings = await checked_timer(tmp_path, mosquitto, sends)
    assert [findings[name].verdict for name in ("timer", "timer:0", "timer:7")] == verdicts.split()


async def test_a_channel_that_no_timer_has(tmp_path, mosquitto):
    findings = await checked_timer(tmp_path, mosquitto, impulse(0), line=17)
    assert (findings["timer:0"].verdict, findings["timer:17"].verdict) == ("ok", "failed")


def test_at_a_terminal_the_input_that_answered_is_shown(trackdaq, mosquitto, tmp_path):
    path = tmp_path / "station.toml"
    path.write_text(TIMER_STATION.format(port=mosquitto.port, line=7))
    screen, theirs = os.openpty()
    argv = *trackdaq.argv, "check", path, "--seconds", "0.5"
    with (
        Terminal(tmp_path / "timer") as timer,
        subprocess.Popen(argv, stdin=theirs, stdout=theirs, stderr=theirs) as check,
        os.fdopen(screen, encoding="utf-8") as lines,
    ):
        os.close(theirs)
        assert "Break the beam of the first gate of main (timer:0)" in next(lines)
        timer.write(impulse(0))
        assert "timer:0 answered" in next(lines)
        assert "second gate" in next(lines)
        os.write(screen, b"\n")
        assert any("skipped, so it is untested" in line for line in lines)
        assert check.wait(PATIENCE_S) == 1  # the meter's PC is not there


@pytest.mark.parametrize(
    ("answers", "expected"),
    [
        ((0, 1), [("ok", "timer:0 answered"), ("failed", "timer:1 answered for the second gate")]),
        (("skip", None), [("warning", "skipped"), ("failed", "no input answered")]),
    ],
)
async def test_each_beam_is_asked_for(tmp_path, mosquitto, monkeypatch, answers, expected):
    monkeypatch.setattr(gates, "BEAM_S", 1.0 if None in answers else PATIENCE_S)
    monkeypatch.setattr(gates, "_SETTLE_S", 0.05)
    monkeypatch.setattr(gates, "_LONGEST_ANSWER_S", 0.3)
    answers = iter(answers)

    def user(timer):
        @contextmanager
        def ask(_request):
            skipped, answer = asyncio.Event(), next(answers)
            if answer == "skip":
                skipped.set()
            elif answer is not None:
                timer.write(impulse(answer))
            yield skipped

        return SimpleNamespace(ask=ask, tell=lambda finding: None)

    findings = await checked_timer(tmp_path, mosquitto, operator=user)
    for name, (verdict, words) in zip(("timer:0", "timer:7"), expected, strict=True):
        assert (findings[name].verdict, words in findings[name].found) == (verdict, True)
