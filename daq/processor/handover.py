"""Keeps each result until the station says that it is in the recording.

`acquire` may be down when a result is published, or lose power before its next sync. When it is
back, it is handed what it has not confirmed. That goes on a topic of its own, so that other
subscribers do not get the results a second time.
"""

from collections.abc import Iterable

import msgspec

from daq.resend import digest_of
from drivers.source import Health

_OVERDUE_ROUNDS = 3
_BATCH_BYTES = 256 << 10
_ROOM_BYTES = 16 << 20
_OVERHEAD_BYTES = 250  # of an entry, beside its payload


class Handover:
    def __init__(self, room_bytes: int = _ROOM_BYTES) -> None:
        self._free_bytes, self._round = room_bytes, 0
        # By digest: the round in which it was last sent, and its payload. Oldest first.
        self._kept: dict[str, tuple[int, bytes]] = {}

    def __len__(self) -> int:
        return len(self._kept)

    def add(self, payload: bytes, health: Health) -> None:
        digest = digest_of(payload)
        if digest in self._kept:
            return
        if len(payload) + _OVERHEAD_BYTES > self._free_bytes:
            health.count("unrecorded_results")
            health.warn(
                "handover",
                "RESULTS ARE MISSING FROM THE RECORDING, and are not forwarded: "
                "`acquire` has not taken them. A replay gives them again",
            )
            return
        self._kept[digest] = self._round, payload
        self._free_bytes -= len(payload) + _OVERHEAD_BYTES

    def confirm(self, digests: Iterable[str]) -> None:
        for digest in digests:
            if kept := self._kept.pop(digest, None):
                self._free_bytes += len(kept[1]) + _OVERHEAD_BYTES

    def overdue(self) -> tuple[msgspec.Raw, ...]:
        """Call it once a second, while the station that records is being heard."""
        self._round += 1
        batch, size_bytes = {}, 0
        for digest, (sent_round, payload) in self._kept.items():
            if self._round - sent_round < _OVERDUE_ROUNDS or size_bytes > _BATCH_BYTES:
                break
            batch[digest] = payload
            size_bytes += len(payload)
        for digest, payload in batch.items():
            del self._kept[digest]
            self._kept[digest] = self._round, payload
        return tuple(map(msgspec.Raw, batch.values()))
