"""Listens to a station's devices for a while, and gathers all findings."""

import asyncio

from daq.checks.broker import check_broker
from daq.checks.finding import Finding
from daq.checks.host import check_clock, check_disk
from daq.checks.sources import Seen, check_device, check_file
from daq.config.station import Station
from daq.station.acquisition import acquire
from daq.station.feed import Feed, Outlet
from daq.station.timekeeper import Timekeeper
from daq.status import Reporter
from daq.supervisor import children
from drivers.records import Fix, Record, Status
from drivers.source import Chunk, Health


async def check_station(station: Station, seconds: float) -> list[Finding]:
    live = {name: source for name, source in station.own_sources.items() if not source.file}
    seen = {name: Seen() for name in live}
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
        of.fixes += [record] if isinstance(record, Fix) else []

    def weigh(source: str, chunk: Chunk) -> None:
        seen[source].raw_bytes += len(chunk.data)

    feeds = {
        name: Feed(source, Reporter(station.name, name, "check"), Outlet(note, weigh))
        for name, source in live.items()
    }
    await timekeeper.read(at_once=True)
    broker = asyncio.create_task(check_broker(station))
    await children.until(asyncio.Event(), acquire(list(feeds.values())), seconds)
    await timekeeper.read()
    findings: list[Finding] = []
    for name, source in station.own_sources.items():
        findings += (
            check_device(name, feeds[name], seen[name], seconds)
            if name in live
            else [check_file(name, source)]
        )
    if live:
        findings += check_clock(station, clock_health)
    rate = sum(each.raw_bytes + each.record_bytes for each in seen.values()) / seconds
    return [*findings, *await broker, *check_disk(station, rate)]
