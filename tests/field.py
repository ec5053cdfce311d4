"""Two PCs on a bad link, under seeded faults: gates at the roadside, the rest in the car."""

import asyncio
import json
import random
import signal
import sys
import time
from collections import Counter
from contextlib import ExitStack, suppress
from itertools import count

import msgspec
import numpy as np

from daq.ledger import differences
from daq.recording.reader import find_recordings
from daq.replay.logs import read_log
from daq.replay.results import replayed
from drivers.records import Account
from drivers.source import Health
from simulators import timers
from simulators.gates import Switch
from simulators.receiver import Receiver
from simulators.terminal import Terminal
from tests.live import Mosquitto, subscriber
from tests.track import steady

CAR = """
[station]
name = "field"
pc = "car"
recordings = "recordings"
segment_minutes = 0.2
[sources.meter]
driver = "gnss"
port = "meter"
[sources.gate_a]
driver = "remote"
[sources.gate_b]
driver = "remote"
[speed_traps.main]
meter = "meter"
gates = ["gate_a", "gate_b"]
distance_m = 10
"""
ROADSIDE = """
[station]
name = "field"
pc = "roadside"
recordings = "recordings"
segment_minutes = 0.2
[sources.gate_a]
driver = "gnss"
port = "gate_a"
[sources.gate_b]
driver = "gnss"
port = "gate_b"
"""
# No test may set this machine's clock, so the step is made where Python asks the kernel.
STEPPING = """
import signal, time
real, steps = time.time_ns, [0]
time.time_ns = lambda: real() + steps[0] % 2 * (-1) ** (steps[0] // 2) * 3600 * 10**9
signal.signal(signal.SIGUSR2, lambda *_: steps.__setitem__(0, steps[0] + 1))
from daq.cli.main import main
main()
"""
FAULTS = (
    "link cut",
    "link reset",
    "broker killed",
    "processor killed",
    "unplugged",
    "clock step",
    "station restarted",
)


class Link:
    """A TCP relay. While it is cut it swallows everything, and neither end is told."""

    def __init__(self, port):
        self.target, self.cut_until_s, self.writers = port, 0.0, set()

    async def relay(self, reader, writer):
        with suppress(OSError):
            far_reader, far_writer = await asyncio.open_connection("127.0.0.1", self.target)
            ends, dead = {writer, far_writer}, []
            self.writers |= ends

            async def pump(source, sink):
                with suppress(OSError):
                    while data := await source.read(65536):
                        dead.extend([True] * (time.monotonic() < self.cut_until_s))
                        if not dead:
                            sink.write(data)
                for end in ends:
                    end.close()

            await asyncio.gather(pump(reader, far_writer), pump(far_reader, writer))
            self.writers -= ends
        writer.close()

    def reset(self):
        for writer in self.writers:
            writer.close()


class Child:
    def __init__(self, *arguments):
        self.arguments, self.lines, self.errors = [*map(str, arguments)], [], []

    async def start(self):
        pipe = asyncio.subprocess.PIPE
        self.process = await asyncio.create_subprocess_exec(
            sys.executable, "-c", STEPPING, *self.arguments, stdout=pipe, stderr=pipe
        )
        self.up = asyncio.Event()
        self.reading = asyncio.gather(
            self._read(self.process.stdout, self.lines),
            self._read(self.process.stderr, self.errors),
        )

    async def stop(self, how=signal.SIGINT):
        with suppress(ProcessLookupError):
            self.process.send_signal(how)
        await self.reading
        await self.process.wait()

    async def _read(self, stream, into):
        async for line in stream:
            into.append(line.decode().strip())
            if any(words in line for words in (b": running", b"waiting for a fix", b"listening")):
                self.up.set()


