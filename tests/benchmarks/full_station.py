"""A full station, live through `acquire`, mosquitto and `process`: losses, CPU and memory.

python -m tests.benchmarks.full_station [SECONDS] [SCALE] [SECONDS_TO_CATCH_UP]

Two 100 Hz receivers with a speed trap each, two gates on ground receivers, a 1 kHz accelerometer
on slcan with its integrator, and a lane of 16 strips at 10 kHz under dense traffic. SCALE is the
number of copies of all that in the one station. This process plays the instruments. The exit
status is 1 if one copy loses anything, if the ledger does not show all that several copies lose,
or if the processor's memory goes over its bound.
"""

import asyncio
import os
import re
import shutil
import struct
import sys
import tempfile
import time
from collections import Counter, defaultdict
from contextlib import AsyncExitStack
from itertools import count, islice, takewhile
from pathlib import Path

import numpy as np

from daq.config.station import ProcessSettings, load_station
from daq.processor.core import Processor
from daq.recording.reader import find_recordings
from daq.status import losses
from drivers import registry
from drivers.source import Health
from drivers.utc import Utc
from simulators.gates import Limits, Trap
from simulators.motion.instruments import DBC, Mounted, slcan_line
from simulators.motion.mems import Mems
from simulators.receiver import Receiver
from simulators.road.converter import Converter
from simulators.road.sensors import Layout, Road
from simulators.road.traffic import drive, mixed_builds
from simulators.terminal import Terminal
from simulators.timers import ground_receiver
from simulators.trajectory import shuttle
from tests.live import Mosquitto, running, subscriber

LAYOUT = Layout(tuple(map(float, range(16))), rate_hz=10_000, droop_s=1.0)
LIMITS = Limits()
GATE_HZ, SAMPLE_HZ = 20, 1000
TAIL_S = 0.06
TRAFFIC_S = 60  # then the same vehicles come again
SERIAL = "meter_a", "meter_b", "gate_a", "gate_b", "bus"
READINGS = {
    "fix": "fixes",
    "edge": "edges",
    "acceleration": "acceleration samples",
    "waveform": "scans",
}
STATION = """
[station]
name = "bench"
[mqtt]
url = "{broker}"
backlog_bytes_per_s = {backlog}
"""
COPY = """
[sources.meter_a{n}]
driver = "gnss"
port = "meter_a{n}"
baud = 921600
[sources.meter_b{n}]
driver = "gnss"
port = "meter_b{n}"
baud = 921600
[sources.gate_a{n}]
driver = "gnss"
port = "gate_a{n}"
[sources.gate_b{n}]
driver = "gnss"
port = "gate_b{n}"
[sources.strips{n}]
driver = "adc"
port = "{converter}"
[sources.bus{n}]
driver = "can"
interface = "slcan"
channel = "bus{n}"
dbc = "sensor.dbc"
clock = {{signal = "Force.Counter", period_s = 0.001}}
acceleration = {{forward = "Force.X", left = "Force.Y", up = "Force.Z", valid = "Force.Valid"}}
[speed_traps.trap_a{n}]
meter = "meter_a{n}"
gates = ["gate_a{n}", "gate_b{n}"]
{limits}
[speed_traps.trap_b{n}]
meter = "meter_b{n}"
gates = ["gate_a{n}", "gate_b{n}"]
{limits}
[integrators.integrator{n}]
accelerometer = "bus{n}"
reference = "meter_a{n}"
standstill_s = 2
max_duration_s = 30
[wim_lanes.lane{n}]
source = "strips{n}"
positions_m = {positions_m}
strip_width_m = 0.05
kg_per_count = 1.0
droop_s = 1.0
"""


def station_file(folder, scale, converter, broker):
    limits = "\n".join(f"{key} = {value}" for key, value in LIMITS._asdict().items())
    values = {"converter": converter, "limits": limits, "positions_m": list(LAYOUT.positions_m)}
    text = STATION.format(broker=broker, backlog=scale * 1_000_000)
    text += "".join(COPY.format(n=n, **values) for n in range(scale))
    (folder / "sensor.dbc").write_text(DBC)
    (folder / "station.toml").write_text(text)
    return folder / "station.toml"


