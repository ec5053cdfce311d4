"""Puts the processor's results into the recording, once each, and says which are on disk."""

from collections import OrderedDict

from daq.recording.writer import Recorder
from daq.resend import digest_of
from daq.results import Result

_REMEMBERED = 50_000


class ResultKeeper:
    def __init__(self, recorder: Recorder) -> None:
        self._recorder = recorder
        self._on_disk: OrderedDict[str, None] = OrderedDict()
        self._due: list[str] = []

    def keep(self, result: Result, payload: bytes) -> None:
        self._collect()
        digest = digest_of(payload)
        if digest in self._on_disk:
            self._due.append(digest)
        else:
            self._recorder.message(result, payload, receipt=digest)

    def receipts(self) -> tuple[str, ...]:
        """The digests of the results that have reached the disk, or come again, since last time."""
        self._collect()
        due, self._due = tuple(self._due), []
        return due

    def _collect(self) -> None:
        while self._recorder.receipts:
            self._due.append(digest := self._recorder.receipts.popleft())
            self._on_disk[digest] = None
            if len(self._on_disk) > _REMEMBERED:
                self._on_disk.popitem(last=False)