async def fault_run(folder, mosquitto, faults, seed, longest_cut_s, pause_s=2.0):
    rng, done = random.Random(seed), Counter()
    (folder / "car.toml").write_text(CAR)
    (folder / "roadside.toml").write_text(ROADSIDE)
    with ExitStack() as stack:
        broker = stack.enter_context(Mosquitto(mosquitto, folder))
        ports = {
            name: stack.enter_context(Terminal(folder / name))
            for name in ("meter", "gate_a", "gate_b")
        }
        link, unplugged_until_s = Link(broker.port), Counter()
        server = await asyncio.start_server(link.relay, "127.0.0.1", 0)
        far_url = f"mqtt://127.0.0.1:{server.sockets[0].getsockname()[1]}"
        processor = Child(
            "process", folder / "car.toml", "--json", "--dashboard", "off", "--mqtt", broker.url
        )
        stations = [
            Child("acquire", folder / "car.toml", "--mqtt", broker.url),
            Child("acquire", folder / "roadside.toml", "--mqtt", far_url),
        ]
        children, playing = [processor, *stations], []
        try:
            for child in children:
                await child.start()
            await asyncio.gather(*(child.up.wait() for child in children))
            start_ns = time.time_ns() // 10**9 * 10**9 + 10**9
            playing = [
                asyncio.create_task(_play(name, port, start_ns, unplugged_until_s))
                for name, port in ports.items()
            ]
            deck = [FAULTS[n % len(FAULTS)] for n in range(faults)]
            for fault in rng.sample(deck, faults):
                await asyncio.sleep(rng.uniform(0, 2 * pause_s))
                done[fault] += 1
                station = rng.choice(stations)
                if fault == "link cut":  # the first is the longest, and most are short
                    cut_s = longest_cut_s * (1 if done[fault] == 1 else rng.random() ** 4)
                    link.cut_until_s = max(link.cut_until_s, time.monotonic() + cut_s)
                elif fault == "link reset":
                    link.reset()
                elif fault == "broker killed":
                    broker.__exit__()
                    await asyncio.sleep(rng.uniform(0, pause_s))
                    broker.__enter__()
                elif fault == "processor killed":
                    await processor.stop(signal.SIGKILL)
                    await processor.start()
                elif fault == "unplugged":
                    unplugged_until_s[rng.choice(sorted(ports))] = time.monotonic() + rng.uniform(
                        0.1, 2
                    )
                elif fault == "clock step":
                    station.process.send_signal(signal.SIGUSR2)
                else:
                    await station.stop()
                    await station.start()
                    await station.up.wait()
            await asyncio.sleep(max(link.cut_until_s - time.monotonic(), 0) + 2)
            for task in playing:
                task.cancel()
            status = await asyncio.to_thread(_until_caught_up, broker.port, folder)
        finally:
            for task in playing:
                task.cancel()
            for child in reversed(children):
                await child.stop()
            server.close()
            link.reset()
            await asyncio.sleep(0.1)  # lets the relay's tasks close their sockets
    live = [line for line in processor.lines if json.loads(line)["kind"] == "pass"]
    # A live processor leaves a pass open that the end of the data cuts short; a replay closes it.
    replay = [
        result.to_bytes().decode()
        for result in replayed(folder / "recordings")
        if result.kind == "pass" and "data_ended" not in result.flags
    ]
    return {
        "faults": dict(done),
        "recorded": _recorded(folder),
        "processor": status["counters"],
        "ledger": [text for line in _ledger(status) for text in differences(line)],
        "unstored": sorted(set(live) - _stored(folder)),
        "live": live,
        "replay": replay,
        "tracebacks": [
            child.errors[max(number - 3, 0) : number + 60]
            for child in children
            for number, line in enumerate(child.errors)
            if "Traceback" in line
        ],
    }


def _ledger(status):
    return msgspec.convert(status["ledger"], list[Account])


def _stored(folder):
    recordings = find_recordings(folder / "recordings", Health())
    messages = (message for each in recordings for message in each.messages(Health()))
    return {payload.decode() for topic, payload in messages if topic.endswith("/pass")}


def _recorded(folder):
    wanted = {("meter", "fix"), ("gate_a", "edge"), ("gate_b", "edge")}
    return sum((record.source, record.kind) in wanted for record in read_log(folder / "recordings"))


def _until_caught_up(port, folder):
    """Until the processor has had what was recorded, and the sources' silence has been believed."""
    with subscriber(port, "trackdaq/field/process/status") as inbox:
        for _ in range(12):
            inbox.message(retained=False)
        recorded = _recorded(folder)
        for _ in range(30):
            status = inbox.message(retained=False)
            if status["counters"].get("records", 0) >= recorded:
                break
        return inbox.message(retained=False)


async def _play(name, port, start_ns, unplugged_until_s):
    if name == "meter":
        sent = Receiver(20).transmissions(steady(20, 10**5), start_ns, np.random.default_rng(1))
    else:
        gate = int(name == "gate_b")
        switches = (
            Switch(2 * n + 1.01 + gate / 2 + late, gate, not late)
            for n in count()
            for late in (0, 0.02)
        )
        sent = timers.ground_receiver(switches, gate, start_ns)
    await port.play(
        (
            each._replace(data=None) if time.monotonic() < unplugged_until_s[name] else each
            for each in sent
        ),
        start_ns,
    )
