"""Listens to a station's devices for a while, and gathers all findings."""

import asyncio
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace

from daq.checks.broker import check_broker
from daq.checks.finding import Finding
from daq.checks.gates import Operator, beams_of, check_beams
from daq.checks.host import check_clock, check_disk
from daq.checks.sources import Seen, check_device, check_file
from daq.config.gates import Gate
from daq.config.station import Station
from daq.station.acquisition import acquire
from daq.station.feed import Feed, Outlet
from daq.station.timekeeper import Timekeeper
from daq.status import Reporter
from drivers.records import Edge, Fix, Record, Status
from drivers.source import Chunk, Health

_SETUP_S = 30.0  # the longest that devices are given to be found and set up
_LOOK_S = 0.1
_SAMPLE_BYTES = 1024


async def check_station(
    station: Station, seconds: float, operator: Operator | None = None
) -> list[Finding]:
    """An operator is asked to break each gate's beam in turn."""
    live = {name: source for name, source in station.own_sources.items() if not source.file}
    seen = {name: Seen() for name in live}
    edges: list[Edge] = []
    clock_health = Health()
    timekeeper = Timekeeper(station.clock, clock_health)

    def note(record: Record) -> None:
        of = seen[record.source]
        if isinstance(record, Status):
            of.status = of.status if record.state == "stopped" else record
            return
        timekeeper.note(record)
        of.kinds[record.kind] += 1
        of.record_bytes += len(record.to_bytes())
        if isinstance(record, Fix):
            of.fixes.append(record)
        elif isinstance(record, Edge) and record.valid:
            edges.append(record)

    def weigh(source: str, chunk: Chunk) -> None:
        seen[source].raw_bytes += len(chunk.data)
        seen[source].sample = (seen[source].sample + chunk.data)[-_SAMPLE_BYTES:]

    feeds = {
        name: Feed(source, Reporter(station.name, name, "check"), Outlet(note, weigh))
        for name, source in live.items()
    }
    await timekeeper.read(at_once=True)
    broker = asyncio.create_task(check_broker(station))
    acquiring = asyncio.create_task(acquire(list(feeds.values())))
    try:
        await _listen(feeds, seen, seconds if live else 0)
        await timekeeper.read()
        rate = sum(each.raw_bytes + each.record_bytes for each in seen.values()) / seconds
        of_devices = {n: list(check_device(n, feeds[n], seen[n], seconds)) for n in live}
        beams = beams_of(station, [name for name in live if seen[name].is_open])
        # Nobody is sent out to a gate whose device must be mended first.
        failed = {n for n in live if any(each.verdict == "failed" for each in of_devices[n])}
        of_gates = [
            *await check_beams([b for b in beams if b.gate.source not in failed], edges, operator),
            *await check_beams([b for b in beams if b.gate.source in failed], edges, None),
        ]
    finally:
        acquiring.cancel()
        with suppress(asyncio.CancelledError):
            await acquiring
    findings: list[Finding] = []
    for name, source in station.own_sources.items():
        if name not in live:
            findings.append(check_file(name, source))
            continue
        own_gates = [each for each in of_gates if Gate.parse(each.subject).source == name]
        idle = source.waits_for_events() and seen[name].is_open and not seen[name].kinds
        if idle and not own_gates:  # such as the trigger of a brake test
            found, remedy = "no edge has come, so it is untested", "Set it off during the check."
            own_gates = [Finding(name, "warning", found, remedy)]
        findings += _joined(of_devices[name], own_gates)
    if live:
        findings += check_clock(station, clock_health)
    return [*findings, *await broker, *check_disk(station, rate)]


async def _listen(feeds: Mapping[str, Feed], seen: Mapping[str, Seen], seconds: float) -> None:
    """For that long after the last device has been set up. What came before does not count."""
    loop = asyncio.get_running_loop()
    start_s = since_s = loop.time()
    while loop.time() < since_s + seconds:
        await asyncio.sleep(_LOOK_S)
        busy = any(feed.health.setting_up for feed in feeds.values())
        if busy and loop.time() < start_s + _SETUP_S:
            since_s = loop.time()
            for name, each in seen.items():
                each.begin(feeds[name].health)


def _joined(of_source: list[Finding], of_gates: list[Finding]) -> list[Finding]:
    """Nothing about a gate's source is called ok while one of its gates is not."""
    doubtful = [each for each in of_gates if each.verdict != "ok"]
    sound = [each for each in of_source if each.verdict == "ok"]
    if not doubtful or not sound:
        return of_source + of_gates
    name, otherwise = sound[0].subject, "; ".join(each.found for each in sound)
    findings = [each for each in of_source if each not in sound] + of_gates
    if doubtful[0].subject != name:
        return [Finding(name, "warning", f"{otherwise}, but see its gates"), *findings]
    joined = replace(doubtful[0], found=f"{doubtful[0].found}. Otherwise: {otherwise}")
    return [joined if each is doubtful[0] else each for each in findings]
