"""Each 100 Hz protocol live, side by side: python -m tests.benchmarks.fast_receivers [SECONDS]

Simulated receivers write to pseudo-terminals, and `trackdaq acquire` records their fixes and
publishes them through mosquitto. It fails if an epoch or an event is lost.
"""

import asyncio
import shutil
import sys
import tempfile
import time
from contextlib import ExitStack
from itertools import islice
from pathlib import Path

import numpy as np

from daq.replay.logs import read_log
from daq.status import losses
from drivers.utc import NS, Utc
from simulators.fast_receivers import BAUD, FastReceiver
from simulators.gates import Switch
from simulators.gnss_wire import nav_pvt
from simulators.terminal import Terminal, Transmission
from tests.drivers.gpsd.daemon import gpsd
from tests.live import Mosquitto, running, subscriber
from tests.track import steady

LEAD_S = 3  # gpsd takes a moment to recognise a receiver, so the first epochs are not counted
PERIOD_NS = NS // 100


def transmissions(name, seconds, start_ns):
    drive, rng, epochs = steady(30, seconds), np.random.default_rng(1), 100 * seconds
    if name == "gpsd":
        times_ns = range(0, seconds * NS, PERIOD_NS)
        return [Transmission(t / NS + 0.005, nav_pvt(start_ns + t, 30.0, 50)) for t in times_ns]
    if name == "vbox_can":
        frames = islice(FastReceiver("vbox3i").can_frames(drive, start_ns, rng), 3 * epochs)
        return [Transmission(t, b"t%03X8%s\r" % (n, data.hex().encode())) for t, n, data in frames]
    switches = [Switch(second + 0.4321, 0, True) for second in range(LEAD_S, seconds - 1)]
    return list(islice(FastReceiver(name).transmissions(drive, start_ns, rng, switches), epochs))


async def play(terminals, seconds, start_ns):
    sent = {name: transmissions(name, seconds, start_ns) for name in terminals}
    assert time.time_ns() < start_ns, "the machine is too busy to prepare the messages in time"
    await asyncio.gather(*(terminals[name].play(sent[name], start_ns) for name in terminals))


def station_text(gpsd_port):
    tables = {name: f'driver = "gnss"\nport = "{name}"\nbaud = {BAUD[name]}' for name in BAUD}
    tables["vbox_can"] = (
        'driver = "can"\ninterface = "slcan"\nchannel = "vbox_can"\nbitrate = 500000'
    )
    tables["gpsd"] = f'driver = "gpsd"\nport = {gpsd_port}'
    sources = "".join(f"[sources.{name}]\n{keys}\n" for name, keys in tables.items())
    return '[station]\nname = "bench"\n' + sources


def main(seconds, folder):
    names, station = [*BAUD, "vbox_can", "gpsd"], folder / "station.toml"
    with ExitStack() as stack:
        terminals = {name: stack.enter_context(Terminal(folder / name)) for name in names}
        program = shutil.which("gpsd") or "/usr/sbin/gpsd"
        station.write_text(station_text(stack.enter_context(gpsd(program, terminals["gpsd"]))))
        program = shutil.which("mosquitto") or "/usr/sbin/mosquitto"
        broker = stack.enter_context(Mosquitto(program, folder))
        inbox = stack.enter_context(subscriber(broker.port, "trackdaq/bench/+/+"))
        with running("acquire", station, "--mqtt", broker.url):
            for name in names:
                inbox.message(source=name, state="running")
            start_ns = (time.time_ns() // NS + 5 + seconds // 5) * NS
            asyncio.run(play(terminals, LEAD_S + seconds + 1, start_ns))
        inbox.message(source="acquire", state="stopped")
    wanted = range(start_ns + LEAD_S * NS, start_ns + (LEAD_S + seconds) * NS, PERIOD_NS)
    recorded = {(r.source, r.utc_ns) for r in read_log(folder / "recordings") if r.kind == "fix"}
    print(f"{'source':12} {'epochs':>7} {'received':>9} {'recorded':>9} {'edges':>6}  losses")
    failed = False
    for name in names:
        seen = [message for message in inbox.seen if message["source"] == name]
        fixes = {Utc.parse(m["utc"]) for m in seen if m["kind"] == "fix" and m["valid"]}
        counts = sum(t in fixes for t in wanted), sum((name, t) in recorded for t in wanted)
        edges = sum(message["kind"] == "edge" for message in seen)
        lost = losses([m for m in seen if m["kind"] == "status"][-1]["counters"])
        print(f"{name:12} {len(wanted):7} {counts[0]:9} {counts[1]:9} {edges:6}  {lost or 'none'}")
        events = seconds if name in ("vbox3i", "vbox3is", "septentrio") else 0
        failed |= counts != (len(wanted),) * 2 or edges != events
    return int(failed)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        sys.exit(main(int(sys.argv[1]) if sys.argv[1:] else 60, Path(temporary)))
