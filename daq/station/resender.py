"""Publishes records again from the recording: after an outage, and when a processor asks."""

import asyncio
from collections.abc import Iterator
from dataclasses import dataclass

from daq.config.station import Station
from daq.mqtt.connection import Connection
from daq.recording.lookup import Archive
from daq.recording.writer import Recorder
from daq.resend import Resend, Resent
from daq.topics import topic, topic_of
from drivers.host_clock import HOST
from drivers.records import Status
from drivers.source import Health
from drivers.utc import Utc

_BATCH, _BATCH_BYTES = 200, 1 << 20
_MAX_JOBS = 256
_NEAR = 1000  # records; a request that begins further ahead of a job does not wait for it
_SYNCED_S = 0.5  # by then the recorder has written all that was read before the request


@dataclass(eq=False)
class _Job:
    request: Resend
    next: int
    last: int | None
    records: Iterator[tuple[int, bytes]] | None = None

    def meets(self, request: Resend) -> bool:
        """Whether the request overlaps what this job is about to send."""
        own = self.request
        if (own.boot, own.source, own.of) != (request.boot, request.source, request.of):
            return False
        if self.last is None or request.last is None:
            return self.last == request.last
        return request.first <= min(self.last + 1, self.next + _NEAR) and request.last >= self.next


class Resender:
    def __init__(
        self,
        station: Station,
        boot: str,
        recorder: Recorder,
        connection: Connection,
        health: Health,
    ) -> None:
        self._station, self._boot, self._health = station, boot, health
        self._recorder, self._connection = recorder, connection
        self._archive = Archive(recorder.folder.parent, station)
        self._jobs: list[_Job] = []
        self._asked = asyncio.Event()
        self.idle = asyncio.Event()
        self.idle.set()

    def ask(self, request: Resend) -> None:
        """A request that overlaps a running job widens it."""
        first, last = request.first, request.last
        if job := next((job for job in self._jobs if job.meets(request)), None):
            last = None if last is None or job.last is None else max(last, job.last)
            if first >= job.next:
                job.last = last
                return
            self._jobs.remove(job)
        elif len(self._jobs) >= _MAX_JOBS:
            self._health.count("refused_requests")
            return
        self._jobs.append(_Job(request, first, last))
        self.idle.clear()
        self._asked.set()

    async def run(self) -> None:
        """The streams take turns, so that a long backlog of fixes does not hold up an edge."""
        while True:
            await self._asked.wait()
            await asyncio.sleep(_SYNCED_S)
            while self._jobs:
                for job in list(self._jobs):
                    if job in self._jobs and not await self._step(job) and job in self._jobs:
                        self._jobs.remove(job)
            self._asked.clear()
            self.idle.set()

    async def _step(self, job: _Job) -> bool:
        """Sends a batch. False when the job is done."""
        request = job.request
        name = topic(self._station.name, request.source, request.of)
        running = request.boot == self._boot
        if running and job.last is None:
            await self._answer(request)
            return False
        written = self._recorder.next_seq.get(name, 0)
        fresh = job.records is None
        batch = await asyncio.to_thread(self._read, job)
        for seq, payload in batch:
            if seq > job.next:
                await self._answer(request, gone=(job.next, seq - 1))
            if job.last is not None and seq > job.last:
                return False
            await self._connection.publish_backlog(name, payload, seq if running else None)
            self._health.count("resent_records")
            job.next = seq + 1
        if job.last is not None and job.next > job.last:
            return False
        if batch or not fresh:  # only a new search sees what has been written since
            job.records = job.records if batch else None
            return True
        if not running:
            total, next_boot, last_status = await asyncio.to_thread(self._ending, job)
            if total > job.next:  # the recorder dropped the last of them
                await self._answer(request, gone=(job.next, total - 1))
            await self._answer(request, total=total, next_boot=next_boot, last_status=last_status)
        elif written > job.next:
            await self._answer(request, gone=(job.next, written - 1))
        return False

    def _read(self, job: _Job) -> list[tuple[int, bytes]]:
        """It stops at the last that is wanted, since a gate's next edge may be hours further on."""
        request, batch, size_bytes = job.request, [], 0
        if job.records is None:
            job.records = self._archive.records(request.boot, request.source, request.of, job.next)
        for seq, payload in job.records:
            batch.append((seq, payload))
            size_bytes += len(payload)
            is_last = job.last is not None and seq >= job.last
            if is_last or len(batch) >= _BATCH or size_bytes >= _BATCH_BYTES:
                break
        return batch

    def _ending(self, job: _Job) -> tuple[int, str | None, Status | None]:
        archive, boot, source = self._archive, job.request.boot, job.request.source
        total = archive.total(boot, source, job.request.of)
        following, last_status = archive.next_boot(boot), archive.last_status(boot, source)
        return job.next if total is None else total, following, last_status

    async def _answer(
        self,
        request: Resend,
        gone: tuple[int, int] | None = None,
        total: int | None = None,
        next_boot: str | None = None,
        last_status: Status | None = None,
    ) -> None:
        answer = Resent(
            station=self._station.name,
            source=request.source,
            utc_ns=Utc(HOST.utc_ns()),
            boot=request.boot,
            of=request.of,
            gone=gone,
            total=total,
            next_boot=next_boot,
            last_status=last_status,
        )
        await self._connection.publish_backlog(topic_of(answer), answer.to_bytes())
