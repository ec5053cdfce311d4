"""Two PCs and a processor under seeded faults, in one process and with no real time.

The services, their connections, the recordings and the checkpoints are the product's own. The
sockets, the clocks, the threads and the devices are simulated.
"""

import asyncio
import errno
import os
import random
import uuid
from collections import Counter
from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace
from unittest import mock

from daq import registry
from daq.config.broker import MqttSettings
from daq.config.station import ProcessSettings, load_station, result_types
from daq.processor.service import ProcessService
from daq.recording.writer import SYNC_S, Recorder
from daq.station.service import AcquireService
from drivers.host_clock import HOST
from drivers.records import Edge, Fix
from drivers.utc import NS, Utc
from tests.simulation import witness
from tests.simulation.clock import VirtualLoop
from tests.simulation.network import PROGRAM, Network

START_NS = 1_748_779_200 * NS
BROKER = MqttSettings(url="mqtt://127.0.0.1")  # never connected to
STATIONS = {
    "car": """
[sources]
meter = {driver = "gnss", port = "meter"}
gate_a = {driver = "remote"}
gate_b = {driver = "remote"}
[witnesses]
across.takes = {meter = ["fix"], gate_a = ["edge"], gate_b = ["edge"]}
near.takes = {meter = ["fix", "edge"]}
far.takes = {gate_a = ["edge"], gate_b = ["edge"]}
""",
    "roadside": """
[sources]
gate_a = {driver = "gnss", port = "gate_a"}
gate_b = {driver = "gnss", port = "gate_b"}
""",
}
FAULTS = (
    "link cut",
    "link reset",
    "disorder",
    "broker killed",
    "processor killed",
    "processor restarted",
    "station restarted",
    "clock step",
    "station killed",
    "power cut",
    "disk full",
)
KEEPING = FAULTS[:8]  # these leave the recordings whole
_ROUND_S = 0.5  # of the devices
_DELAY_NS = NS  # of their promises


@dataclass
class Program:
    pc: str
    task: asyncio.Task | None = None
    alive: bool = True
    stop: asyncio.Event | None = None


