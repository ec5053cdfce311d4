"""Keeps one live source open, and knows how far in time it has got."""

import time
from contextlib import aclosing

import msgspec

from daq.backoff import Backoff
from daq.station.feed import Feed
from daq.status import AWAITING_FIX
from drivers import host_clock
from drivers.errors import InputError
from drivers.records import Edge, Fix, Record
from drivers.source import Chunk
from drivers.utc import NS

RETRY_S = 0.25, 4.0
_SILENT_S = 3.0
_NO_FIX_NS = NS  # a shorter loss of the fix does not change the state
_NO_FIX = frozenset({"no_fix", "time_unresolved"})
_PROMISER_DELAY_S = 10.0  # a source that makes its own promises is second-guessed only this late
_JUMP_NS = 60 * NS
_ROUND_NS = NS // 2  # twice the time between checks; any more than this, the host was stalled
_LONGEST_STALL_NS = 30 * NS


class Device:
    def __init__(self, feed: Feed) -> None:
        self.feed = feed
        self._lead_ns: int | None = None  # its records' time less the monotonic clock's
        self._heard_ns = 0
        self._clock_steps = host_clock.HOST.steps
        self._regular = False  # whether it sends more than the odd edge
        self._has_data = self._has_record = False  # since it was opened
        self._fixed_ns: int | None = None  # when it last had a fix, on the monotonic clock
        self._checked_ns = time.monotonic_ns()
        self._unread_ns = 0  # so much of the past may still wait in the kernel's queues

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
                                self._open()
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

    def _open(self) -> None:
        source = self.feed.source
        self._heard_ns, self._fixed_ns = time.monotonic_ns(), None
        self._has_data = self._has_record = False
        is_receiver = "fix" in (source.gives() or ()) and not source.waits_for_events()
        self.feed.enter("running", AWAITING_FIX if is_receiver else "")

    def now_ns(self) -> int | None:
        """The present, as this source would stamp it; None until it has sent a record."""
        return None if self._lead_ns is None else time.monotonic_ns() + self._lead_ns

    def check(self, station_now_ns: int) -> None:
        """Notice silence, and bring the promise up to date."""
        feed, promised_ns = self.feed, self.feed.health.complete_until_ns
        self._allow_for_a_stall()
        if not feed.health.setting_up:
            self._notice_silence()
        delay_s = max(feed.source.delay_s(), 0 if promised_ns is None else _PROMISER_DELAY_S)
        presumed_ns = (self.now_ns() or station_now_ns) - round(delay_s * NS)
        feed.complete_until_ns = max(presumed_ns - self._unread_ns, promised_ns or 0, 0)

    def _allow_for_a_stall(self) -> None:
        """Time in which we did not listen is no silence. The allowance runs down afterwards."""
        before_ns, self._checked_ns = self._checked_ns, time.monotonic_ns()
        unread_ns = self._unread_ns + self._checked_ns - before_ns - _ROUND_NS
        self._unread_ns = min(max(unread_ns, 0), _LONGEST_STALL_NS)

    def _notice_silence(self) -> None:
        feed = self.feed
        expected = self._regular or not (self._has_record or feed.source.waits_for_events())
        if (
            expected
            and feed.reporter.state in ("running", "no_fix")
            and time.monotonic_ns() - self._heard_ns - self._unread_ns > _SILENT_S * NS
        ):
            if self._has_record or not self._has_data:
                feed.enter("silent", "its port is open, but no record comes")
            elif feed.reporter.message == AWAITING_FIX:
                feed.enter("no_fix", "it sends data, but no fix with a time yet")
            elif feed.reporter.state == "running":
                feed.enter("silent", "it sends data that gives no record")

    def _note_state(self, record: Record, now_ns: int) -> None:
        self._has_record, reporter = True, self.feed.reporter
        if isinstance(record, Fix):
            if record.flags and not _NO_FIX.isdisjoint(record.flags):
                if self._fixed_ns is None or now_ns - self._fixed_ns > _NO_FIX_NS:
                    what = "no fix" if "no_fix" in record.flags else "no true UTC yet"
                    self.feed.enter("no_fix", f"the receiver has {what}")
                return
            self._fixed_ns = now_ns
        elif reporter.state == "no_fix":
            return
        if reporter.state != "running" or reporter.message:
            self.feed.enter("running")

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
        self._has_data = self._has_data or bool(chunk.data)
        if chunk.clock_steps != self._clock_steps:
            self._clock_steps = chunk.clock_steps
            if self.feed.source.times_by_arrival():
                self._take(chunk._replace(data=b"", mark="close"))
        for record in map(self._judged, self.feed.decode(chunk)):
            self._note_state(record, now_ns)
            self.feed.send(record)
            self._regular |= not isinstance(record, Edge)
            if "time_unresolved" not in record.flags:
                # A burst of old data must not run the estimate ahead, so it rises only slowly.
                lead_ns = record.utc_ns - now_ns
                if self._lead_ns is not None and lead_ns - self._lead_ns < _JUMP_NS:
                    lead_ns = min(lead_ns, self._lead_ns + now_ns - self._heard_ns)
                self._lead_ns = lead_ns
            self._heard_ns = now_ns
