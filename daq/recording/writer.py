"""Writes a recording from a thread of its own, so that a slow disk never delays a time stamp."""

import errno
import math
import threading
import time
from collections import Counter, deque
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from importlib import metadata
from pathlib import Path

from daq.config.station import Station
from daq.recording import folders, format
from daq.recording.marks import append, locked
from daq.recording.reader import Recording
from daq.recording.segment import Entry, Segment, file_hash, sync_folder
from daq.recording.signing import Signer
from daq.topics import topic, topic_of
from drivers.errors import InputError
from drivers.marks import OperatorMark
from drivers.records import Message, Record
from drivers.source import Chunk, Health

SYNC_S = 0.25
QUEUE_BYTES = 128 << 20
_SEGMENT_BYTES = 128 << 20
_INDEX_S = 2.0
_RETRY_S = 5.0


class Recorder:
    """With `patient`, a full queue makes the caller wait. Live, it drops and counts instead."""

    def __init__(
        self,
        parent: Path,
        station: Station,
        boot: str,
        health: Health,
        patient: bool = False,
        broker: str = "",
    ) -> None:
        self.folder = folders.new_folder(parent, station, boot)
        self.next_seq: dict[str, int] = {}  # of each topic: all before is on disk, or never will be
        self.progress_s = time.monotonic()  # when the thread last finished a round
        self.receipts: deque[str] = deque()
        self.unrecorded: Counter[str] = Counter()  # messages, by topic
        self._counting = threading.Lock()
        self._station, self._health, self._patient = station, health, patient
        key = station.settings.signing_key
        self._signer = Signer(Path(key)) if key else None
        self._description = {
            "format": str(format.VERSION),
            "software": metadata.version("trackdaq"),
            "boot": boot,
            "station": station.to_json(),
            "key": self._signer.public_hex if self._signer else "",
        }
        if broker:
            self._description["broker"] = broker
        if patient:
            self._description["replayed"] = "true"
        self._queue: deque[Entry] = deque()
        self._queued_bytes = self._written_bytes = 0  # each has one thread that writes it
        self._segment: Segment | None = None
        self._number, self._previous, self._limit_bytes = 0, "", 0
        self._retry_at_s = self._indexed_s = 0.0
        self._seal_at_s = math.inf
        self._lock, self._is_locked = ExitStack(), False
        self._closing, self._caught_up = threading.Event(), threading.Event()
        try:
            self._open()
        except OSError as error:
            if patient or error.errno not in (errno.ENOSPC, errno.EDQUOT):
                remedy = "Choose a folder that can be written, and has room."
                raise InputError(
                    parent, f"cannot record here ({error.strerror})", remedy
                ) from error
            self._fail([], error)
        self._thread = threading.Thread(target=self._run, name="recorder", daemon=True)
        self._thread.start()

    def chunk(self, source: str, chunk: Chunk) -> None:
        name = topic(self._station.name, source, format.RAW)
        utc_ns = chunk.arrival_ns or time.time_ns()
        self._put([Entry(name, None, utc_ns, format.pack_chunk(chunk))])

    def message(
        self, message: Message, payload: bytes, name: str | None = None, receipt: str | None = None
    ) -> None:
        seq = message.seq if isinstance(message, Record) else None
        name = name or topic_of(message)
        self._put([Entry(name, type(message), message.utc_ns, payload, seq, receipt)])

    def records(self, records: Sequence[Record]) -> None:
        """The same as `message` for each."""
        self._put(
            [
                Entry(topic(r.station, r.source, r.kind), type(r), r.utc_ns, r.to_bytes(), r.seq)
                for r in records
            ]
        )

    def keep_marks(self, marks: Sequence[OperatorMark], run: Recording | None = None) -> bool:
        """Writes them at once, to this run or an earlier one. False if that fails."""
        folder = run.folder if run else self.folder
        description = run.description if run else self._description
        if not marks or description.get("key", "") != self._description["key"]:
            return not marks
        try:
            append(folder, description, marks, self._signer)
        except OSError as error:
            self._health.count("unrecorded_messages", len(marks))
            self._health.warn("marks", f"a mark could not be kept in {folder}: {error.strerror}")
            return False
        return True

    def seal_soon(self, delay_s: float) -> None:
        """Ends the segment, so that what it holds can be reported while the station goes on."""
        self._seal_at_s = time.monotonic() + delay_s

    def close(self) -> None:
        self._closing.set()
        self._thread.join()
        self._lock.close()

    def _put(self, entries: list[Entry]) -> None:
        while self._patient and self._queued_bytes - self._written_bytes > QUEUE_BYTES // 8:
            self._caught_up.clear()
            self._caught_up.wait(SYNC_S)
        if self._queued_bytes - self._written_bytes > QUEUE_BYTES:
            self._lose(entries, "the disk is too slow")
        else:
            for entry in entries:
                self._queued_bytes += len(entry.payload)
            self._queue += entries

    def _path(self) -> Path:
        return self.folder / f"{self._number:06d}{format.SUFFIX}"

    def _open(self) -> Segment:
        self._limit_bytes = folders.room_bytes(
            self.folder.parent, self._station, _SEGMENT_BYTES, self._health
        )
        self.folder.mkdir(parents=True, exist_ok=True)
        if not self._is_locked:
            with suppress(OSError):  # a file system may have no locks
                self._lock.enter_context(locked(self.folder))
            self._is_locked = True
        segment = Segment(self._path())
        try:
            segment.begin(
                self._description | {"segment": str(self._number), "previous": self._previous}
            )
        except OSError:
            segment.abandon()
            raise
        self._segment, self._indexed_s = segment, -_INDEX_S
        self._number += 1
        return segment

    def _run(self) -> None:
        due_s, closing = time.monotonic(), False
        while not closing:
            due_s = max(due_s + SYNC_S, time.monotonic())
            closing = self._closing.wait(due_s - time.monotonic())
            self._round(closing)

    def _round(self, closing: bool) -> None:
        batch = [self._queue.popleft() for _ in range(len(self._queue))]
        self._write(batch, closing)
        self.next_seq = self.next_seq | {e.topic: e.seq + 1 for e in batch if e.seq is not None}
        self._written_bytes += sum([len(entry.payload) for entry in batch])
        self.progress_s = time.monotonic()
        self._caught_up.set()

    def _write(self, batch: list[Entry], closing: bool) -> None:
        now_s, unwritten = time.monotonic(), batch
        if not closing and (not batch or (not self._segment and now_s < self._retry_at_s)):
            self._count_lost(unwritten)
            return
        try:
            segment = self._segment or self._open()
            if now_s - self._indexed_s >= _INDEX_S:
                segment.index(self.next_seq)
                self._indexed_s = now_s
            segment.add(batch)
            segment.sync()
            unwritten = []
            self.receipts.extend(entry.receipt for entry in batch if entry.receipt)
            old = time.monotonic() - segment.opened_s > 60 * self._station.settings.segment_minutes
            if now_s >= self._seal_at_s:
                old, self._seal_at_s = True, math.inf
            if closing or old or segment.size_bytes > self._limit_bytes:
                if not closing:  # first, so that a seal never promises a successor in vain
                    self._path().touch()
                    sync_folder(self.folder)
                self._previous, self._segment = segment.seal(closing, self._signer), None
        except OSError as error:
            self._fail(unwritten, error)

    def _fail(self, entries: Sequence[Entry], error: OSError) -> None:
        self._lose(entries, error.strerror or str(error))
        self._retry_at_s = time.monotonic() + _RETRY_S
        if self._segment:
            self._segment.abandon()
            with suppress(OSError):
                self._previous = file_hash(self._segment.path)
        self._segment = None

    def _count_lost(self, entries: Sequence[Entry]) -> None:
        with self._counting:  # both threads come here
            self._health.count("unrecorded_messages", len(entries))
            self.unrecorded.update(entry.topic for entry in entries)

    def _lose(self, entries: Sequence[Entry], cause: str) -> None:
        self._count_lost(entries)
        self._health.warn(
            "recording", f"DATA IS MISSING FROM THE RECORDING in {self.folder}: {cause}"
        )