class World:
    def __init__(self, folder, seed, memory_mb=500.0):
        self.folder, self.rng = folder, random.Random(seed)
        self.network = Network(self.rng, self._observe)
        self.programs = {}  # by name: "process", or a PC's for its `acquire`
        self.faults = Counter()
        self.made = {}  # the time of each record, by source, kind, boot and number
        self.published = []  # the payloads of results, as a subscriber at the broker gets them
        self.board = None  # a dashboard's, if a test wants one at the broker
        self.status = None  # the processor's latest
        self.cuts_ns = {}  # when each boot that was cut off ended
        self.fullest = 0.0  # share of the processor's room
        self.steps_ns = Counter()
        self.disk_back_s = Counter()
        self.devices_send = True
        self._memory_mb, self._boots, self._dying = memory_mb, {}, []

    def run(self, story):
        """`story` is a coroutine function. What it leaves running is stopped in order."""
        loop = VirtualLoop()
        errors = []
        loop.set_exception_handler(lambda _, context: errors.append(context))
        with ExitStack() as stack, asyncio.Runner(loop_factory=lambda: loop) as runner:
            for patch in self._patches(loop):
                stack.enter_context(patch)
            runner.run(self._tell(story))
        assert not errors, errors

    def start(self, name):
        program = Program("car" if name == "process" else name, stop=asyncio.Event())
        main = self._process if name == "process" else self._acquire

        async def as_program():
            PROGRAM.set(program)
            await main(program)

        program.task = asyncio.create_task(as_program())
        self.programs[name] = program

    async def stop(self, name):
        program = self.programs.pop(name)
        program.stop.set()
        await program.task

    def kill(self, name):
        program = self.programs.pop(name)
        program.alive = False
        program.task.cancel()
        self._dying.append(program.task)
        if boot := self._boots.pop(name, None):
            self.cuts_ns[boot] = START_NS + round(asyncio.get_running_loop().time() * NS)

    async def fault(self, kind):
        rng, network, now_s = self.rng, self.network, asyncio.get_running_loop().time()
        pc, lasting_s = rng.choice(list(STATIONS)), 0.1 + 40 * rng.random() ** 6
        self.faults[kind] += 1
        if kind == "link cut":
            network.cut_until_s["roadside"] = now_s + lasting_s
        elif kind == "link reset":
            network.reset(pc)
        elif kind == "disorder":
            network.disorder_until_s = now_s + lasting_s / 4
        elif kind == "broker killed":
            network.broker_back_s = now_s + lasting_s / 4
            network.reset()
        elif kind == "clock step":
            self.steps_ns[pc] = rng.choice([-900, -2, 0, 2, 900]) * NS
        elif kind == "disk full":
            self.disk_back_s[pc] = now_s + lasting_s / 10
        else:
            await self.interrupt(kind, pc)

    async def settle(self):
        """The faults and the devices stop. It waits until the processor has caught up."""
        self.devices_send = False
        await asyncio.sleep(2)
        calm, before = 0, None
        for _ in range(1000):
            await asyncio.sleep(1)
            ledger, wires = self.status.ledger, self.network.wires
            is_level = all(line.processed + line.passed_over == line.read for line in ledger)
            is_present = {line.boot for line in ledger} >= set(self._boots.values())
            connected = len(wires) == len(self.programs) and not any(wire.deaf for wire in wires)
            calm = calm + 1 if connected and is_level and is_present and ledger == before else 0
            before = ledger
            if calm > 8:
                return
        raise AssertionError(f"the processor never caught up: {self.status}")

    async def interrupt(self, kind, pc):
        names = ["process"] if kind.startswith("processor") else [pc]
        if kind == "power cut" and pc == "car":
            names.append("process")
        names = [name for name in names if name in self.programs]
        for name in names:
            if kind.endswith("restarted"):
                await self.stop(name)
            else:
                self.kill(name)
        if kind == "power cut" and pc == "car":
            self.network.reset()
            for journal in (self.folder / "state").glob("*.journal"):  # its end was not synced
                journal.write_text("".join(journal.read_text().splitlines(keepends=True)[:-3]))
        for name in self.rng.sample(names, len(names)):
            await asyncio.sleep(0.05 + 5 * self.rng.random() ** 4)
            self.start(name)

    async def _tell(self, story):
        await story(self)
        for name in sorted(self.programs, reverse=True):
            await self.stop(name)
        for task in self._dying:
            with suppress(asyncio.CancelledError):
                await task

    def station(self, pc):
        path = self.folder / f"{pc}.toml"
        if not path.exists():
            path.write_text(f'[station]\nname = "field"\npc = "{pc}"\n{STATIONS[pc]}')
        return replace(load_station(path), process=ProcessSettings(memory_mb=self._memory_mb))

    async def _process(self, program):
        def watch(status):
            if program.alive:
                processor = service._processor  # noqa: SLF001
                self.fullest = max(self.fullest, processor.size_bytes / processor.room_bytes)
                self.status = status

        service = ProcessService(self.station("car"), BROKER, lambda result: None, watch)
        await service.run(program.stop)

    async def _acquire(self, program):
        station = self.station(program.pc)
        service = AcquireService(station, BROKER, lambda status: None)
        service.result_types = result_types(station)
        async with service.connected():
            await service.acquire()
        if program.alive:
            del self._boots[program.pc]

    async def _devices(self, feeds):
        """In place of `acquisition.acquire`: 4 fixes and an edge from each source in a second."""
        program, loop = PROGRAM.get(), asyncio.get_running_loop()
        if program.alive:
            self._boots[program.pc] = feeds[0].reporter.boot
        numbers = Counter()
        for feed in feeds:
            feed.enter("running")
        while not program.stop.is_set():
            for step in range(2):
                await asyncio.sleep(_ROUND_S / 2)
                now_ns = START_NS + round(loop.time() * NS)
                for feed in feeds if self.devices_send else ():
                    for record in self._records(feed.reporter.source, Utc(now_ns - step)):
                        stream = feed.reporter.source, record.kind, feed.reporter.boot
                        self.made[*stream, numbers[stream]] = record.utc_ns
                        numbers[stream] += 1
                        feed.send(record)
            for feed in feeds:
                feed.complete_until_ns = now_ns - _DELAY_NS
                feed.report()
        for feed in feeds:
            feed.complete_until_ns = START_NS + round(loop.time() * NS)
            feed.enter("stopped")

    def _records(self, source, utc_ns):
        if source == "meter":
            yield Fix(utc_ns=utc_ns, clock="gnss", u_time_s=0.0, speed_mps=20.0)
        if self.rng.random() < 0.25:
            yield Edge(utc_ns=utc_ns, clock="gnss", u_time_s=0.0, line=0, rising=True)

    def _observe(self, topic, payload):
        if self.board:
            self.board.receive(topic, payload)
        if topic.endswith("/seen"):
            self.published.append(payload)

    def _patches(self, loop):
        world = self

        class RecorderWithoutThread(Recorder):
            def __init__(self, *arguments, **options):
                super().__init__(*arguments, **options)
                self._program = PROGRAM.get()
                loop.call_later(SYNC_S, self._each_round)

            def close(self):
                if self._program.alive:
                    self._round(closing=True)
                self._closing.set()

            def _run(self):
                pass

            def _each_round(self):
                if self._program.alive and not self._closing.is_set():
                    self._round(closing=False)
                    loop.call_later(SYNC_S, self._each_round)
                elif self._segment:
                    self._segment.abandon()
                    self._lock.close()

            def _write(self, batch, closing):
                if loop.time() < world.disk_back_s[self._program.pc]:
                    self._fail(batch, OSError(errno.ENOSPC, "the disk is full"))
                else:
                    super()._write(batch, closing)

        class NoTimekeeper:
            def __init__(self, settings, health):
                pass

            async def read(self, at_once):
                pass

            async def run(self):
                await asyncio.Event().wait()

            def note(self, record):
                pass

        def host_ns():
            return START_NS + round(loop.time() * NS) + self.steps_ns[PROGRAM.get().pc]

        return [
            registered(),
            mock.patch.dict(os.environ, STATE_DIRECTORY=str(self.folder / "state")),
            mock.patch("daq.mqtt.connection.Clients", self.network.clients),
            mock.patch("daq.station.service.Recorder", RecorderWithoutThread),
            mock.patch("daq.station.service.Timekeeper", NoTimekeeper),
            mock.patch("daq.station.service.acquire", self._devices),
            mock.patch("os.fsync", lambda descriptor: None),
            mock.patch("time.monotonic", loop.time),
            mock.patch("uuid.uuid4", lambda: uuid.UUID(int=self.rng.getrandbits(128))),
            mock.patch.object(HOST, "utc_ns", host_ns),
            mock.patch.object(HOST, "update", lambda: None),
        ]


def registered():
    return mock.patch.dict(registry.SECTIONS, witnesses=witness.SECTION)
