"""Plays the sources that are files, side by side on one line of time."""

import asyncio
import heapq
import time
from collections.abc import Iterator, Sequence

from daq.station.feed import Feed
from drivers.errors import InputError
from drivers.records import Record
from drivers.source import Chunk
from drivers.utc import NS

_DISORDER_NS = 5 * NS // 2  # a log's record may stand after others that are this much later
_REPORT_NS = NS
_IDLE_NS = 10 * NS  # a longer stretch with no record in any file is skipped


class Player:
    """Opening it reads each file's first record, so that a useless file is refused at once."""

    def __init__(self, feeds: Sequence[Feed]) -> None:
        self._feeds = feeds
        self._records = [_records(feed) for feed in feeds]
        self._next: list[tuple[int, int, Record]] = []
        for index in range(len(feeds)):
            self._load(index)

    def at_full_speed(self) -> Iterator[None]:
        """Yields after each record."""
        reported_ns = 0
        while self._next:
            if abs(self._next[0][0] - reported_ns) >= _REPORT_NS:
                reported_ns = self._next[0][0]
                for feed in self._feeds:
                    if not feed.ended:
                        feed.report()
            self._load(self._send())
            yield

    async def in_real_time(self) -> None:
        due_s, last_ns = time.monotonic(), None
        while self._next:
            utc_ns = self._next[0][0]
            if last_ns is None or abs(utc_ns - last_ns) > _IDLE_NS:
                last_ns = utc_ns
            due_s += max(utc_ns - last_ns, 0) / NS
            last_ns = max(last_ns, utc_ns)
            await asyncio.sleep(due_s - time.monotonic())
            index = self._send()
            try:
                self._load(index)
            except InputError as error:
                self._feeds[index].health.warn("file", str(error))
                self._feeds[index].enter("ended", "its file could not be read to the end")

    def _send(self) -> int:
        _, index, record = heapq.heappop(self._next)
        self._feeds[index].send(record)
        return index

    def _load(self, index: int) -> None:
        feed, record = self._feeds[index], next(self._records[index], None)
        if record is None:
            feed.enter("ended", "the end of its file")
            return
        if "time_unresolved" not in record.flags:
            feed.complete_until_ns = record.utc_ns - _DISORDER_NS
        if feed.reporter.state != "running":
            feed.enter("running")
        heapq.heappush(self._next, (record.utc_ns, index, record))


def _records(feed: Feed) -> Iterator[Record]:
    for chunk in feed.source.read(feed.health):
        yield from feed.decode(chunk)
    yield from feed.decode(Chunk(b"", mark="close"))
