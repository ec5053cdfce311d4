"""Shares a live processor's memory among the places where records wait."""

from collections.abc import Sequence
from typing import Protocol

RECORD_BYTES = 1000  # of a record that waits, beside its samples


class Holder(Protocol):
    room_bytes: int

    @property
    def size_bytes(self) -> int: ...


def share(total_bytes: int, holders: Sequence[Holder]) -> None:
    """Half goes to all alike, so that none can be starved. The rest goes to those that fill up.

    Each keeps the room that it is using, and only what is left over is given out.
    """
    least_bytes = total_bytes // (2 * max(len(holders), 1))
    for holder in holders:
        holder.room_bytes = max(least_bytes, min(holder.room_bytes, 2 * holder.size_bytes))
    free_bytes = total_bytes - sum(holder.room_bytes for holder in holders)
    filling = [holder for holder in holders if 2 * holder.size_bytes >= holder.room_bytes]
    for holder in filling:
        holder.room_bytes += max(free_bytes, 0) // len(filling)