class RepeatedRoad:
    """Computed beforehand, so that playing it takes little of the machine."""

    layout = LAYOUT

    def __init__(self, rng):
        vehicles = takewhile(
            lambda vehicle: vehicle.reaches(vehicle.offsets_m[-1] + 15) < TRAFFIC_S - 2,
            drive(mixed_builds(rng), rng, 0.1),
        )
        self._scans = np.concatenate(list(Road(LAYOUT, vehicles).blocks(TRAFFIC_S)))
        self.scans_read = 0

    def read(self, scans):
        first = self.scans_read % len(self._scans)
        self.scans_read += scans
        return self._scans[first : first + scans]


class Track:
    """A vehicle that shuttles through the gates, and what its instruments send."""

    def __init__(self, rng):
        self._rng, self._trap = rng, Trap.build(LIMITS, rng)
        speeds_mps = [kmh / 3.6 for kmh in (50, 80, 100, 30)]
        self._drive, self._entries_m = shuttle(speeds_mps, LIMITS.distance_m, rng)
        samples = Mounted(Mems.drawn(rng), 1 / SAMPLE_HZ).samples(self._drive, rng)
        self._lap = [
            struct.pack("<3h", *(round(each / 0.002) for each in force.tolist()))
            for _, force, _, _ in islice(samples, round(self._drive.period_s * SAMPLE_HZ))
        ]

    def switches(self, seconds):
        passes = (
            self._trap.switches(
                self._drive, lap * self._drive.lap_m + entry_m, (-1) ** number, (0, 2.7), self._rng
            )
            for lap in count()
            for number, entry_m in enumerate(self._entries_m)
        )
        whole = takewhile(lambda switches: switches[-1].time_s < seconds - 1, passes)
        return [switch for switches in whole for switch in switches]

    def transmissions(self, switches, seconds, start_ns):
        """Those of each of `SERIAL`."""
        for seed in range(2):
            sent = Receiver(100).transmissions(self._drive, start_ns, np.random.default_rng(seed))
            yield islice(sent, 100 * seconds)
        for gate in range(2):
            yield islice(ground_receiver(switches, gate, start_ns, GATE_HZ), GATE_HZ * seconds)
        yield map(self._frame, range(SAMPLE_HZ * seconds))

    def _frame(self, number):
        data = self._lap[number % len(self._lap)] + struct.pack("<H", 0x8000 | number % 0x8000)
        return number / SAMPLE_HZ, slcan_line(0x120, data, number / SAMPLE_HZ)


async def play(terminals, transmissions, start_s, last_s, caught_up):
    """Returns how late it was at worst. A busy machine holds up the instruments too.

    If a port has overflowed, what comes after `last_s` waits for the station, since only a later
    reading shows a loss.
    """
    late_s = 0.0
    for time_s, data in transmissions:
        await asyncio.sleep(start_s + time_s - time.monotonic())
        if time_s > last_s and any(terminal.overrun_bytes for terminal in terminals):
            await caught_up.wait()
            start_s = time.monotonic() - time_s
        late_s = max(late_s, time.monotonic() - start_s - time_s)
        for terminal in terminals:
            terminal.write(data)
    return late_s


