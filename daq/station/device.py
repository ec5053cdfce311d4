"""Keeps one live source open, and knows how far in time it has got."""

import time
from contextlib import aclosing

import msgspec

from daq.backoff import Backoff
from daq.station.feed import Feed
from drivers import host_clock
from drivers.errors import InputError
from drivers.records import Edge, Record
from drivers.source import Chunk
from drivers.utc import NS

RETRY_S = 0.25, 4.0
_SILENT_S = 3.0
_PROMISER_DELAY_S = 10.0  # a source that makes its own promises is second-guessed only this late
_JUMP_NS = 60 * NS


class Device:
    def __init__(self, feed: Feed) -> None:
        self.feed = feed
        self._lead_ns: int | None = None  # its records' time less the monotonic clock's
        self._heard_ns = 0
        self._clock_steps = host_clock.HOST.steps
        self._regular = False  # whether it sends more than the odd edge

    async def run(self) -> None:
        """Until cancelled. Whatever goes wrong, it goes wrong for this source alone."""
        feed, backoff = self.feed, Backoff(*RETRY_S)
        while True:
            opened = False
            try:
                try:
                    async with aclosing(feed.source.stream(feed.health)) as chunks:
                        async for chunk in chunks:
                            if not opened:
                                opened = True
                                self._heard_ns = time.monotonic_ns()
                                feed.enter("running")
                            if chunk.data:
                                backoff.reset()
                            self._take(chunk)
                finally:
                    if opened:
                        self._take(host_clock.arrived(b"", "close"))
                cause = "the device hung up"
            except InputError as error:
                feed.enter("ended", str(error))
                return
            except OSError as error:
                cause = error.strerror or str(error)
            except Exception as error:  # noqa: BLE001 - a driver's bug must not end the others
                cause = f"the driver failed: {error!r}"
            if opened:
                feed.health.count("disconnections")
            if opened or feed.reporter.state != "lost":
                feed.enter("lost", cause)
            await backoff.wait()

    def now_ns(self) -> int | None:
        """The present, as this source would stamp it; None until it has sent a record."""
        return None if self._lead_ns is None else time.monotonic_ns() + self._lead_ns

    def check(self, station_now_ns: int) -> None:
        """Notice silence, and bring the promise up to date."""
        feed, promised_ns = self.feed, self.feed.health.complete_until_ns
        if (
            self._regular
            and feed.reporter.state == "running"
            and time.monotonic_ns() - self._heard_ns > _SILENT_S * NS
        ):
            feed.enter("silent", "its port is open, but no record comes")
        delay_s = max(feed.source.delay_s(), 0 if promised_ns is None else _PROMISER_DELAY_S)
        presumed_ns = (self.now_ns() or station_now_ns) - round(delay_s * NS)
        feed.complete_until_ns = max(presumed_ns, promised_ns or 0, 0)

    def _judged(self, record: Record) -> Record:
        """Marked if it breaks a promise, so that all who read it agree to leave it out."""
        early_ns = self.feed.promised_ns - record.utc_ns
        if early_ns <= 0 or "time_unresolved" in record.flags:
            return record
        if early_ns > _JUMP_NS:  # its clock has stepped back, and a processor starts afresh
            self.feed.promised_ns = 0
            return record
        return msgspec.structs.replace(record, flags=(*record.flags, "late"))

    def _take(self, chunk: Chunk) -> None:
        now_ns = time.monotonic_ns()
        if chunk.clock_steps != self._clock_steps:
            self._clock_steps = chunk.clock_steps
            if self.feed.source.times_by_arrival():
                self._take(chunk._replace(data=b"", mark="close"))
        for record in map(self._judged, self.feed.decode(chunk)):
            if self.feed.reporter.state == "silent":
                self.feed.enter("running")
            self.feed.send(record)
            self._regular |= not isinstance(record, Edge)
            if "time_unresolved" not in record.flags:
                # A burst of old data must not run the estimate ahead, so it rises only slowly.
                lead_ns = record.utc_ns - now_ns
                if self._lead_ns is not None and lead_ns - self._lead_ns < _JUMP_NS:
                    lead_ns = min(lead_ns, self._lead_ns + now_ns - self._heard_ns)
                self._lead_ns = lead_ns
            self._heard_ns = now_ns