def usage(process):
    """CPU seconds so far, and resident megabytes."""
    fields = Path(f"/proc/{process.pid}/stat").read_text().rpartition(")")[2].split()
    cpu_s = (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")
    return cpu_s, int(fields[21]) * os.sysconf("SC_PAGE_SIZE") / 1e6


def peak_mb(process):
    """The kernel's own figure, since a checkpoint comes and goes between two looks."""
    text = Path(f"/proc/{process.pid}/status").read_text()
    return int(re.search(r"VmHWM:\s+(\d+)", text)[1]) * 1024 / 1e6


async def watch(processes, seconds, start_s):
    """The processes' usage each second, as [second, process, (CPU, memory)]."""
    rows = []
    for second in range(seconds + 1):
        await asyncio.sleep(start_s + second - time.monotonic())
        rows.append([usage(process) for process in processes])
    return np.array(rows)


def settle(statuses, source, progress):
    """Waits until the source's statuses have shown no progress for a while."""
    last, still, since_ns = None, 0, time.time_ns()
    while still < 3:
        status = statuses.message(source=source)
        if Utc.parse(status["utc"]) > since_ns:
            still = still + 1 if progress(status) == last else 0
            last = progress(status)


def all_settle(statuses, scale):
    for number in 0, scale - 1:
        for name in "bus", "strips":
            settle(statuses, f"{name}{number}", lambda status: status["sent"])


def catch_up(statuses, process, seconds):
    """Lets the processor ask for what it has missed, for so long at most."""
    began_s, shown_s = time.monotonic(), 0
    while (taken_s := time.monotonic() - began_s) < seconds:
        status = statuses.message(source="process")
        lines = [line for line in status["ledger"] if "read" in line]
        left = sum(line["read"] - line["processed"] - line.get("passed_over", 0) for line in lines)
        if taken_s >= shown_s or not left:
            megabytes = usage(process)[1]
            print(f"after {taken_s:.0f} s, {left:,} records to go; {megabytes:.0f} MB", flush=True)
            shown_s += 30
        if not left:
            return


async def run(folder, seconds, scale, catch_up_s):
    """What each kind of source sent, the processes' usage, the processor's peak, all statuses."""
    rng = np.random.default_rng(1)
    road, track = RepeatedRoad(rng), Track(rng)
    converter, switches = Converter(road), track.switches(seconds)
    async with AsyncExitStack() as stack:
        enter = stack.enter_context
        broker = enter(Mosquitto(shutil.which("mosquitto") or "/usr/sbin/mosquitto", folder))
        statuses = enter(subscriber(broker.port, "trackdaq/bench/+/status"))
        ports = [[enter(Terminal(folder / f"{name}{n}")) for n in range(scale)] for name in SERIAL]
        address = await stack.enter_async_context(converter.listening())
        arguments = [station_file(folder, scale, address, broker.url)]
        with running("process", *arguments, "--dashboard", "off") as process:
            statuses.message(source="process", state="running")
            with running("acquire", *arguments) as acquire:
                opened = {"process", "acquire"}
                while len(opened) < 2 + scale * (len(SERIAL) + 1):
                    opened.add(
                        (await asyncio.to_thread(statuses.message, state="running"))["source"]
                    )
                start_ns = (time.time_ns() // 10**9 + 2) * 10**9
                start_s = time.monotonic() + (start_ns - time.time_ns()) / 1e9
                await asyncio.sleep(start_s - time.monotonic())
                sent = track.transmissions(switches, seconds, start_ns)
                caught_up = asyncio.Event()
                playing = asyncio.gather(
                    *(
                        play(*both, start_s, seconds - TAIL_S, caught_up)
                        for both in zip(ports, sent, strict=True)
                    )
                )
                used, _ = await asyncio.gather(
                    watch((acquire, process), seconds, start_s), converter.run(seconds - TAIL_S)
                )
                if scale > 1:
                    await asyncio.to_thread(all_settle, statuses, scale)
                caught_up.set()
                late_s, _ = await asyncio.gather(playing, converter.run(TAIL_S))
                await asyncio.to_thread(all_settle, statuses, scale)
                await asyncio.to_thread(catch_up, statuses, process, catch_up_s)
            settle(statuses, "process", lambda status: status["counters"].get("records"))
            processor_mb = peak_mb(process)
        statuses.message(source="process", state="stopped")
    print(
        f"instruments: at worst {max(late_s):.2f} s late; "
        f"{sum(port.overrun_bytes for each in ports for port in each):,} bytes found a port full"
    )
    sent = {
        "fixes": 2 * (100 + GATE_HZ) * seconds,
        "edges": len(switches),
        "acceleration samples": SAMPLE_HZ * seconds,
        "scans": road.scans_read,
    }
    return (
        {name: scale * number for name, number in sent.items()},
        used,
        processor_mb,
        statuses.seen,
    )


def recorded(folder):
    """The readings in the recording, the records that the processor needs, and its results."""
    inputs = Processor(load_station(folder / "station.toml")).inputs
    readings, needed, results = Counter(), 0, defaultdict(Counter)
    (recording,) = find_recordings(folder / "recordings", Health())
    for topic, payload in recording.messages(Health()):
        source, kind = topic.split("/")[2:]
        needed += kind in inputs.get(source, ())
        if kind == "acceleration":
            block = registry.record_type(kind).from_bytes(payload)
            readings["acceleration samples"] += len(block.offsets_ns)
        elif kind == "waveform":
            readings["scans"] += len(registry.record_type(kind).from_bytes(payload).samples)
        elif kind in ("fix", "edge"):
            readings["fixes" if kind == "fix" else "edges"] += 1
        elif kind in ("pass", "velocity", "vehicle"):
            results[kind][b'"valid":true' in payload] += 1
    return readings, needed, results


def report_usage(used, seconds, scale):
    cpu, memory = (used[-1, :, 0] - used[0, :, 0]) / seconds, used[:, :, 1]
    print(
        f"CPU: {cpu.sum():.1%} of one core (acquire {cpu[0]:.1%}, process {cpu[1]:.1%}); "
        + ("target under 60%" if scale == 1 else f"{cpu.sum() / scale:.1%} for each copy")
    )
    total = memory.sum(axis=1)
    print(
        f"memory: at most {total.max():.0f} MB (acquire {memory[:, 0].max():.0f}, "
        f"process {memory[:, 1].max():.0f})" + "; target under 300 MB" * (scale == 1)
    )
    sixths = [part.max() for part in np.array_split(total, 6)]
    print(
        f"memory in each sixth of the run: {', '.join(f'{mb:.1f}' for mb in sixths)} MB; "
        f"the last over the third {sixths[-1] / sixths[2]:.3f}, target flat"
    )


def report_statuses(statuses):
    """Copies of a source, or of a warning, count as one."""
    lost, warned = Counter(), {}
    for status in {status["source"]: status for status in statuses}.values():
        for name, number in losses(status["counters"]).items():
            lost[f"{status['source'].rstrip('0123456789')} {name}"] += number
    for status in statuses:
        why_lost = [status["message"]] if status["state"] == "lost" else []
        for warning in (*status["warnings"], *why_lost):
            text = f"{status['source']}: {warning}"
            warned.setdefault(re.sub(r"[\d.,]+", "", text), text)
    print(f"losses in status: {', '.join(f'{k} {n:,}' for k, n in lost.items()) or 'none'}")
    for text in warned.values():
        print(f"warning in status: {text}")


def by_the_ledger(statuses):
    """The readings that it shows as not read, and the records as processed and as not."""
    unread, processed, unprocessed = Counter(), 0, 0
    for status in {status["source"]: status for status in statuses}.values():
        for line in status["ledger"]:
            if status["source"] == "process":
                processed += line["processed"]
                unprocessed += line["read"] - line["processed"]
            elif line["of"] in READINGS:
                unread[READINGS[line["of"]]] += line["counted"] - line["readings"]
    return unread, processed, unprocessed


def main(folder, seconds=60, scale=1, catch_up_s=0):
    os.environ["STATE_DIRECTORY"] = str(folder)  # for the processor's checkpoint
    print(f"a full station for {seconds} s, at scale {scale}", flush=True)
    sent, used, processor_mb, statuses = asyncio.run(run(folder, seconds, scale, catch_up_s))
    readings, needed, results = recorded(folder)
    unread, processed, unprocessed = by_the_ledger(statuses)
    print(f"load average of the machine: {os.getloadavg()[1]:.1f}")
    for name, number in sent.items():
        lost = number - readings[name]
        print(
            f"{name}: sent {number:,}, recorded {readings[name]:,}, lost {lost:,}, "
            f"of which the ledger shows {unread[name]:,}; target 0"
        )
    print(
        f"records for the instruments: recorded {needed:,}, processed {processed:,}, "
        f"not processed {needed - processed:,}, of which the ledger shows {unprocessed:,}; target 0"
    )
    valid = (f"{n[True]:,} of {n.total():,} {kind}" for kind, n in sorted(results.items()))
    print(f"valid results: {', '.join(valid)}")
    report_usage(used, seconds, scale)
    bound_mb = ProcessSettings().memory_mb
    print(f"peak memory of the processor: {processor_mb:.0f} MB; bound {bound_mb:.0f} MB")
    report_statuses(statuses)
    size = sum(path.stat().st_size for path in folder.rglob("*.mcap"))
    print(f"recording: {size / seconds * 3600 / 1e9:.2f} GB an hour")
    whole = readings == Counter(sent) and processed == needed
    shown = readings + unread == Counter(sent) and processed + unprocessed == needed
    return (whole or (scale > 1 and shown)) and processor_mb <= bound_mb


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        sys.exit(not main(Path(temporary), *map(int, sys.argv[1:4])))
